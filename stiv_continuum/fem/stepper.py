"""The steps on one mesh: step μ, step Σ, and check that they agree on the variance."""

import copy
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.compiled import bind
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.fronts.wall_log import NO_WALLS, WallLog
from discrete_ref.pulling.loading import Loading
from stiv_continuum.fem import bookkeeping, guard
from stiv_continuum.fem.acceptance import Run, decide, screen
from stiv_continuum.fem.arrays import Ledger, Stages, restore_totals, totals_state
from stiv_continuum.fem.covariance import SpringCovariance, StepStiffness
from stiv_continuum.fem.history import ONE_STEP, History
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators
from stiv_continuum.fem.tensor import march
from stiv_continuum.fem.tensor.covariance import TensorCovariance
from stiv_continuum.stepping.control import ACCEPTED, COLLAPSED, StepControl
from stiv_continuum.stepping.scheme import INNER

type MeanSolver = Callable[
    [Operators, Material, Stages, History | None, float, float, float], float
]


class Stepper:
    """Takes accepted steps. All ranks make the same decisions, as they see the same numbers.

    Args:
        smooth: whether steps of a higher order may be worth their while.

    Attributes:
        guard: what keeps coarse cells from switching.
        drive: a source for μ′ at the nodes, as a function of time, for verification.
    """

    def __init__(
        self,
        material: Material,
        loading: Loading,
        solve_mean: MeanSolver,
        covariance: SpringCovariance,
        control: StepControl,
        totals: Any,
        smooth: bool,
    ) -> None:
        self.material, self.loading, self._solve_mean = material, loading, solve_mean
        self.covariance, self.control = covariance, control
        self.operators = covariance.space.operators
        self.stages, self.guard = Stages.allocate(self.operators), guard.Guard.off()
        self.stages.support[:] = material.bond_support
        self.ledger = Ledger.allocate(totals, self.operators)
        self.history = History.allocate(self.operators) if smooth else None
        start, _, final = self.stages.stiffness
        self._stiffness = StepStiffness(start, self.ledger.average_stiffness, final)
        self.control.set_order(ONE_STEP)
        self.drive: Callable[[float], Array] | None = None
        self._formula = loading.formula()
        self._march: Callable[..., tuple[float, int, int]] | None = None

    def follow(self, loading: Loading) -> None:
        """Replace the loading."""
        self.loading, self._formula, self._march = loading, loading.formula(), None
        self.pass_kink()

    def pass_kink(self) -> None:
        """The loading has just changed its rate."""
        if self.history:
            self.history.forget()
            self.control.set_order(ONE_STEP)

    def post(self, new: guard.Guard) -> None:
        """Replace the guard."""
        self.guard, self._march = new, None
        self.__dict__.pop("_kernels", None)  # they are bound to the old one

    def start(self, mean: Array, variance: Array, stress: Array, stiffness: Array) -> None:
        """Set the state at time 0. The covariance must be loaded."""
        s, operators, drag = self.stages, self.operators, self.material.drag
        forces = self.covariance.space.nodal_forces(stress)
        s.mean[0], s.force[0] = mean, forces[-1]
        s.velocity[0] = -forces / (drag * operators.mass) + (self.drive(0.0) if self.drive else 0)
        s.velocity[0, [0, -1]] = 0.0, 0.0 if self.material.held else self.loading.velocity(0.0)
        s.variance[0], s.stiffness[0] = variance, stiffness
        if fastest := np.abs(operators.relaxation * (stiffness + s.support)).max() / drag:
            self.control.propose(0.1 / float(fastest))
        self.supply_rates(0.0)  # as if E were steady; the first steps correct this

    def rehearse(self) -> None:
        """Try a step and drop it, so that PETSc refuses a bad option before a run begins."""
        step, s = self.control.proposal, copy.deepcopy(self.stages)
        controls = self.loading(INNER * step), self.loading(step)
        self._solve_mean(self.operators, self.material, s, None, step, *controls)
        moments = self.covariance.moments.copy()
        self.covariance.attempt(StepStiffness(*[s.stiffness[0]] * 3), step)
        self.covariance.moments[:] = moments

    def supply_rates(self, time: float) -> None:
        """Set the supply f that gives the present H′, and take stock."""
        s, held = self.stages, self.covariance.moments[:-1]
        decay = self.operators.relaxation * (s.stiffness[0] + s.support) / self.material.drag
        s.supply[:] = s.variance_rate[0] + decay * held
        self._take_stock(time)

    def _take_stock(self, time: float) -> None:
        trace = self.covariance.moments[-1]
        bookkeeping.take_stock(self.operators, self.material, self.stages, self.ledger, trace, time)

    def log_walls(self, walls: WallLog, time: float) -> None:
        """Show them the state."""
        state = self.operators, self.material, self.stages, self.ledger
        bookkeeping.log_walls(*state, walls.arrays, time)
        walls.make_room()

    @property
    def _run(self) -> Run:
        arrays = self.operators, self.material, self.stages, self.ledger, self.guard
        return Run(*arrays, self.control.values, self.history)

    def advance(
        self, time: float, stop: float, count: int, tracker: FrontTracker, walls: WallLog | None
    ) -> tuple[float, int, bool]:
        """Take up to `count` steps, with no kink before `stop`.

        Returns the time, the number of steps, and whether the guard has raised its alarm.
        """
        covariance, formula = self.covariance, self._formula
        if formula is None or self.drive or not isinstance(covariance, TensorCovariance):
            return self._advance_in_python(time, stop, count, tracker, walls)
        piece = max(int(formula.times.searchsorted(time)) - 1, 0)
        wall_arrays = None
        if covariance.space.coupling:
            wall_arrays = walls.arrays if walls else NO_WALLS
        fronts = march.Records(tracker.tracks, tracker.log, tracker.dead_band, wall_arrays)
        rows, span = (covariance.old, covariance.new), (float(time), float(stop))
        changing = *rows, fronts, formula, piece, *span, count
        if self._march is None:
            fixed = self._run, covariance.square, covariance.third
            self._march = bind(march.march, *fixed, then=changing)
        tracker.time, steps, verdict = self._march(*changing)
        tracker.make_room()
        if walls:
            walls.make_room()
        if steps % 2:
            covariance.accept()
        stalled = steps > 1000 and tracker.time == time
        self.control.require_progress(COLLAPSED if stalled else verdict, tracker.time)
        return tracker.time, steps, verdict == march.ALARM

    def _advance_in_python(
        self, time: float, stop: float, count: int, tracker: FrontTracker, walls: WallLog | None
    ) -> tuple[float, int, bool]:
        steps, alarm, watching = 0, False, self.guard.duty.size > 0
        while steps < count and time < stop and not alarm:
            time, steps = self._step(time, stop), steps + 1
            tracker.update(time, *self.ledger.levels)
            if walls:
                self.log_walls(walls, time)
            alarm = watching and self._kernels.raises_alarm()
        return time, steps, alarm

    @cached_property
    def _kernels(self) -> SimpleNamespace:
        run, s, numbers = self._run, self.stages, (0.0, 0.0, 0.0)
        watched = self.operators, self.guard, s, self.material.drag, self.control.values
        return SimpleNamespace(
            solve_mean=bind(
                self._solve_mean, self.operators, self.material, s, self.history, then=numbers
            ),
            screen=bind(screen, run, then=(0.0,)),
            decide=bind(decide, run, self.covariance.moments, then=(0.0, True, 0.0, *numbers)),
            raises_alarm=bind(guard.raises_alarm, *watched),
        )

    def _step(self, time: float, stop: float) -> float:
        """Try steps until one is accepted, and return its end."""
        covariance, kernels, s = self.covariance, self._kernels, self.stages
        while True:
            end = self.control.end_of_step(time, stop)
            step = end - time
            inner = time + INNER * step
            if self.drive:
                s.drive[1:] = self.drive(inner), self.drive(end)
            error = kernels.solve_mean(step, self.loading(inner), self.loading(end))
            error, solved = kernels.screen(error)
            if solved:
                solved = covariance.attempt(self._stiffness, step)
            verdict = kernels.decide(error, solved, time, step, end, stop)
            if verdict == ACCEPTED:
                covariance.accept()
                return end
            self.control.require_progress(verdict, time)

    def state(self) -> State:
        """What `restore` needs, apart from Σ."""
        totals = totals_state(self.ledger.totals)
        past = self.history.state() if self.history else {}
        return self.stages.state() | totals | past | {"control": self.control.state()}

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`. The covariance must be loaded."""
        self.stages.restore(state)
        restore_totals(self.ledger.totals, state)
        self.control.restore(state["control"])
        if self.history:
            self.history.restore(state)
            self.control.set_order(int(self.history.plan.order))
        self._take_stock(float(state["time"]))
