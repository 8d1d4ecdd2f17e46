"""The rule that accepts a step, for the compiled loop and for that in Python.

Either one solves for μ, calls `screen`, solves for Σ if μ has passed, and calls `decide`.
"""

import math
from typing import NamedTuple

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from stiv_continuum.fem import bdf, bookkeeping, schemes
from stiv_continuum.fem.arrays import Ledger, Stages
from stiv_continuum.fem.guard import OVERSHOOT, Guard, overshoots
from stiv_continuum.fem.history import History
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators
from stiv_continuum.stepping.control import ACCEPTED, ALLOWED, judge


class Run(NamedTuple):
    """The arrays of a run on one mesh."""

    operators: Operators
    material: Material
    stages: Stages
    ledger: Ledger
    guard: Guard
    control: Array
    history: History | None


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


@kernel
def _variance_error(run: Run, history: History | None, moments: Array, step: float) -> float:
    """Σ's own error, and that of the E which μ was stepped with, in units of the tolerance."""
    trace, defect = (
        moments[-1],
        bookkeeping.defect(run.operators, run.material, run.stages, moments),
    )
    weight = bookkeeping.trace_weight(run.material, run.ledger, trace)
    if history is not None and schemes.is_multistep(history):
        own = bdf.covariance_error(run.operators, run.stages, history, weight)
        defect *= bdf.defect_weight(run.material)
    else:
        own = weight * bookkeeping.trace_bend(run.ledger, trace, step)
    size = own**4 + defect**4
    return math.sqrt(math.sqrt(size)) if math.isfinite(size) else math.inf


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
    operators, material, s, ledger, _, control, history = run
    allowed = control[ALLOWED]
    if solved:
        schemes.note_moments(history, moments)
        error = max(error, _variance_error(run, history, moments, step))
        if error < allowed < math.inf and bookkeeping.leaps(operators, material, s, ledger, step):
            error = math.inf
    elif error < allowed:
        error = math.inf
    verdict = judge(control, origin, step, stop, error)
    if verdict == ACCEPTED:
        bookkeeping.book(operators, material, s, ledger, moments, step, end)
        schemes.after_acceptance(operators, material, s, history, control, step)
    else:
        schemes.after_rejection(history, control)
    return verdict
