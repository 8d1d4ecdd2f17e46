"""Many steps in one compiled call. `Stepper` takes the same steps in Python where this cannot."""

import math
from typing import NamedTuple

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.fronts.kernels import Tracks, advance_fronts
from discrete_ref.fronts.switches import SwitchLog, is_full
from discrete_ref.fronts.wall_kernels import Walls, log_is_full
from discrete_ref.pulling.loading import Formula
from stiv_continuum.fem import bookkeeping
from stiv_continuum.fem.acceptance import Run, decide, screen
from stiv_continuum.fem.covariance import StepStiffness
from stiv_continuum.fem.guard import raises_alarm
from stiv_continuum.fem.tensor.mean import attempt_mean
from stiv_continuum.fem.tensor.square import Square, step_square
from stiv_continuum.fem.tensor.third_order import ThirdOrder
from stiv_continuum.stepping.control import ACCEPTED, PROPOSAL, REJECTED, step_end
from stiv_continuum.stepping.scheme import INNER

ALARM = -1
BLURRED = 1e-12  # of the time: a shorter step keeps its own length, not that between rounded times


class Records(NamedTuple):
    """Where the fronts are followed."""

    tracks: Tracks
    log: SwitchLog
    dead_band: float
    walls: Walls | None
    """None without a coupling, so that nothing of them is compiled."""


@inlined
def _load(loading: Formula, piece: int, time: float) -> float:
    while piece + 1 < loading.times.size and loading.times[piece + 1] <= time:
        piece += 1
    line = loading.values[piece] + loading.slopes[piece] * (time - loading.times[piece])
    return line + loading.amplitude * math.sin(loading.frequency * time)


@inlined
def _no_room(walls: Walls | None) -> bool:
    return walls is not None and log_is_full(walls)


@kernel
def march(
    run: Run,
    square: Square,
    third: ThirdOrder | None,
    old: Array,
    new: Array,
    fronts: Records,
    loading: Formula,
    piece: int,
    time: float,
    stop: float,
    count: int,
) -> tuple[float, int, int]:
    """Take up to `count` steps. Return the time, the steps taken, and the last verdict or ALARM.

    The loading has no kink before `stop`, and `piece` of it starts no later than `time`.
    """
    operators, material, s, ledger, guard, control, history = run
    stiffness = StepStiffness(s.stiffness[0], ledger.average_stiffness, s.stiffness[2])
    tracks, log, dead_band, walls = fronts
    steps = 0
    while steps < count and time < stop and not (is_full(log) or _no_room(walls)):
        while piece + 1 < loading.times.size and loading.times[piece + 1] <= time:
            piece += 1
        end = step_end(control, time, stop)
        step = control[PROPOSAL] if end < stop and end - time < BLURRED * time else end - time
        inner, last = _load(loading, piece, time + INNER * step), _load(loading, piece, end)
        error, solved = screen(
            run, attempt_mean(operators, material, s, history, step, inner, last)
        )
        if solved:
            solved = step_square(operators, square, third, old, new, stiffness, step)
        verdict = decide(run, square.moments, error, solved, 0.0, step, end, stop)
        if verdict == ACCEPTED:
            advance_fronts(tracks, log, ledger.levels, time, step, dead_band)
            bookkeeping.log_walls(operators, material, s, ledger, walls, end)
            time, steps, old, new = end, steps + 1, new, old
            if raises_alarm(operators, guard, s, material.drag, control):
                return time, steps, ALARM
        elif verdict != REJECTED:
            return time, steps, verdict
    return time, steps, ACCEPTED
