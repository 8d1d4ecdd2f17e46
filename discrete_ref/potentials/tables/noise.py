"""How much of a table is noise. `degree` is 2 for a table of energy, and 1 for one of force."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from discrete_ref.arrays import Array

FEWEST_ROWS = 24  # with fewer, noise cannot be told from shape
WINDOW = 41
NORMAL_MEDIAN = 0.6745  # of |z|


def differences(x: Array, y: Array, order: int) -> tuple[Array, Array]:
    """The divided differences of each `order` + 1 rows, and what unit noise would make of them."""
    places, weights = sliding_window_view(x, order + 1), np.ones((x.size - order, order + 1))
    for shift in range(1, order + 1):
        weights /= (places - np.roll(places, shift, axis=1)) / np.ptp(x)
    values = sliding_window_view(y, order + 1)
    return ((values - values[:, :1]) * weights).sum(axis=1), np.linalg.norm(weights, axis=1)


def spread(y: Array) -> float:
    """The size of a table's features, which a steep wall does not change."""
    return float(4 * np.median(np.abs(y - np.median(y))) or np.ptp(y))


def scatter(x: Array, y: Array) -> Array:
    """The standard deviation of the noise near each row. Zero if there are too few to tell."""
    if x.size < FEWEST_ROWS:
        return np.zeros(x.size)
    rough = np.abs(np.divide(*differences(x, y, 4))) / NORMAL_MEDIAN
    local = scipy.ndimage.median_filter(rough, min(WINDOW, rough.size), mode="mirror")
    return np.pad(np.maximum(local, np.median(rough)), 2, "edge")


def is_noisy(x: Array, y: Array, degree: int) -> bool:
    """Whether a curve through every row would take its stiffness from noise."""
    if x.size < FEWEST_ROWS:
        return False
    rough = np.divide(*differences(x, y, 4))
    alternates = np.mean(np.sign(rough[1:]) * np.sign(rough[:-1]) < 0) > 0.4
    gain = np.quantile(differences(x, y, degree)[1], 0.9)
    noise = np.median(np.abs(rough)) / NORMAL_MEDIAN
    return bool(alternates and noise * gain > 0.02 * 4**degree * spread(y))


def misfits(x: Array, y: Array, fitted: Array) -> Array:
    """Where `fitted` misses the rows by more than noise: rows of low strain, high, and the miss."""
    size = max(4, x.size // 50)
    starts = np.arange(0, max(x.size - size, 0) + 1, size)
    counts = np.diff(np.r_[starts, x.size])
    miss, noise, height = (
        np.add.reduceat(values, starts) / counts
        for values in (fitted - y, scatter(x, y), np.abs(y - np.median(y)))
    )
    poor = np.abs(miss) > 5 * noise / np.sqrt(counts) + 5e-3 * np.maximum(spread(y), height)
    return np.c_[x[starts], x[starts + counts - 1], np.abs(miss)][poor]
