"""The loading of a file with times: which rows drive the model, and by what straight lines."""

import heapq

import numpy as np
from scipy.interpolate import make_lsq_spline

from discrete_ref.arrays import Array
from discrete_ref.notes import Code, Note, remark
from stiv_continuum.case.measured import Curve, MeasuredFile
from stiv_continuum.studies.fitting.features import is_approach
from stiv_continuum.studies.matching import legs
from stiv_continuum.studies.scatter import scatter

STRAIGHT = 2e-4  # of the range: a loading is followed this closely, if its noise allows
NOISE_MARGIN = 6.0  # times the noise, which hardly a row in a billion exceeds by chance
SPARE_PIECES = 200  # beyond four for each pull and each release
LEAP = 10.0  # times the usual step between rows: a larger step to a left-out row is a glitch


class Drive:
    """Rows that [data] leaves out drive the model only if they are the same molecule's past.

    Attributes:
        rows: those that drive it.
        legs: how many pulls and releases they have.
    """

    def __init__(self, file: MeasuredFile, curve: Curve, history: bool | None) -> None:
        assert curve.time is not None
        chosen, self.notes = np.flatnonzero(curve.chosen), list[Note]()
        driving = np.arange(curve.chosen.size) <= chosen[-1]
        if history is None:
            driving &= ~_glitches(curve)
            if is_approach(curve, slice(chosen[0]), curve.chosen):
                driving[: chosen[0]] = False
        elif not history:
            driving = curve.chosen
        self.rows = np.flatnonzero(driving)
        if (skipped := np.flatnonzero(~driving[: chosen[-1]])).size and history is None:
            self.notes.append(
                remark(
                    Code.HISTORY,
                    f"{curve.name}: {skipped.size:,} rows that [data] leaves out, from "
                    f"{file.place(skipped[0])}, look like an approach or a glitch, so they do not "
                    f"drive the model. data.history = true would let them.",
                )
            )
        if (extra := self.rows.size - chosen.size) and history is None:
            self.notes.append(
                remark(
                    Code.HISTORY,
                    f"{curve.name}: {extra:,} rows that [data] leaves out lead smoothly into the "
                    "chosen ones, so the model is run through them. Set data.history = false to "
                    "start afresh.",
                )
            )
        time, control = curve.time[self.rows], curve.control[self.rows]
        self.legs = len(legs(control))
        self._corners = corners(time, control, SPARE_PIECES + 4 * self.legs)

    def points(self, curve: Curve) -> Array:
        """The least-squares straight lines between the corners. Time starts at the first row."""
        assert curve.time is not None
        time = curve.time[self.rows] - curve.time[self.rows[0]]
        knots = time[self._corners]
        spline = make_lsq_spline(
            time, curve.control[self.rows], np.r_[0, knots, knots[-1]], 1, method="norm-eq"
        )
        return np.c_[knots, spline.c]


def _glitches(curve: Curve) -> np.ndarray:
    """The runs of left-out rows that the loading reaches or leaves by a leap."""
    steps, both = np.abs(np.diff(curve.control)), curve.chosen[1:] & curve.chosen[:-1]
    leaps = ~both & (steps > LEAP * np.quantile(steps[both] if both.any() else steps, 0.9))
    run = np.cumsum(curve.chosen)  # the same for all rows of one left-out run
    return ~curve.chosen & np.isin(run, run[:-1][leaps])


def corners(time: Array, control: Array, most: int) -> np.ndarray:
    """The rows between which `control` is straight within its noise, after Douglas and Peucker."""
    allowed = max(STRAIGHT * np.ptp(control), NOISE_MARGIN * scatter(control))

    def worst(first: int, last: int) -> tuple[float, int, int, int]:
        rows, ends = slice(first, last + 1), [first, last]
        gaps = np.abs(control[rows] - np.interp(time[rows], time[ends], control[ends]))
        return -gaps.max(), first, first + int(gaps.argmax()), last

    pieces = [worst(0, time.size - 1)]
    while -pieces[0][0] > allowed and len(pieces) < most:
        _, first, middle, last = pieces[0]
        heapq.heapreplace(pieces, worst(first, middle))
        heapq.heappush(pieces, worst(middle, last))
    return np.array([0, *sorted(piece[-1] for piece in pieces)])
