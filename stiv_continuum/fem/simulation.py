"""The continuum model."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, RowStream, State
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.simulation import (
    Observation,
    Simulation,
    negative_stiffness_warning,
    next_stop,
    thermodynamics,
)
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem import bookkeeping
from stiv_continuum.fem.covariance import Covariance, RowSource
from stiv_continuum.fem.diagnostics import Diagnostics
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.fem.stages import Material
from stiv_continuum.fem.stepper import MeanSolver, Stepper
from stiv_continuum.fem.tensor.covariance import TensorCovariance
from stiv_continuum.fem.tensor.mean import attempt_mean

VARIANCE_SLACK = 10.0  # E enters the stress only near the barrier, so it may be this much rougher


class ContinuumSimulation(Simulation):
    """μ and Σ in time. `system` is in continuum units. Every method is collective over `comm`."""

    integrates_fronts = True

    def __init__(
        self,
        system: SpringChain,
        end: float,
        space: IntervalSpace,
        noise_length: float,
        start: tuple[Array, RowSource],
        comm: Any,
        options: Solver,
    ) -> None:
        self.system, self.space, self.grid, self.options = system, space, space.grid, options
        self._noise_length = noise_length
        scales = system.scales(end)
        floor = 1e-10 * scales.strain**2
        if noise_length:
            floor = min(floor, 1e-6 * scales.variance * noise_length)
        material = Material(
            system.potential.pieces,
            system.drag,
            system.potential.barrier,
            options.variance_floor or floor,
            options.tolerance * scales.strain,
            options.tolerance * VARIANCE_SLACK,
        )
        solve_mean, self.covariance = self._solvers(
            comm, noise_length / (system.beta * system.drag)
        )
        longest = min(end, options.max_step or end, system.loading.longest_step(end))
        self.stepper = Stepper(
            material,
            system.loading,
            solve_mean,
            self.covariance,
            longest=options.fixed_step or longest,
            adaptive=options.fixed_step is None,
        )
        self._kinks = system.loading.kinks()
        self._diagnostics = Diagnostics(space, system.drag, self.covariance.noise)
        self._singular = False
        self._dead_band = 1e-9 * scales.strain
        self._begin(*start)

    def _solvers(self, comm: Any, noise: float) -> tuple[MeanSolver, Covariance]:
        space, drag = self.space, self.system.drag
        if self.options.method == "tensor":
            self._batch = max(1, min(500, 20_000_000 * comm.size // space.grid.nodes.size**2))
            return attempt_mean, TensorCovariance(space, comm, drag, noise)
        from stiv_continuum.fem.assembled.covariance import AssembledCovariance
        from stiv_continuum.fem.assembled.mean import AssembledMean

        self._batch, petsc = 2, self.options.petsc
        return AssembledMean(space, petsc), AssembledCovariance(space, comm, drag, noise, petsc)

    def _begin(self, mean: Array, covariance: RowSource) -> None:
        self.covariance.load(covariance)
        variance = np.maximum(self.covariance.moments[:-1], self.stepper.material.floor)
        averages = self.system.potential.averages(self.space.strain(mean), variance)
        self.stepper.start(mean, averages.stress, averages.stiffness)
        self.min_strain_variance = variance.min()
        centres, ledger = self.space.centres, self.stepper.ledger
        self.tracker = FrontTracker(
            centres, ledger.level, ledger.level_rate, dead_band=self._dead_band
        )

    def advance(self, stop: float) -> None:
        stepper, ledger, kink = self.stepper, self.stepper.ledger, self.time
        for _ in range(self._batch):
            if self.time == kink:
                kink = next_stop(self._kinks, self.time, stop)
            self.time = stepper.step(self.time, kink)
            self.steps += 1
            self.tracker.update(self.time, ledger.level, ledger.level_rate)
            if self.time == stop:
                break
        least = ledger.totals[bookkeeping.LEAST_VARIANCE]
        self.min_strain_variance = max(least, stepper.material.floor)

    def observe(self) -> Observation:
        stages, ledger, space = self.stepper.stages, self.stepper.ledger, self.space
        mean, velocity = stages.mean[0].copy(), stages.velocity[0]
        strain = space.strain(mean)
        variance = np.maximum(stages.variance[0], self.stepper.material.floor)
        averages = self.system.potential.averages(strain, variance)
        end_speed = self.system.loading.velocity(self.time)
        viscous = self.system.drag * space.operators.mass[1:-1] @ velocity[1:-1] ** 2
        entropy, phase = self._diagnose()
        scalars = thermodynamics(
            extension=mean[-1],
            force=space.nodal_forces(averages.stress)[-1] + ledger.end_drag * end_speed,
            work=ledger.totals[bookkeeping.WORK],
            heat=ledger.totals[bookkeeping.HEAT],
            energy=float(space.grid.weights @ averages.energy),
            entropy=entropy,
            viscous=viscous + ledger.end_drag * end_speed**2,
            phase=phase,
            viscous_loss=math.nan,
        )
        return Observation.gaussian(scalars, mean, strain, variance, averages)

    def _diagnose(self) -> tuple[float, float]:
        """T·S and the phase dissipation, on rank 0."""
        covariance = self.covariance
        if self.options.diagnostics:
            if covariance.comm.rank == 0:
                stiffness = self.stepper.stages.stiffness[0]
                entropy, phase = self._diagnostics(covariance.stream(), stiffness)
                self._singular |= math.isnan(entropy)
                return entropy, phase
            list(covariance.stream())
        return math.nan if covariance.noise else 0.0, math.nan

    def matrices(self) -> dict[str, RowStream]:
        return {"covariance": RowStream((self.grid.nodes.size,) * 2, self._rows_with_boundary())}

    def _rows_with_boundary(self) -> Iterator[Array]:
        edge = [np.zeros((1, self.grid.nodes.size))] * (self.covariance.comm.rank == 0)
        yield from edge
        for block in self.covariance.stream():
            yield np.pad(block, ((0, 0), (1, 1)))
        yield from edge

    def conditions(self) -> dict[str, float]:
        totals = self.stepper.ledger.totals
        return {
            "rejected_steps": self.stepper.rejections,
            "diagnostics_seconds": self._diagnostics.seconds,
            "noise_length": self._noise_length,
            "variance_floor": self.stepper.material.floor,
            "min_variance_before_floor": totals[bookkeeping.LEAST_VARIANCE],
            "first_time_at_floor": totals[bookkeeping.FIRST_FLOOR],
            "first_time_of_negative_stiffness": totals[bookkeeping.FIRST_NEGATIVE],
        }

    def warnings(self) -> list[str]:
        totals, warnings = self.stepper.ledger.totals, []
        if not math.isnan(time := totals[bookkeeping.FIRST_NEGATIVE]):
            is_chain = self.space.degree == 1 and np.allclose(self.space.widths, self._noise_length)
            warnings.append(negative_stiffness_warning(time, is_chain))
        if not math.isnan(time := totals[bookkeeping.FIRST_FLOOR]):
            warnings.append(
                f"The strain variance fell below the floor of {self.stepper.material.floor:.3g} "
                f"(continuum units), first at time {time:.4g}, and the potential was averaged at "
                "the floor instead. Where that holds the springs have no thermal spread: they "
                "switch phase as at zero temperature, and the reported variance is the floor."
            )
        if self._singular:
            warnings.append(
                "The covariance was singular at some output times, so the entropy, free energy "
                "and dissipation have no value there."
            )
        return warnings

    def state(self) -> State:
        rows = RowStream((self.covariance.size,) * 2, self.covariance.stream())
        own: State = {"covariance": rows, "singular": self._singular}
        own["diagnostics_seconds"] = self._diagnostics.seconds
        return super().state() | self.stepper.state() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self.covariance.load(lambda rows: state["covariance"][rows.start : rows.stop])
        self.stepper.restore(state)
        self._singular = bool(state["singular"])
        self._diagnostics.seconds = float(state["diagnostics_seconds"])

    def close(self) -> None:
        self.covariance.close()
