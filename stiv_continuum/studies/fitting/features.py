"""What a measured curve can have that no fitted model has: an approach, rips, and a rupture."""

import numpy as np
from scipy.ndimage import median_filter

from discrete_ref.arrays import Array
from stiv_continuum.case.measured import Curve
from stiv_continuum.studies.matching import legs
from stiv_continuum.studies.scatter import scatter

SLACK = 0.2  # of the tether's force: with less, there is no tether
LOADED = 0.25  # of the largest force: above it, the tether is taut
DROP_NOISE, DROP_SHARE = 5.0, 0.1  # a rip is this many times the noise, and this share of the range
WINDOW, MOST_ROWS = (
    5,
    2000,
)  # a rip is over within so many rows, of the curve averaged down to so many


def is_approach(curve: Curve, before: slice, later: np.ndarray | slice) -> bool:
    """Whether the rows `before` have next to no force at extensions where the `later` are taut."""
    extension, force = curve.extension[later], curve.force[later]
    taut = extension[force > LOADED * force.max()]
    if not taut.size or np.isnan(taut).any():
        return False
    there = (curve.extension[before] >= np.median(taut)) & (curve.extension[before] <= taut.max())
    moves = np.ptp(taut) > DROP_SHARE * np.ptp(extension)
    expected = np.median(force[force > LOADED * force.max()])
    return bool(
        moves and there.sum() >= 3 and np.median(curve.force[before][there]) < SLACK * expected
    )


def end_of_approach(curve: Curve) -> int | None:
    """The row at which a chosen stretch that begins with an approach turns to the pull."""
    if np.isnan(curve.extension).any():
        return None
    first, *others = legs(curve.extension)
    if others and first.releasing and curve.chosen[first.rows].sum() > 3:
        return first.rows.stop if is_approach(curve, first.rows, others[0].rows) else None
    return None


def drops(force: Array, extension: Array) -> np.ndarray:
    """The rows just before each sudden fall of the force during a pull."""
    stride = force.size // MOST_ROWS + 1
    force, extension = (
        v[: v.size // stride * stride].reshape(-1, stride).mean(axis=1) for v in (force, extension)
    )
    if force.size < 4 * WINDOW:
        return np.empty(0, int)
    smooth = median_filter(force, WINDOW, mode="nearest")
    fall = smooth[:-WINDOW] - smooth[WINDOW:]
    pulling = ~(extension[WINDOW:] < extension[:-WINDOW] - DROP_NOISE * scatter(extension))
    sudden = pulling & (fall > max(DROP_NOISE * scatter(force), DROP_SHARE * np.ptp(smooth)))
    starts = np.flatnonzero(np.diff(np.r_[0, sudden]) > 0)
    starts = starts[np.diff(starts, prepend=-force.size) > 2 * WINDOW]
    steepest = [
        start + int(np.diff(smooth[start : start + 2 * WINDOW]).argmin()) for start in starts
    ]
    return stride * np.array(steepest, int)


def rupture(force: Array, falls: np.ndarray) -> int | None:
    """The last of the `falls`, if no force is left after it."""
    if not falls.size:
        return None
    before = np.median(force[max(falls[-1] - WINDOW, 0) : falls[-1] + 1])
    after = force[falls[-1] + 1 :]
    gone = np.quantile(np.abs(after), 0.8) < max(SLACK * before, 2 * scatter(force))
    return int(falls[-1]) if gone else None
