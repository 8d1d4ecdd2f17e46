"""The adaptive time loop: step μ, step Σ, and check that they agree on E."""

import math
from collections.abc import Callable

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.compiled import bind
from discrete_ref.errors import RunError
from discrete_ref.loading import Loading
from stiv_continuum.fem import bookkeeping
from stiv_continuum.fem.bookkeeping import Ledger
from stiv_continuum.fem.covariance import Covariance
from stiv_continuum.fem.space import Operators
from stiv_continuum.fem.stages import Material, Stages
from stiv_continuum.stepping.scheme import (
    INNER,
)

type MeanSolver = Callable[[Operators, Material, Stages, float, float, float], float]

SAFETY, MOST_GROWTH, MOST_SHRINKAGE = 0.85, 3.0, 0.2
CARRIED = ("mean", "velocity", "variance", "variance_rate", "stiffness", "force", "supply")


class Stepper:
    """Takes accepted steps. All ranks make the same decisions, as they see the same numbers.

    Attributes:
        proposal: the length of the next step.
        adaptive: if false, every step is `longest` at most and no error is controlled.
        drive: a source for μ′ at the nodes, as a function of time, for verification.
    """

    def __init__(
        self,
        material: Material,
        loading: Loading,
        solve_mean: MeanSolver,
        covariance: Covariance,
        longest: float,
        adaptive: bool,
    ) -> None:
        self.material, self.loading = material, loading
        self.covariance = covariance
        self.longest, self.adaptive = longest, adaptive
        space = covariance.space
        self.operators = space.operators
        self.stages = Stages.allocate(self.operators)
        totals = np.array([0, 0, 0, 0, 0, math.inf, math.nan, math.nan])
        # Degree 1 reports the last spring's tension, as the chain does. Higher degrees need the
        # whole reaction to keep their order.
        end_drag = material.drag * self.operators.mass[-1] if space.degree > 1 else 0.0
        cells, points = space.widths.size, self.operators.weights.size
        self.ledger = Ledger(totals, np.zeros(points), np.zeros(cells), np.zeros(cells), end_drag)
        self.proposal, self.rejections = longest, 0
        self.drive: Callable[[float], Array] | None = None
        self._last_error, self._last_step = 1.0, math.nan
        self._final_stiffness = self.stages.stiffness[2]

        fixed, numbers = (self.operators, material, self.stages), (0.0, 0.0, 0.0)
        self._solve_mean = bind(solve_mean, *fixed, then=numbers)
        self._average_stiffness = bind(
            bookkeeping.average_stiffness, self.stages.stiffness, self.ledger.average_stiffness
        )
        self._conclude = bind(
            bookkeeping.conclude, *fixed, self.ledger, covariance.moments, then=numbers
        )

    def start(self, mean: Array, stress: Array, stiffness: Array) -> None:
        """Set the state at time 0. The covariance must be loaded."""
        s, operators, drag = self.stages, self.operators, self.material.drag
        forces = self.covariance.space.nodal_forces(stress)
        s.mean[0], s.force[0] = mean, forces[-1]
        s.velocity[0] = -forces / (drag * operators.mass) + (self.drive(0.0) if self.drive else 0)
        s.velocity[0, [0, -1]] = 0.0, self.loading.velocity(0.0)
        s.variance[0], s.stiffness[0] = self.covariance.moments[:-1], stiffness
        decay = operators.relaxation * stiffness / drag
        s.supply[0] = decay * s.variance[0]  # as if E were steady; the first steps correct this
        if self.adaptive and decay.any():
            self.proposal = min(self.longest, 0.1 / float(np.abs(decay).max()))
        self._take_stock(0.0)

    def _take_stock(self, time: float) -> None:
        trace = self.covariance.moments[-1]
        bookkeeping.take_stock(self.operators, self.material, self.stages, self.ledger, trace, time)

    def step(self, time: float, stop: float) -> float:
        """Take one step from `time`, to `stop` at most, and return the new time."""
        retried = False
        while True:
            left = stop - time
            if self.adaptive:
                pieces = 1 if left < 1.05 * self.proposal else 2 if left < 2 * self.proposal else 0
            else:
                pieces = max(1, math.ceil(left / self.longest - 1e-6))
            step = left / pieces if pieces else self.proposal
            end = stop if pieces == 1 else time + step
            error = self._attempt(time, end)
            if error < 1 or (not self.adaptive and error < math.inf):
                self._plan(step, error, retried)
                return end
            self.rejections, retried = self.rejections + 1, True
            self.proposal = step * max(MOST_SHRINKAGE, SAFETY * error ** (-1 / 2.5))
            if not self.adaptive:
                raise RunError(
                    f"the fixed step is too long at time {time:g}: lower solver.fixed_step, or "
                    "leave it out"
                )
            if self.proposal <= 1e-15 * max(time, 1e-9 * stop):
                raise RunError(
                    f"the time step collapsed to {self.proposal:.2g} at time {time:.9g}: look for "
                    "a jump in the loading there, or raise solver.tolerance or "
                    "solver.variance_floor"
                )

    def _attempt(self, time: float, end: float) -> float:
        step, covariance = end - time, self.covariance
        inner, allowed = time + INNER * step, 1.0 if self.adaptive else math.inf
        if self.drive:
            self.stages.drive[1:] = self.drive(inner), self.drive(end)
        error = self._solve_mean(step, self.loading(inner), self.loading(end))
        if not error < allowed:
            return math.inf if math.isnan(error) else error
        self._average_stiffness()
        if not covariance.attempt(self.ledger.average_stiffness, self._final_stiffness, step):
            return math.inf
        coupling = self._conclude(step, end, allowed)
        if coupling < allowed:
            covariance.accept()
        return max(error, coupling)

    def _plan(self, step: float, error: float, retried: bool) -> None:
        """Gustafsson's predictive control, which sees a burst coming instead of failing on it."""
        error = max(error, 1e-6)
        factor = SAFETY * error ** (-1 / 3)
        trend = step / self._last_step * (self._last_error / error) ** (1 / 3)
        if trend < 1:
            factor *= max(trend, 0.5)
        self._last_step, self._last_error = step, max(error, 1e-2)
        proposal = step * min(factor, 1.0 if retried else MOST_GROWTH)
        if step < self.proposal and factor > 1:  # it was cut short by a stop, not by its error
            proposal = max(proposal, min(self.proposal, step * factor))
        self.proposal = min(proposal, self.longest)

    def state(self) -> State:
        """What `restore` needs, apart from Σ."""
        control = [self.proposal, self.rejections, self._last_error, self._last_step]
        carried = {name: getattr(self.stages, name) for name in CARRIED}
        return {**carried, "totals": self.ledger.totals, "control": np.array(control)}

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`. The covariance must be loaded."""
        for name in CARRIED:
            getattr(self.stages, name)[...] = state[name]
        self.ledger.totals[:] = state["totals"]
        proposal, rejections, self._last_error, self._last_step = state["control"].tolist()
        self.proposal, self.rejections = min(proposal, self.longest), int(rejections)
        self._take_stock(float(state["time"]))
