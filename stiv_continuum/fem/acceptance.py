"""The rule that accepts a step, for the compiled loop and for that in Python.

Either one solves for μ, calls `screen`, solves for Σ if μ has passed, and calls `decide`.
"""

import math
from typing import NamedTuple

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined
from stiv_continuum.fem import bookkeeping
from stiv_continuum.fem.arrays import Ledger, Stages
from stiv_continuum.fem.guard import OVERSHOOT, Guard, overshoots
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators
from stiv_continuum.stepping.control import ALLOWED, judge


class Run(NamedTuple):
    """The arrays of a run on one mesh."""

    operators: Operators
    material: Material
    stages: Stages
    ledger: Ledger
    guard: Guard
    control: Array


@inlined
def screen(run: Run, error: float) -> tuple[float, bool]:
    """From the `error` of the mean's step: the step's error so far, and whether to step Σ."""
    allowed = run.control[ALLOWED]
    if not error < allowed:
        return error, False
    if overshoots(run.guard, run.stages):
        return OVERSHOOT * allowed, False
    bookkeeping.average_stiffness(run.stages.stiffness, run.ledger.average_stiffness)
    return error, True


@inlined
def decide(
    run: Run,
    moments: Array,
    error: float,
    solved: bool,
    origin: float,
    step: float,
    end: float,
    stop: float,
) -> int:
    """The verdict of `judge` on a step to the time `end`. If it is accepted, it is booked.

    Args:
        error: as `screen` gave it.
        solved: whether Σ was stepped, and has left its `moments`.
        origin: the time whose round-off limits the step, or 0 if none does.
    """
    operators, material, s, ledger, _, control = run
    allowed = control[ALLOWED]
    if solved:
        coupling = bookkeeping.conclude(operators, material, s, ledger, moments, step, end, allowed)
        error = max(error, coupling) if coupling < math.inf else math.inf
    elif error < allowed:
        error = math.inf
    return judge(control, origin, step, stop, error)
