"""The front speed as the paper defines it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array


class FrontFit(NamedTuple):
    """The least-squares line position = intercept + velocity · time through the crossings."""

    speed: float
    velocity: float
    intercept: float
    residual: float
    """The rms distance of the crossings from the line. A steady front makes it small."""
    cells: int
    """How many crossings were fitted."""


def fit_front_speed(
    positions: ArrayLike, crossing_times: ArrayLike, window: tuple[float, float] = (0.0, 1.0)
) -> FrontFit | None:
    """Fit the cells inside `window` that crossed. None unless two did, at different times."""
    x, t = _crossed(positions, crossing_times, window)
    if t.size < 2 or np.ptp(t) <= 1e-9 * np.abs(t).max():
        return None
    delay = t - t.mean()
    velocity = float(delay @ x / (delay @ delay))
    residual = float(np.sqrt(np.mean((x - x.mean() - velocity * delay) ** 2)))
    if abs(velocity) * np.ptp(t) <= 1e-6 * np.ptp(x):  # mirror-image fronts cancel
        return None
    return FrontFit(
        abs(velocity), velocity, float(x.mean() - velocity * t.mean()), residual, t.size
    )


def switching_order(
    positions: ArrayLike, crossing_times: ArrayLike, window: tuple[float, float] = (0.0, 1.0)
) -> float:
    """The absolute rank correlation of position and crossing time: 1 for a single front."""
    x, t = _crossed(positions, crossing_times, window)
    if t.size < 2:
        return math.nan
    ranks = np.argsort(np.argsort([x, t], kind="stable"))
    return float(abs(np.ravel(np.corrcoef(ranks))[1]))


def _crossed(
    positions: ArrayLike, crossing_times: ArrayLike, window: tuple[float, float]
) -> tuple[Array, Array]:
    x, t = np.asarray(positions, float), np.asarray(crossing_times, float)
    used = np.isfinite(t) & (x >= window[0]) & (x <= window[1])
    return x[used], t[used]


def spring_crossings(edges: np.ndarray, times: Array, out: Array) -> None:
    """Give the springs in `out` that have no crossing time that of their cell.

    Cell i holds the springs from `edges[i]` up to `edges[i + 1]`. The times are interpolated
    between the centres of neighbouring cells that have both crossed.
    """
    centres = (edges[:-1] + edges[1:] - 1) / 2
    for first, last in np.flatnonzero(np.diff(np.r_[0, np.isfinite(times), 0])).reshape(-1, 2):
        springs, known = np.arange(edges[first], edges[last]), out[edges[first] : edges[last]]
        np.fmin(known, np.interp(springs, centres[first:last], times[first:last]), out=known)
