"""What the continuum model is under every method: its limits, its books, its fronts, its notes."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array, RowStream, State
from discrete_ref.chain.notes import coupled_stiffness_notes, ill_posed, negative_stiffness
from discrete_ref.coupled.wall import WIDEST_CELL, finest_feature
from discrete_ref.fronts.kernels import Levels
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.fronts.wall_log import WallLog, WallShape
from discrete_ref.notes import Note
from discrete_ref.physics.second_law import SecondLawCheck, least_rate
from discrete_ref.simulation import Simulation
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem import notes
from stiv_continuum.fem.arrays import new_totals
from stiv_continuum.fem.audit import Audit, Books
from stiv_continuum.fem.covariance import Covariance, RowSource
from stiv_continuum.fem.diagnostics import Diagnosis
from stiv_continuum.fem.material import Tolerances
from stiv_continuum.fem.petsc_log import PetscLog
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.stepping.control import StepControl

# E enters the stress only near the barrier, so it may be this much rougher than the strain. In ten
# varied runs, 3 took up to 60% more steps than 10, and had force errors up to three times smaller.
# The cold front of a plain chain gains little (6.4e-4 of the range against 7.0e-4, on 64 cells).
# A trap gains twofold, and unequal springs need it to stay clear of 1e-3.
PLAIN_SLACK, SLACK = 10.0, 3.0
ROUNDINGS = 30  # in an error estimate. With 1, the steps collapse, and with 10 they gain nothing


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


def has_chain_noise(space: IntervalSpace, noise_length: float) -> bool:
    """Whether the mesh has the noise of a chain of springs, and not that of a field."""
    return space.ends.coarse or (space.degree == 1 and np.allclose(space.widths, noise_length))


def least_tolerance(system: SpringChain, end: float, space: IntervalSpace, scale: float) -> float:
    """Any less would measure the round-off of the strain, a difference of μ over a narrow gap."""
    longest = max(float(np.abs(system.strains_reached(end)).max()), scale)
    rounding = np.finfo(float).eps * longest / np.diff(space.grid.nodes).min()
    return float(ROUNDINGS * rounding / scale)


def widest_cell(system: SpringChain, degree: int, noise_length: float) -> float:
    """The widest that follows the wall of a coupled continuum."""
    return WIDEST_CELL * finest_feature(system, noise_length) * (degree + 1) / 2


def cells_may_switch(system: SpringChain, space: IntervalSpace, adaptive: bool) -> bool:
    """Whether a coupling lets cells of several springs change phase whole.

    On a fixed mesh, cells that are too wide for a wall of many springs do, and the result says so.
    """
    if not system.coupling:
        return False
    widest = widest_cell(system, space.degree, space.ends.spring)
    return bool(space.widths.max() <= widest or (not adaptive and widest > 2 * space.ends.spring))


class FieldSimulation(Simulation):
    """μ and Σ in time. `system` is in continuum units. Every method is collective over `comm`."""

    integrates_fronts = True
    covariance: Covariance

    def __init__(
        self,
        system: SpringChain,
        end: float,
        space: IntervalSpace,
        noise_length: float,
        comm: Any,
        options: Solver,
    ) -> None:
        self.system, self.space, self.grid, self.options = system, space, space.grid, options
        self._noise_length, self._scales = noise_length, system.scales(end)
        scales = self._scales
        floor = 1e-10 * scales.strain**2
        if noise_length:
            floor = min(floor, 1e-6 * scales.variance * noise_length)
        tolerance = max(options.tolerance, least_tolerance(system, end, space, scales.strain))
        self.tolerances = Tolerances(
            options.variance_floor or floor,
            tolerance * scales.strain,
            tolerance * (PLAIN_SLACK if system.plain else SLACK),
        )
        longest = min(end, options.max_step or end, system.longest_step(end))
        self.control = StepControl(options.fixed_step or longest, not options.fixed_step, "solver")
        self._kinks, self.totals = system.stops(end), new_totals()
        self._singular, self._diagnostics_seconds = False, 0.0
        self._dead_band = 1e-9 * scales.strain
        self._second_law, self._audit = SecondLawCheck("solver"), Audit(self.tolerances.variance)
        self._least_rate = least_rate(system, scales, end)
        self._comm, self._most_ranks = comm, 1
        self._mesh_notes = notes.too_stiff(space, scales.stiffness)
        if tolerance > options.tolerance and not options.fixed_step:
            self._mesh_notes.append(notes.below_round_off(options.tolerance, tolerance))
        self._log = PetscLog(comm, bool(options.petsc.get("log_view")))

    @abstractmethod
    def _diagnose_now(self) -> Diagnosis:
        """Of the present Σ."""

    @abstractmethod
    def _a_step_ago(self, now: Books) -> Books | None:
        """None if the last step is not to be had."""

    @abstractmethod
    def _thermal_heat_rate(self) -> float:
        """That of the springs' fluctuations in the last step. NaN without one."""

    def _sharing(self) -> Any:
        """The ranks that share Σ on the present mesh. A small one is not shared."""
        comm = self._comm
        if comm.size > 1 and self.space.grid.points.size < self.options.share_from:
            from mpi4py.MPI import COMM_SELF

            comm = COMM_SELF
        self._most_ranks = max(self._most_ranks, comm.size)
        return comm

    @property
    def _noise(self) -> float:
        """dℓ."""
        return self._noise_length / (self.system.beta * self.system.drag)

    @property
    def _is_chain(self) -> bool:
        return has_chain_noise(self.space, self._noise_length)

    def _start_fronts(self, cells: Levels) -> None:
        self.tracker = FrontTracker(
            self.space.centres, cells.level, cells.rate, dead_band=self._dead_band
        )
        grid, spring = self.space.grid, self._noise_length if self._is_chain else 0.0
        if shape := WallShape.of(self.system, spring, float(grid.weights.min())):
            self.walls = WallLog(self.system, shape, grid.points, self._dead_band)

    def _note_least_variance(self) -> None:
        self.min_strain_variance = max(self.totals.least_variance, self.tolerances.floor)

    def _fastest_change(self, velocity: Array) -> float:
        strain_rates = self.space.strain(velocity)[: self.space.grid.points.size]
        return float(np.abs(strain_rates).max() / self._scales.strain)

    def _checked_diagnosis(self, heat: float, viscous: float) -> Diagnosis:
        """On rank 0. A dissipation that breaks the second law becomes NaN."""
        covariance, start = self.covariance, time.perf_counter()
        unknown = np.full(covariance.size, math.nan)
        repeats_rank_0 = covariance.comm.rank < self._comm.rank
        if repeats_rank_0 or not self.options.diagnostics:
            return Diagnosis(math.nan if covariance.noise else 0.0, unknown)
        entropy, losses = self._diagnose_now()
        self._singular |= math.isnan(entropy)
        viscous_loss = self.totals.viscous_loss
        if math.isnan(viscous_loss):  # the oldest checkpoints lack it
            viscous_loss = 0.0
        warmth = self.system.terms.warmth(self.time)
        now = Books(self.time, heat - viscous_loss, entropy, float(losses.sum()), warmth)
        least = max(self._least_rate, viscous, viscous_loss / self.time if self.time else 0.0)
        earlier = partial(self._a_step_ago, now)
        measure = partial(self._audit.measure, now, earlier, self._thermal_heat_rate(), least)
        sound = self._second_law.passes(self.time, measure)
        self._diagnostics_seconds += time.perf_counter() - start
        return Diagnosis(entropy, losses if sound else unknown)

    def _share_out(self, losses: Array) -> None:
        """Give each wall its own part of these `losses` at the free nodes."""
        if self.walls:
            inner = self.space.grid.nodes[1:-1]
            self.walls.share_out(self.time, inner, losses[: inner.size])

    def _tip(self, mean: Array) -> float:
        """The extension."""
        return float(mean[self.space.grid.points.size + (self.system.device.linker is not None)])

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
        return not self.space.ends.coarse or self._widest_cell() < 2 * self._noise_length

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
        return super().state() | self._second_law.state() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self.covariance.load(lambda rows: state["covariance"][rows.start : rows.stop])
        self._second_law.restore(state)
        self._singular = bool(state["singular"])
        self._diagnostics_seconds = float(state["diagnostics_seconds"])

    def close(self) -> None:
        self.covariance.close()
        self._log.show()
