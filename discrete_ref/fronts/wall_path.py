"""One wide wall's path as a smooth curve, and its legs, whose ends do not move with the mesh."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.fronts.legs import AROUND, PINNED, WOBBLE, longest_by_chance
from discrete_ref.fronts.paths import OVERDUE
from discrete_ref.fronts.wall_log import WallShape

PACES_IN_A_WIDTH, LONGEST_PACE = 16, 0.005  # a pace is the least distance that counts as a move
FEWEST_PACES = 4  # in a leg: each end needs two, to tell whether the wall had stopped
LEAST_ROOM, MOST_ROOM = 0.25, 0.1  # of its width, and of the chain: with less it is not yet whole
PARTS = 8  # of a leg's time
_GAUSS = np.polynomial.legendre.leggauss(4)  # exact for the product of two cubics


class Span(NamedTuple):
    """A time in which a wall moves one way."""

    start: float
    end: float


def slope(curve: "scipy.interpolate.PchipInterpolator", span: Span, fading: bool = True) -> float:
    """That of the least-squares line, weighted by time.

    With s from 0 to 1, a `fading` weight is s(1 − s), so that a snap at either end has no say. The
    slope is then the mean of the curve's rate with the weight s²(1 − s)².
    """
    duration = span.end - span.start
    knots = (_knots(curve, span) - span.start) / duration
    half = np.diff(knots)[:, None] / 2
    s = knots[:-1, None] + half * (1 + _GAUSS[0])
    weights = half * _GAUSS[1] * (s - 0.5) * (120 * s * (1 - s) if fading else 12)
    return float(
        np.sum(weights * (curve(span.start + duration * s) - curve(span.start))) / duration
    )


def _knots(curve: "scipy.interpolate.PchipInterpolator", span: Span) -> Array:
    return np.r_[span.start, curve.x[(curve.x > span.start) & (curve.x < span.end)], span.end]


def _times_at(curve: "scipy.interpolate.PchipInterpolator", value: float) -> Array:
    """When it has that value. Each piece is monotone, so only those that span it are solved."""
    gaps = curve(curve.x) - value
    spanning = np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:])).tolist()
    pieces = (
        scipy.interpolate.PPoly.construct_fast(curve.c[:, [i]], curve.x[i : i + 2], False)
        for i in spanning
    )
    times = np.concatenate([curve.x[gaps == 0], *(piece.solve(value) for piece in pieces)])
    return np.sort(times[np.isfinite(times)])


class WallPath:
    """From two or more `rows` of a `WallLog`.

    Attributes:
        position, impulse, work: those columns, as functions of time.
        legs: in order of time.
    """

    def __init__(self, rows: np.ndarray, shape: WallShape) -> None:
        self.rows, self.shape = rows, shape
        self.pace = max(shape.spring, min(shape.width / PACES_IN_A_WIDTH, LONGEST_PACE))
        self.position, self.impulse, self.work = (
            self._curve(name) for name in ("position", "impulse", "work")
        )
        moves = [move for whole in self._whole() for move in self._between_turns(whole)]
        spans = [span for move in moves for span in self._between_stops(move)]
        self.legs = [self._trimmed(span) for span in spans if self._is_long(span)]

    def _curve(self, column: str) -> "scipy.interpolate.PchipInterpolator":
        with np.errstate(over="ignore"):  # in the harmonic mean of the slopes of a wall at rest
            return scipy.interpolate.PchipInterpolator(
                self.rows["time"], np.nan_to_num(self.rows[column])
            )

    def velocity(self, leg: Span) -> tuple[float, float]:
        """The leg's slope, and its error: its drift over the leg, plus what a snap would add.

        The drift is the range of the slopes of its middle PARTS, carried on to its whole length.
        """
        whole, middle = slope(self.position, leg), self.middle(leg).T.tolist()
        drift = (
            np.ptp([slope(self.position, Span(*part)) for part in middle])
            * PARTS
            / (len(middle) - 1)
        )
        return whole, float(drift) + abs(slope(self.position, leg, fading=False) - whole)

    @staticmethod
    def middle(leg: Span) -> Array:
        """The starts and the ends of its PARTS, without the outer two, which may hold snaps."""
        cuts = np.linspace(*leg, PARTS + 1)[1:-1]
        return np.array([cuts[:-1], cuts[1:]])

    def pinning(self, passage: Array) -> Array:
        """How far the stress's mean over time is from that over distance, between rows of times.

        A pinned wall waits at a high stress and jumps at a low one. A sliding wall does neither.
        """
        duration, distance, impulse, work = (
            np.diff(values, axis=0)[0]
            for values in (
                passage,
                self.position(passage),
                self.impulse(passage),
                self.work(passage),
            )
        )
        return np.abs(impulse / duration - work / distance)

    def on_single_springs(self, times: Array) -> np.ndarray:
        """Whether the points around the wall were springs, and not cells of several."""
        return np.interp(times, self.rows["time"], self.rows["spacing"]) < 1.5 * self.shape.spring

    def progress(self, span: Span) -> tuple[Array, Array]:
        """Times in `span`, and the furthest that the wall had come by each."""
        times = _knots(self.position, span)
        x = self.position(times)
        return times, np.maximum.accumulate(np.sign(x[-1] - x[0]) * (x - x[0]))

    def inside(self, leg: Span, window: tuple[float, float]) -> Span | None:
        """The part of a leg between two positions."""
        ends = self.position(leg)
        reached = np.clip(ends, *window)
        if reached[0] == reached[1]:
            return None
        start = leg.start if reached[0] == ends[0] else self._passages(reached[0], leg)[0]
        end = leg.end if reached[1] == ends[1] else self._passages(reached[1], leg)[-1]
        return Span(float(start), float(end))

    def _passages(self, x: float, span: Span) -> Array:
        """When the wall was at `x`, which lies between its ends in `span`."""
        times = _times_at(self.position, x)
        times = times[(times >= span.start) & (times <= span.end)]
        if times.size:
            return times
        knots, progress = self.progress(span)  # the root was lost in the round-off of the time
        return np.interp([abs(x - self.position(span.start))], progress, knots)

    def _whole(self) -> list[Span]:
        """The times in which it is clear of the chain's ends and of other walls."""
        least, room = min(LEAST_ROOM * self.shape.width, MOST_ROOM), self._curve("room")
        cuts = np.union1d(self.rows["time"][[0, -1]], _times_at(room, least)).tolist()
        return [Span(a, b) for a, b in pairwise(cuts) if room((a + b) / 2) > least]

    def _between_turns(self, span: Span) -> list[Span]:
        """It has turned when it has gone back by more than WOBBLE paces."""
        times = _knots(self.position, span)
        x = self.position(times)
        extremes = np.flatnonzero(np.r_[True, np.diff(np.sign(np.diff(x))) != 0, True])
        turns, heading, low, high = [span.start], 0, 0, 0
        for index in extremes.tolist():
            low, high = min(low, index, key=x.item), max(high, index, key=x.item)
            if x[high] - x[low] <= WOBBLE * self.pace:
                continue
            way = 1 if high > low else -1
            if way != heading:
                turns.append(float(times[min(low, high)]))
            heading = way
            low = high = max(low, high)
        return [Span(a, b) for a, b in pairwise([*turns, span.end]) if a < b]

    def _between_stops(self, span: Span) -> list[Span]:
        """It stands still in a pace that takes PINNED times as long as those on either side.

        A wall that jumps from cell to cell waits for as long as a cell takes, which is no stop.
        """
        knots, progress = self.progress(span)
        times = np.interp(np.arange(0, progress[-1], self.pace), progress, knots)
        paces_in_a_cell = self.rows["spacing"].max() / self.pace
        around, index = max(AROUND, math.ceil(2 * paces_in_a_cell)), np.arange(2, times.size - 3)
        # A stop may straddle two paces, so the nearest on each side does not count against it.
        behind, ahead = np.minimum(index - 1, around), np.minimum(times.size - 3 - index, around)
        before = (times[index - 1] - times[index - 1 - behind]) / behind
        after = (times[index + 2 + ahead] - times[index + 2]) / ahead
        longest = max(PINNED, OVERDUE * paces_in_a_cell) * np.maximum(before, after)
        if self.shape.is_disordered and index.size:
            longest = np.maximum(longest, longest_by_chance(np.diff(times)))
        stops = index[times[index + 1] - times[index] > longest]
        cuts = [span.start, *((times[stops] + times[stops + 1]) / 2).tolist(), span.end]
        return [Span(a, b) for a, b in pairwise(cuts)]

    def _is_long(self, span: Span) -> bool:
        return bool(np.ptp(self.position(span)) > FEWEST_PACES * self.pace)

    def _trimmed(self, span: Span) -> Span:
        """Without the time in which it lingers within a pace of either end."""
        first, last = self.position(span)
        pace = np.copysign(self.pace, last - first)
        left, next_left = (self._passages(first + count * pace, span)[-1] for count in (1, 2))
        nearly, arrived = (self._passages(last - count * pace, span)[0] for count in (2, 1))
        start = max(span.start, left - OVERDUE * (next_left - left))
        return Span(float(start), float(min(span.end, arrived + OVERDUE * (arrived - nearly))))
