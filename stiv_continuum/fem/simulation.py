"""The continuum model by the stages of `fem.stages`, which `tensor` and `assembled` both take."""

import math
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.potentials.base import Averages
from discrete_ref.potentials.stack import mixed_averages, mixed_balance, mixed_derivatives
from discrete_ref.pulling.loading import Loading
from discrete_ref.simulation import Observation, kinks_passed, next_stop, thermodynamics
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.audit import Books
from stiv_continuum.fem.base import FieldSimulation, Start
from stiv_continuum.fem.covariance import RowSource, SpringCovariance
from stiv_continuum.fem.diagnostics import Diagnosis, diagnose
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.smoothness import Smoothness
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.fem.stepper import MeanSolver, Stepper
from stiv_continuum.fem.tensor.covariance import TensorCovariance
from stiv_continuum.fem.tensor.mean import attempt_mean


class ContinuumSimulation(FieldSimulation):
    """From the `start`, on `space`."""

    covariance: SpringCovariance

    def __init__(
        self,
        system: SpringChain,
        end: float,
        space: IntervalSpace,
        noise_length: float,
        start: Start,
        comm: Any,
        options: Solver,
    ) -> None:
        super().__init__(system, end, space, noise_length, comm, options)
        self._smoothness = Smoothness(system, noise_length, options, self._scales.stiffness)
        self._mount(space)
        self._begin(start.mean, start.covariance)
        if options.method == "assembled" and options.petsc:
            self.stepper.rehearse()

    def _mount(self, space: IntervalSpace) -> None:
        """Make the solvers for a mesh, with no state yet."""
        system, self.space = self.system, space
        self.material = Material.on(space, system, self._is_chain, self.tolerances)
        self._features = self._smoothness.features_on(space)
        solve_mean, self.covariance = self._solvers(self._sharing(), self._noise)
        self.stepper = Stepper(
            self.material,
            system.loading,
            solve_mean,
            self.covariance,
            self.control,
            self.totals,
            smooth=self._features is not None,
        )

    def _solvers(self, comm: Any, noise: float) -> tuple[MeanSolver, SpringCovariance]:
        space, drag = self.space, self.system.drag
        if self.options.method == "tensor":
            self._batch = max(1, min(2000, 50_000_000 * comm.size // space.grid.nodes.size**2))
            return attempt_mean, TensorCovariance(space, comm, drag, noise, self._features)
        from stiv_continuum.fem.assembled.covariance import AssembledCovariance
        from stiv_continuum.fem.assembled.mean import AssembledMean
        from stiv_continuum.fem.weak.energy import EnergyForms

        self._batch, petsc = 2, self.options.petsc
        forms = EnergyForms(space, self.system, space.inner_masses(self._is_chain))
        solve_mean = AssembledMean(forms, self.tolerances.strain, petsc)
        return solve_mean, AssembledCovariance(space, comm, drag, noise, petsc, self._features)

    def _begin(self, mean: Array, covariance: RowSource) -> None:
        self.covariance.load(covariance)
        strain, variance = self.space.strain(mean), self._whole_variance(mean)
        averages = self._averages(strain, variance)
        self.stepper.start(mean, variance, averages.stress, averages.stiffness)
        self.totals.first_bond_energy = self._thermal_bond_energy(averages.stiffness)
        self._note_least_variance()
        self._start_fronts(self.stepper.ledger.levels)
        if self.walls:
            self.stepper.stages.tension[:] = averages.stress
            self.stepper.log_walls(self.walls, 0.0)

    def _whole_variance(self, mean: Array) -> Array:
        """E at each point, for the Σ that was loaded."""
        laws, kinds, hidden = self.system.laws, self.material.kinds, self.material.hidden
        held, strain = self.covariance.moments[:-1], self.space.strain(mean)
        if not self.system.coupling:
            return held + mixed_balance(laws, kinds, strain, hidden.share, held)
        if not self.space.ends.coarse:
            return held.copy()
        variance = np.maximum(held, self.tolerances.floor)
        for _ in range(200):
            stiffness = mixed_derivatives(laws, kinds, strain, np.abs(variance))[2]
            before, variance = variance, held + hidden.variance(stiffness)
            if np.allclose(before, variance, rtol=1e-12, atol=0):
                break
        return variance

    def _averages(self, strain: Array, variance: Array) -> Averages:
        floored, system = np.maximum(variance, self.tolerances.floor), self.system
        averages = mixed_averages(system.laws, self.material.kinds, strain, floored)
        averages.stress[:] += self.space.bond_tension(strain)
        averages.stress[-1] += system.boundary(system.loading(self.time))[1]
        return averages

    def advance(self, stop: float) -> None:
        kink, passed = next_stop(self._kinks, self.time, stop), self._kinks_passed(stop)
        self.time, steps, alarm = self.stepper.advance(
            self.time, kink, self._batch, self.tracker, self.walls
        )
        self.steps += steps
        if self._kinks_passed(stop) > passed:
            self.stepper.pass_kink()
        if alarm:
            self._answer_alarm()
        self._note_least_variance()

    def _kinks_passed(self, stop: float) -> int:
        return kinks_passed(self._kinks, self.time, stop)

    def _answer_alarm(self) -> None:
        """Only a coarse mesh has a guard."""

    def follow(self, loading: Loading, wider: bool) -> None:
        super().follow(loading, wider)
        self.stepper.follow(loading)

    def observe(self) -> Observation:
        stages, totals, space = self.stepper.stages, self.totals, self.space
        mean, velocity, end_drag = stages.mean[0].copy(), stages.velocity[0], self.material.end_drag
        strain, variance = space.strain(mean), np.maximum(stages.variance[0], self.tolerances.floor)
        averages = self._averages(strain, variance)
        viscous = self.system.drag * space.operators.mass[1:-1] @ velocity[1:-1] ** 2
        viscous += end_drag * self.system.loading.velocity(self.time) ** 2
        bonds = self._thermal_bond_energy(stages.stiffness[0])
        heat = totals.heat - (bonds - totals.first_bond_energy)
        entropy, phase_losses = self._checked_diagnosis(heat, viscous)
        self._share_out(phase_losses)
        energy = float(space.operators.weights @ averages.energy) + space.bond_energy(strain)
        scalars = thermodynamics(
            extension=self._tip(mean),
            force=self._force(averages.stress),
            work=totals.work,
            heat=heat,
            energy=energy + bonds,
            entropy=entropy,
            viscous=viscous,
            phase=float(phase_losses.sum()),
            viscous_loss=totals.viscous_loss,
        )
        observation = Observation.gaussian(scalars, mean, strain, variance, averages)
        return observation.cut(space.grid.points.size)

    def _thermal_bond_energy(self, stiffness: Array) -> float:
        """The coupling energy of the fluctuations. What it gains is taken from the bath."""
        hidden = self.material.hidden.bond_energy(self.space, stiffness)
        return self.covariance.bond_energy() + hidden

    def _extension_and_force(self) -> tuple[float, float]:
        stages = self.stepper.stages
        averages = self._averages(self.space.strain(stages.mean[0]), stages.variance[0])
        return self._tip(stages.mean[0]), self._force(averages.stress)

    def _force(self, stress: Array) -> float:
        drag = self.material.end_drag * self.system.loading.velocity(self.time)
        return float(self.space.nodal_forces(stress)[-1] + drag)

    def _diagnose_now(self) -> Diagnosis:
        return self._diagnose(self.stepper.stages.stiffness[0])

    def _thermal_heat_rate(self) -> float:
        step = self.stepper.ledger.last_step
        return float(step.thermal_heat / step.duration) if step.duration else math.nan

    def _a_step_ago(self, now: Books) -> Books | None:
        step, stiffness = self.stepper.ledger.last_step, self.stepper.ledger.previous_stiffness
        if not now.time - step.duration < now.time:  # as after a change of mesh
            return None
        bonds = self._thermal_bond_energy(self.stepper.stages.stiffness[0])
        self.covariance.swap_with_previous()
        entropy, losses = self._diagnose(stiffness)
        heat = step.thermal_heat - (bonds - self._thermal_bond_energy(stiffness))
        self.covariance.swap_with_previous()
        return Books(now.time - step.duration, now.thermal_heat - heat, entropy, losses.sum())

    def _diagnose(self, stiffness: Array) -> Diagnosis:
        fastest = self._fastest_change(self.stepper.stages.velocity[0])
        return diagnose(self.covariance, stiffness, fastest)

    def state(self) -> State:
        return super().state() | self.stepper.state()

    def restore(self, state: State) -> None:
        super().restore(state)
        self.stepper.restore(state)
