"""Choose time steps from their errors. Compiled loops and Python loops use the same kernels."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import bind, kernel
from discrete_ref.compiled.records import record
from discrete_ref.errors import RunError

SAVED = ("proposal", "rejections", "last_error", "last_step")
ACCEPTED, REJECTED, TOO_LONG, COLLAPSED = range(4)
SAFETY, MOST_GROWTH, MOST_SHRINKAGE = 0.85, 3.0, 0.2
MULTISTEP_GROWTH = 2.0  # beyond second order, a formula is stable only if its steps change slowly
EVEN_STEPS = 8  # it is also most accurate then, so it shares out the last so many before a stop


@kernel
def step_end(control: Any, time: float, stop: float) -> float:
    """Where the next step should end. No sliver is left before `stop`.

    The last steps halve until one is under `control.landing`.
    """
    left, proposal = stop - time, control.proposal
    if 1.5 * control.landing < min(left, proposal) and left < 2 * proposal:
        return time + left / 2
    if control.order > 2:
        pieces = max(1, math.ceil(left / proposal - 0.05)) if left < EVEN_STEPS * proposal else 0
    elif control.allowed < math.inf:
        pieces = 1 if left < 1.05 * proposal else 2 if left < 2 * proposal else 0
    else:
        pieces = max(1, math.ceil(left / control.longest - 1e-6))
    return stop if pieces == 1 else time + (left / pieces if pieces else proposal)


@kernel
def judge(control: Any, time: float, step: float, stop: float, error: float) -> int:
    """ACCEPTED … COLLAPSED, and the next proposal.

    Gustafsson's predictive control sees a burst coming instead of failing on it.
    """
    power = control.order + 1
    if not error < control.allowed:
        control.rejections += 1
        control.retried = 1.0
        shrinkage = SAFETY * error ** (-1 / (power - 0.5)) if error < math.inf else 0.0
        control.proposal = step * max(MOST_SHRINKAGE, shrinkage)
        if control.allowed == math.inf:
            return TOO_LONG
        return COLLAPSED if control.proposal <= max(3e-16 * time, 1e-24 * stop) else REJECTED
    error = max(error, 1e-6)
    factor = (SAFETY**3 / error) ** (1 / power)
    trend = step / control.last_step * (control.last_error / error) ** (1 / power)
    if trend < 1:
        factor *= max(trend, 0.5)
    control.last_step, control.last_error = step, max(error, 1e-2)
    growth = MULTISTEP_GROWTH if control.order > 2 else MOST_GROWTH
    proposal = step * min(factor, 1.0 if control.retried else growth)
    if step < control.proposal * (1 - 1e-3) and factor > 1:  # cut short by a stop
        proposal = max(proposal, min(control.proposal, step * factor))
    control.proposal = min(max(proposal, 3e-16 * (time + step)), control.longest)
    control.retried = 0.0
    return ACCEPTED


class StepControl:
    """The steps of one run, each `longest` at most.

    Args:
        adaptive: if false, no error is controlled.
        table: the case's table whose keys an error message names.

    Attributes:
        values: a record, which kernels share. A step is accepted if its error is below `allowed`.
    """

    def __init__(self, longest: float, adaptive: bool, table: str) -> None:
        self.allowed, self._table = 1.0 if adaptive else math.inf, table
        self.values = record(
            proposal=longest,
            rejections=0,
            last_error=1,
            last_step=math.nan,
            retried=0,
            longest=longest,
            allowed=self.allowed,
            order=2,
            landing=math.inf,
        )
        self.end_of_step = bind(step_end, self.values, then=(0.0, 0.0))
        self._judge = bind(judge, self.values, then=(0.0,) * 4)

    @property
    def proposal(self) -> float:
        """The length of the next step."""
        return float(self.values.proposal)

    def propose(self, step: float) -> None:
        """Set the length of the next step, unless steps are fixed."""
        if self.allowed < math.inf:
            self.values.proposal = min(step, self.values.longest)

    def land_with(self, step: float) -> None:
        """Come to the next stops with a step as short as this, unless steps are fixed."""
        if self.allowed < math.inf:
            self.values.landing = step

    def set_order(self, order: int) -> None:
        """That of the scheme which takes the next step."""
        self.values.order = order

    @property
    def rejections(self) -> int:
        """How many steps were tried in vain."""
        return int(self.values.rejections)

    def step(self, time: float, stop: float, attempt: Callable[[float, float], float]) -> float:
        """Try steps from `time` until `attempt` returns an allowed error. Return the new time."""
        while True:
            end = self.end_of_step(time, stop)
            verdict = self._judge(time, end - time, stop, attempt(time, end))
            if verdict == ACCEPTED:
                return end
            self.require_progress(verdict, time)

    def require_progress(self, verdict: int, time: float) -> None:
        """Raise if no further step can be tried."""
        if verdict == TOO_LONG:
            raise RunError(
                f"the fixed step is too long at time {time:g}: lower {self._table}.fixed_step, or "
                "leave it out"
            )
        if verdict == COLLAPSED:
            raise RunError(
                f"the time step collapsed to {self.proposal:.2g} at time {time:.9g}: look for a "
                f"jump in the loading there, or raise {self._table}.tolerance"
            )

    def state(self) -> Array:
        """What `restore` needs."""
        return np.array([self.values[name] for name in SAVED])

    def restore(self, state: Array) -> None:
        """Carry on from a saved `state`."""
        for name, value in zip(SAVED, state, strict=True):
            self.values[name] = value
        self.values.proposal = min(self.values.proposal, self.values.longest)
