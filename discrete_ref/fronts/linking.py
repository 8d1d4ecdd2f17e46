"""Join switches into the trails of phase boundaries.

A switch just ahead of a boundary moves it. One just behind is a straggler. Any other is the birth
of two boundaries, or of one at an end of the chain. A boundary ends where it leaves the chain or
meets another.
"""

import bisect
import math
from dataclasses import dataclass, field

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.switches import REACH

ROUND_OFF = 1e-9  # of the chain's length


@dataclass(eq=False)
class Trail:
    """One phase boundary, from its birth to its end."""

    orientation: int
    """+1 if phase 2 is on its right, and −1 if on its left."""
    origin: float
    born: float
    edge: float
    """Where it is now."""
    ended: float = math.inf
    moves: list[int] = field(default_factory=list)
    """The switches that it made, the one of its birth included."""

    def heading(self, phase: float) -> int:
        """The way that it moves, ±1, when a cell goes to `phase`."""
        return -self.orientation if phase == 2 else self.orientation


def link(switches: np.ndarray, edges: Array, phases: np.ndarray) -> list[Trail]:
    """All trails in order of birth, given the `phases` of the cells between `edges` at time 0."""
    steps = np.diff(phases)
    trails = [
        Trail(int(np.sign(step)), edge, 0.0, edge)
        for step, edge in zip(steps[steps != 0], edges[1:-1][steps != 0].tolist(), strict=True)
    ]
    live = list(trails)
    for index, (time, x, width, phase, *_) in enumerate(switches.tolist()):
        reach = REACH * width
        first, last = (bisect.bisect(live, x + way * reach, key=_edge) for way in (-1, 1))
        facing = [t for t in live[first:last] if (x - t.edge) * t.heading(phase) > 0]
        if facing:
            trail = min(facing, key=lambda t: (round(abs(x - t.edge) / width, 1), -len(t.moves)))
            trail.moves.append(index)
            place = live.index(trail, first)
            _move(live, place, trail.heading(phase), x + trail.heading(phase) * width / 2, time)
        elif first == last:
            growing = 1 if phase == 2 else -1
            pair = [Trail(-way * growing, x, time, x + way * width / 2) for way in (-1, 1)]
            born = [trail for trail in pair if _is_inside(trail.edge)]
            for trail in born:
                trail.moves.append(index)
            live[first:first] = born
            trails += born
    return trails


def _edge(trail: Trail) -> float:
    return trail.edge


def _is_inside(edge: float) -> bool:
    return ROUND_OFF < edge < 1 - ROUND_OFF


def _move(live: list[Trail], place: int, heading: int, edge: float, time: float) -> None:
    """Take `live[place]` to `edge`. It swallows an island of a few springs, and goes on."""
    trail = live[place]
    trail.edge, met, ends = edge, list[Trail](), False
    while not ends and 0 <= (ahead := place + heading * (len(met) + 1)) < len(live):
        other = live[ahead]
        if (other.edge - trail.edge) * heading > ROUND_OFF:
            break
        met.append(other)
        beyond = live[ahead + heading] if 0 <= ahead + heading < len(live) else None
        if other.orientation == trail.orientation:
            continue
        if beyond and 0 < len(other.moves) <= REACH and 0 < len(beyond.moves) <= REACH:
            met.append(beyond)
            trail.edge = beyond.edge
        else:
            ends = True
    if ends or not _is_inside(trail.edge):
        met.append(trail)
    for each in met:
        each.ended = time
        live.remove(each)
