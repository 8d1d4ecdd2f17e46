"""The continuum model."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from discrete_ref.arrays import Array, RowStream, State
from discrete_ref.chain.notes import coupled_stiffness_notes, ill_posed, negative_stiffness
from discrete_ref.coupled.wall import WIDEST_CELL, finest_feature
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.fronts.wall_log import WallLog, WallShape
from discrete_ref.notes import Note
from discrete_ref.physics.second_law import SecondLawCheck, least_rate
from discrete_ref.potentials.base import Averages
from discrete_ref.potentials.stack import mixed_averages, mixed_balance, mixed_derivatives
from discrete_ref.simulation import (
    Observation,
    Simulation,
    next_stop,
    thermodynamics,
)
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem import notes
from stiv_continuum.fem.arrays import new_totals
from stiv_continuum.fem.audit import Audit, Books
from stiv_continuum.fem.covariance import Covariance, RowSource
from stiv_continuum.fem.diagnostics import Diagnosis, diagnose
from stiv_continuum.fem.material import Material, Tolerances
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.fem.stepper import MeanSolver, Stepper
from stiv_continuum.fem.tensor.covariance import TensorCovariance
from stiv_continuum.fem.tensor.mean import attempt_mean
from stiv_continuum.stepping.control import StepControl

# E enters the stress only near the barrier, so it may be this much rougher than the strain. In ten
# varied runs, 3 took up to 60% more steps than 10, and had force errors up to three times smaller.
# The cold front of a plain chain gains little (6.4e-4 of the range against 7.0e-4, on 64 cells).
# A trap gains twofold, and unequal springs need it to stay clear of 1e-3.
PLAIN_SLACK, SLACK = 10.0, 3.0


class Start(NamedTuple):
    """μ and Σ at time 0, on one mesh."""

    mean: Array
    covariance: RowSource
    on: "Callable[[IntervalSpace], Start] | None" = None
    """The same on another mesh, unless they are known only on this one."""
    profile: Callable[[float], float] | None = None
    """μ at any x, if it is given as a function."""
    keeps_mesh: bool = False
    """Whether the mesh must stay as it is, as a checkpoint on it is about to be restored."""


def widest_cell(system: SpringChain, degree: int, noise_length: float) -> float:
    """The widest that follows the wall of a coupled continuum."""
    return WIDEST_CELL * finest_feature(system, noise_length) * (degree + 1) / 2


class ContinuumSimulation(Simulation):
    """μ and Σ in time. `system` is in continuum units. Every method is collective over `comm`."""

    integrates_fronts = True
    coarse = False
    """Whether a cell may hold several springs."""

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
        self.system, self.grid, self.options = system, space.grid, options
        self._noise_length = noise_length
        scales = system.scales(end)
        floor = 1e-10 * scales.strain**2
        if noise_length:
            floor = min(floor, 1e-6 * scales.variance * noise_length)
        self.tolerances = Tolerances(
            options.variance_floor or floor,
            options.tolerance * scales.strain,
            options.tolerance * (PLAIN_SLACK if system.plain else SLACK),
        )
        longest = min(end, options.max_step or end, system.loading.longest_step(end))
        self.control = StepControl(options.fixed_step or longest, not options.fixed_step, "solver")
        self._kinks, self.totals = system.loading.kinks(), new_totals()
        self._singular, self._diagnostics_seconds = False, 0.0
        self._strain_scale, self._dead_band = scales.strain, 1e-9 * scales.strain
        self._second_law = SecondLawCheck("solver")
        self._audit, self._least_rate = (
            Audit(self.tolerances.variance),
            least_rate(system, scales, end),
        )
        self._comm, self._most_ranks = comm, 1
        self._mesh_notes = notes.too_stiff(space, scales.stiffness)
        self._mount(space)
        self._begin(start.mean, start.covariance)
        if options.method == "assembled" and options.petsc:
            self.stepper.rehearse()

    def _mount(self, space: IntervalSpace) -> None:
        """Make the solvers for a mesh, with no state yet. A small mesh is not shared."""
        system, self.space = self.system, space
        shared = space.grid.points.size >= self.options.share_from
        comm = self._comm if shared else MPI.COMM_SELF
        self._most_ranks = max(self._most_ranks, comm.size)
        self.material = Material.on(space, system, self.coarse, self._is_chain, self.tolerances)
        noise = self._noise_length / (system.beta * system.drag)
        solve_mean, self.covariance = self._solvers(comm, noise)
        self.stepper = Stepper(
            self.material, system.loading, solve_mean, self.covariance, self.control, self.totals
        )

    @property
    def _is_chain(self) -> bool:
        """Whether the mesh has the noise of a chain of springs, and not that of a field."""
        equal = self.space.degree == 1 and np.allclose(self.space.widths, self._noise_length)
        return equal or self.coarse

    def _solvers(self, comm: Any, noise: float) -> tuple[MeanSolver, Covariance]:
        space, drag = self.space, self.system.drag
        if self.options.method == "tensor":
            self._batch = max(1, min(2000, 50_000_000 * comm.size // space.grid.nodes.size**2))
            return attempt_mean, TensorCovariance(space, comm, drag, noise)
        from stiv_continuum.fem.assembled.covariance import AssembledCovariance
        from stiv_continuum.fem.assembled.mean import AssembledMean

        self._batch, petsc = 2, self.options.petsc
        return AssembledMean(space, petsc), AssembledCovariance(space, comm, drag, noise, petsc)

    def _begin(self, mean: Array, covariance: RowSource) -> None:
        self.covariance.load(covariance)
        strain, variance = self.space.strain(mean), self._whole_variance(mean)
        averages = self._averages(strain, variance)
        self.stepper.start(mean, variance, averages.stress, averages.stiffness)
        self.totals.first_bond_energy = self._thermal_bond_energy(averages.stiffness)
        self._note_least_variance()
        level, rate, _ = self.stepper.ledger.levels
        self.tracker = FrontTracker(self.space.centres, level, rate, dead_band=self._dead_band)
        self._start_wall_log(averages.stress)

    def _start_wall_log(self, stress: Array) -> None:
        grid, spring = self.space.grid, self._noise_length if self._is_chain else 0.0
        if shape := WallShape.of(self.system, spring, float(grid.weights.min())):
            self.walls = WallLog(self.system, shape, grid.points, self._dead_band)
            self.stepper.stages.tension[:] = stress
            self.stepper.log_walls(self.walls, 0.0)

    def _whole_variance(self, mean: Array) -> Array:
        """E at each point, for the Σ that was loaded."""
        laws, kinds, hidden = self.system.laws, self.material.kinds, self.material.hidden
        held, strain = self.covariance.moments[:-1], self.space.strain(mean)
        if not self.system.coupling:
            return held + mixed_balance(laws, kinds, strain, hidden.share, held)
        variance = np.maximum(held, self.tolerances.floor) if self.coarse else held.copy()
        for _ in range(200 if self.coarse else 0):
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
        kink = next_stop(self._kinks, self.time, stop)
        self.time, steps, alarm = self.stepper.advance(
            self.time, kink, self._batch, self.tracker, self.walls
        )
        self.steps += steps
        if alarm:
            self._answer_alarm()
        self._note_least_variance()

    def _answer_alarm(self) -> None:
        """Only a coarse mesh has a guard."""

    def _note_least_variance(self) -> None:
        least = self.totals.least_variance
        self.min_strain_variance = max(least, self.tolerances.floor)

    def observe(self) -> Observation:
        stages, totals, space = self.stepper.stages, self.totals, self.space
        mean, velocity, end_drag = stages.mean[0].copy(), stages.velocity[0], self.material.end_drag
        strain, variance = space.strain(mean), np.maximum(stages.variance[0], self.tolerances.floor)
        averages = self._averages(strain, variance)
        viscous = self.system.drag * space.operators.mass[1:-1] @ velocity[1:-1] ** 2
        viscous += end_drag * self.system.loading.velocity(self.time) ** 2
        bonds = self._thermal_bond_energy(stages.stiffness[0])
        heat = totals.heat - (bonds - totals.first_bond_energy)
        entropy, phase_losses = self._checked_diagnosis(heat, viscous, bonds)
        if self.walls:
            inner = space.grid.nodes[1:-1]
            self.walls.share_out(self.time, inner, phase_losses[: inner.size])
        energy = float(space.operators.weights @ averages.energy) + space.bond_energy(strain)
        scalars = thermodynamics(
            extension=self._extension(),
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
        return self._extension(), self._force(averages.stress)

    def _extension(self) -> float:
        tip = self.space.grid.points.size + (self.system.device.linker is not None)
        return float(self.stepper.stages.mean[0, tip])

    def _force(self, stress: Array) -> float:
        drag = self.material.end_drag * self.system.loading.velocity(self.time)
        return float(self.space.nodal_forces(stress)[-1] + drag)

    def _checked_diagnosis(self, heat: float, viscous: float, bonds: float) -> Diagnosis:
        """On rank 0. A dissipation that breaks the second law becomes NaN."""
        covariance, start = self.covariance, time.perf_counter()
        unknown = np.full(covariance.size, math.nan)
        repeats_rank_0 = covariance.comm.rank < self._comm.rank
        if repeats_rank_0 or not self.options.diagnostics:
            return Diagnosis(math.nan if covariance.noise else 0.0, unknown)
        entropy, losses = self._diagnose(self.stepper.stages.stiffness[0])
        self._singular |= math.isnan(entropy)
        viscous_loss = self.totals.viscous_loss
        if math.isnan(viscous_loss):  # the oldest checkpoints lack it
            viscous_loss = 0.0
        now = Books(self.time, heat - viscous_loss, entropy, float(losses.sum()))
        least = max(self._least_rate, viscous, viscous_loss / self.time if self.time else 0.0)
        earlier, step = partial(self._a_step_ago, now, bonds), self.stepper.ledger.last_step
        heat_rate = float(step.thermal_heat / step.duration) if step.duration else math.nan
        measure = partial(self._audit.measure, now, earlier, heat_rate, least)
        sound = self._second_law.passes(self.time, measure)
        self._diagnostics_seconds += time.perf_counter() - start
        return Diagnosis(entropy, losses if sound else unknown)

    def _a_step_ago(self, now: Books, bonds: float) -> Books | None:
        """None if the mesh has changed since."""
        step, stiffness = self.stepper.ledger.last_step, self.stepper.ledger.previous_stiffness
        if not now.time - step.duration < now.time:
            return None
        self.covariance.swap_with_previous()
        entropy, losses = self._diagnose(stiffness)
        heat = step.thermal_heat - (bonds - self._thermal_bond_energy(stiffness))
        self.covariance.swap_with_previous()
        return Books(now.time - step.duration, now.thermal_heat - heat, entropy, losses.sum())

    def _diagnose(self, stiffness: Array) -> Diagnosis:
        strain_rates = self.space.strain(self.stepper.stages.velocity[0])
        fastest = np.abs(strain_rates[: self.space.grid.points.size]).max() / self._strain_scale
        return diagnose(self.covariance, stiffness, float(fastest))

    def matrices(self) -> dict[str, RowStream]:
        return {"covariance": RowStream((self.grid.nodes.size,) * 2, self._rows_on_grid())}

    def _rows_on_grid(self) -> Iterator[Array]:
        """With zeros where an end is held, and without a device's own nodes."""
        size, done = self.grid.nodes.size, 1
        edge = [np.zeros((1, size))] * (self.covariance.comm.rank == 0)
        yield from edge
        for block in self.covariance.stream():
            yield np.pad(block, ((0, 0), (1, 1)))[: max(size - done, 0), :size]
            done += len(block)
        yield from edge * (done < size)

    def conditions(self) -> dict[str, float]:
        totals = self.totals
        return {
            "sharing_ranks": self._most_ranks,
            "rejected_steps": self.control.rejections,
            "diagnostics_seconds": self._diagnostics_seconds,
            "second_law_error": self._second_law.error,
            "mesh_too_coarse": self._is_too_coarse(),
            "noise_length": self._noise_length,
            "variance_floor": self.tolerances.floor,
            "min_variance_before_floor": totals.least_variance,
            "first_time_at_floor": totals.first_floor,
            "first_time_of_negative_stiffness": totals.first_negative,
        }

    def notes(self) -> list[Note]:
        totals, found = self.totals, list(self._mesh_notes)
        if not math.isnan(first := totals.first_negative):
            found += self._negative_stiffness_notes(first)
        if self._is_too_coarse():
            found.append(notes.too_coarse(self.space.degree, self._widest_cell()))
        if not math.isnan(first := totals.first_floor):
            found.append(notes.on_floor(self.tolerances.floor, first))
        if self._singular:
            found.append(notes.SINGULAR)
        return found + self._second_law.notes()

    def _negative_stiffness_notes(self, first: float) -> list[Note]:
        if not self.system.coupling:
            return [negative_stiffness(first) if self._is_chain else ill_posed(first)]
        if self._cells_are_springs():
            return coupled_stiffness_notes(
                self.system.divided(round(1 / self._noise_length)), first
            )
        return []

    def _cells_are_springs(self) -> bool:
        """Whether that is so wherever a coupled wall passes."""
        if not self._is_chain:
            return False
        return not self.coarse or self._widest_cell() < 2 * self._noise_length

    def _widest_cell(self) -> float:
        return widest_cell(self.system, self.space.degree, self._noise_length)

    def _is_too_coarse(self) -> bool:
        if not (self.system.coupling and self.system.bistable) or self._cells_are_springs():
            return False
        return bool(self._switching_width() > self._widest_cell())

    def _switching_width(self) -> float:
        """That of the widest cell which has changed phase or holds a wall."""
        level = self.tracker.level
        beside = np.convolve(level[1:] * level[:-1] < 0, [1, 1]) > 0 if level.size > 1 else True
        return self.space.widths[np.isfinite(self.tracker.crossing_times) | beside].max(initial=0)

    def state(self) -> State:
        rows = RowStream((self.covariance.size,) * 2, self.covariance.stream())
        own: State = {"covariance": rows, "singular": self._singular}
        own["diagnostics_seconds"] = self._diagnostics_seconds
        return super().state() | self.stepper.state() | self._second_law.state() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self.covariance.load(lambda rows: state["covariance"][rows.start : rows.stop])
        self.stepper.restore(state)
        self._second_law.restore(state)
        self._singular = bool(state["singular"])
        self._diagnostics_seconds = float(state["diagnostics_seconds"])

    def close(self) -> None:
        self.covariance.close()
