"""Cut a trail at its turns and pinned stretches, and tell fronts from scattered switching."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.linking import Trail, link
from discrete_ref.fronts.switches import REACH

FEWEST_SWITCHES = 3  # a line through fewer has no error
WOBBLE = 2  # cells. A front that steps back no further has not turned: an ensemble's mean flickers
PINNED = 4.0  # a wait this many times those around it; a front that only slows stays under 3
AROUND = 4  # the waits on each side that count as around it
LONG_STOP = 1 / 3  # of a front's time. So long a wait is a stop, whatever the disorder
CHANCE = 0.01  # how often switches in a random order may be taken for a front
SCATTERED = 5  # switches per trail. A random order makes about 3
BLOCKS = 8  # of the jackknife; few, as the departures from a straight path are correlated


class Leg(NamedTuple):
    """The switches with which a front broke new ground in one direction."""

    heading: int
    switches: np.ndarray
    scattered: np.ndarray | None = None
    """Those of a rough front as they came. Its `switches` pair their places and times in order."""
    grain: int = 1
    """How many switches it takes to show a rough front's progress."""

    @property
    def start(self) -> float:
        return float(self.switches["time"][0])

    @property
    def end(self) -> float:
        return float(self.switches["time"][-1])

    @property
    def measurable(self) -> bool:
        """Whether it has a velocity and an error."""
        times = np.unique(self.switches["time"])
        return times.size >= FEWEST_SWITCHES and np.ptp(times) > 1e-9 * times[-1]

    def velocity(self) -> tuple[float, float]:
        """The least-squares slope, and its standard error when a block at a time is left out.

        Scatter flattens a rough front's slope, so its error also has the gap to the slope in order.
        """
        switches = self.switches if self.scattered is None else self.scattered
        count, velocity = switches.size, slope(switches)
        blocks = np.arange(count) * min(BLOCKS, count) // count
        slopes = np.array([slope(switches[blocks != b]) for b in range(blocks[-1] + 1)])
        gap = abs(slope(self.switches) - velocity)
        return velocity, math.sqrt((slopes.size - 1) * slopes.var()) + gap

    def log_chance(self) -> float:
        """The log of the chance that cells which switch at random do so in this order.

        A gap counts twice: it could have been elsewhere, and of another size.
        """
        gaps = np.abs(np.diff(self.switches["position"])) / self.switches["width"][1:]
        return float(2 * np.log(np.maximum(gaps, 1)).sum() - math.lgamma(self.switches.size + 1))


def slope(switches: np.ndarray) -> float:
    """Of position against time."""
    weights = switches["width"]
    delay = switches["time"] - np.average(switches["time"], weights=weights)
    spread = float(weights @ delay**2)
    return float((weights * delay) @ switches["position"]) / spread if spread else math.nan


def legs_of(trail: Trail, switches: np.ndarray, is_disordered: bool = False) -> list[Leg]:
    """In order of time. Some may be a single step."""
    moves = switches[trail.moves]
    headings = [trail.heading(phase) for phase in moves["phase"].tolist()]
    legs = []
    for rows in _between_turns(moves, headings):
        legs += [Leg(headings[rows[0]], run) for run in between_stops(moves[rows], is_disordered)]
    return legs


def _between_turns(moves: np.ndarray, headings: list[int]) -> list[list[int]]:
    """For each stretch in one direction, the moves that went further than any before."""
    positions, runs, back = moves["position"].tolist(), list[list[int]](), list[int]()
    for move, heading in enumerate(headings):
        if not runs:
            runs.append([move])
            continue
        forward = heading == headings[runs[-1][0]]
        own = runs[-1] if forward else back
        if not own or (positions[move] - positions[own[-1]]) * heading > 0:
            own.append(move)
            if forward:
                back = []
        if len(back) > WOBBLE:
            runs.append(back)
            back = []
    return runs + ([back] if back else [])


def between_stops(switches: np.ndarray, is_disordered: bool) -> list[np.ndarray]:
    """Cut at each wait that is far longer than those around it, and than disorder would cause."""
    times = switches["time"]
    waits = np.diff(times)
    if waits.size < 2:
        return [switches]
    index = np.arange(waits.size)
    before = np.minimum(index, AROUND)
    after = np.minimum(waits.size - 1 - index, AROUND)
    earlier = (times[index] - times[index - before]) / np.maximum(before, 1)
    later = (times[index + 1 + after] - times[index + 1]) / np.maximum(after, 1)
    typical = np.sqrt(np.where(before, earlier, later) * np.where(after, later, earlier))
    typical = np.maximum(typical, np.median(waits))  # two springs may go together by chance
    longest = np.maximum(PINNED * typical, longest_by_chance(waits) if is_disordered else 0.0)
    return np.split(switches, np.flatnonzero(waits > longest) + 1)


def longest_by_chance(waits: Array) -> float:
    """Disorder holds a front up all along. The tail of those waits is taken as exponential."""
    median, tenth = np.quantile(waits, [0.5, 0.9])
    longest = median + (tenth - median) * math.log(waits.size / CHANCE, 0.5 / 0.1)
    return float(min(longest, LONG_STOP * waits.sum()))


def is_front(legs: list[Leg], trails: int, switches: int) -> bool:
    """Whether any leg is more orderly than chance would make one of so many trails."""
    bound = math.log(CHANCE / trails)
    if switches < SCATTERED * trails:
        bound *= 2  # among many islands, a boundary that swallows a few seems to travel
    return any(leg.measurable and leg.log_chance() < bound for leg in legs)


class Traced(NamedTuple):
    """A front."""

    trail: Trail
    legs: list[Leg]


def trace(
    switches: np.ndarray, edges: Array, phases: np.ndarray, is_disordered: bool
) -> list[Traced]:
    """The trails that are fronts, given the `phases` of the cells between `edges` at time 0."""
    trails, found = link(switches, edges, phases), []
    for trail in trails:
        is_long = trail.born == 0 or len(trail.moves) > 2
        legs = legs_of(trail, switches, is_disordered) if is_long else []
        if is_front(legs, len(trails), switches.size) or is_given(trail, edges, phases):
            found.append(Traced(trail, legs))
    return found


def is_given(trail: Trail, edges: Array, phases: np.ndarray) -> bool:
    """Whether the run starts with this boundary, between two whole domains."""
    if trail.born > 0:
        return False
    cell = int(((edges[1:] + edges[:-1]) / 2).searchsorted(trail.origin))
    if not REACH <= cell <= phases.size - REACH:
        return False
    return np.count_nonzero(np.diff(phases[max(cell - 2 * REACH, 0) : cell + 2 * REACH])) == 1
