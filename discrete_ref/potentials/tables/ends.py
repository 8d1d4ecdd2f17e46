"""The ends of a table, where a simulation seldom went."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.potentials.tables.noise import scatter, spread

MOST_TRIMMED = 0.1  # of the rows, at each end, that are left out although they have a shape
_ADVICE = "Set strain_range to the part that was sampled well"


def finite_part(x: Array, y: Array) -> np.ndarray:
    """Which rows are in the longest stretch of strain without a NaN or an infinity."""
    holes = np.unique(x[~np.isfinite(y)])
    stretch = np.where(np.isfinite(y), holes.searchsorted(x), -1)
    counts = np.bincount(stretch[stretch >= 0], minlength=1)
    best = int(counts.argmax())
    for side, hole in ((counts[:best], best - 1), (counts[best + 1 :], best)):
        if side.sum() > MOST_TRIMMED * counts.sum():
            raise InputError(
                f"the table holds a NaN or an infinity at strain {holes[hole]:.6g}, with many good "
                f"rows on both sides. Remove that row if it is a slip. If not: {_ADVICE.lower()}"
            )
    return stretch == best


def sloping_part(x: Array, y: Array) -> slice:
    """The rows between flat ends, such as the level that metadynamics never filled."""
    band = 4 * np.median(scatter(x, y)) + 1e-12 * spread(y)
    first, last = _flat_rows(y, band), _flat_rows(y[::-1], band)
    return slice(first, x.size - last)


def _flat_rows(y: Array, band: float) -> int:
    gap = np.abs(y - np.median(y[:3]))
    departed = np.flatnonzero(np.minimum(gap[:-1], gap[1:]) > 1.5 * band)
    count = int(departed[0]) if departed.size else 0
    beyond = gap[min(2 * count, y.size - 1)]
    equal = count >= 3 and not gap[:3].any()
    return count * (equal or (count >= max(5, 0.02 * y.size) and beyond > 10 * band))


def confining_part(x: Array, edges: Array, tension: Array, spare: float) -> slice:
    """The rows between ends at which the fitted force does not rise. Up to `spare` rows may go."""
    rising = np.flatnonzero(np.diff(tension) > 0)
    low, high = (edges[rising[0]], edges[rising[-1] + 1]) if rising.size else (x[-1], x[0])
    first, last = int(x.searchsorted(low)), int(x.searchsorted(high, "right"))
    pulled = np.abs(np.interp(x, edges, tension))
    shaped = pulled > 0.05 * np.median(pulled)
    if max(shaped[:first].sum(), shaped[last:].sum()) <= spare and last - first > 2:
        return slice(first, last)
    if tension[0] > max(tension[-1], 0.0):
        raise InputError(
            "the force falls with strain at the ends of the table, so the spring does not confine. "
            "Force is tension, du/d(strain): if yours is the restoring force, scale it by -1"
        )
    start, stop = (x[0], low) if shaped[:first].sum() > spare else (high, x[-1])
    raise InputError(
        f"the force does not rise from strain {start:.6g} to {stop:.6g}, an end of the table, so "
        f"the spring does not confine. {_ADVICE}, or extend the table"
    )
