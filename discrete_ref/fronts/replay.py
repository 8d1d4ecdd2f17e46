"""Recover the switches of a run from its fields, where it kept no record of them."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.switches import SWITCH

SHARP = 0.9  # a greater change of Φ between two outputs does not tell when the cell crossed


def replayed_switches(
    times: Array, points: Array, weights: Array, fraction: Array, first_crossings: Array
) -> np.ndarray:
    """From Φ, a row per time, and the exact `first_crossings` of each cell or each spring."""
    places, widths = points, weights
    if first_crossings.size != points.size:
        widths = np.full(first_crossings.size, 1 / first_crossings.size)
        places = np.cumsum(widths) - widths / 2
    beyond, crossed = fraction > 0.5, np.isfinite(first_crossings)
    homes = np.cumsum(weights)[:-1].searchsorted(places[crossed])
    found = [_rows(first_crossings[crossed], places[crossed], widths[crossed], ~beyond[0, homes])]
    exact, latest = np.isin(np.arange(points.size), homes), np.empty(0, int)
    for row in np.flatnonzero((beyond[1:] != beyond[:-1]).any(axis=1)):
        cells = np.flatnonzero(beyond[row + 1] != beyond[row])
        before, after = fraction[row, cells], fraction[row + 1, cells]
        share = (0.5 - before) / (after - before)
        for run in np.split(np.arange(cells.size), np.flatnonzero(np.diff(cells) > 1) + 1):
            if (np.abs(after - before)[run] > SHARP).any():
                share[run] = _swept(cells[run], beyond[row], latest)
        when = times[row] + share * (times[row + 1] - times[row])
        found.append(_rows(when, points[cells], weights[cells], after > 0.5)[~exact[cells]])
        exact[cells], latest = False, cells
    return np.sort(np.concatenate(found), order="time")


def _rows(times: Array, positions: Array, widths: Array, upward: np.ndarray) -> np.ndarray:
    rows = np.zeros(times.size, SWITCH)
    rows["time"], rows["position"], rows["width"] = times, positions, widths
    rows["phase"], rows["stress"] = np.where(upward, 2, 1), np.nan
    return rows


def _swept(cells: np.ndarray, before: np.ndarray, latest: np.ndarray) -> Array:
    """When in the interval a steady front passed each of these neighbouring cells.

    It came from a side that had the new phase, and above all from one of the `latest` switches.
    With no such side, it was born at an end of the chain that the cells touch, or in their middle.
    """
    left, right = cells[0] - 1, cells[-1] + 1
    sources = [c for c in (left, right) if 0 <= c < before.size and before[c] != before[cells[0]]]
    sources = [c for c in sources if c in latest] or sources
    sources = sources or [c for c in (right, left) if not 0 <= c < before.size][:1]
    distance = np.abs(cells[:, None] - (sources or [cells.mean()])).min(axis=1)
    return (distance - distance.min() + 0.5) / (np.ptp(distance) + 1)
