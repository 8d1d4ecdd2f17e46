"""How far a Gaussian's curve is from that of a run with hopping."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.system import SpringChain
from stiv_continuum.results.stored import StoredResult

WINDOWS = 20  # of time. A mean over each forgives a tooth that is a little early or late
FEWEST_ROWS, MOST_ROWS = 8, 100  # fewer have no shape, and more cost a referee too much


class Curve(NamedTuple):
    """The force, or at a set force the extension, at the `compared_rows`."""

    values: Array
    noise: float = 0.0
    """The standard error of one value."""


def compared_rows(result: StoredResult) -> np.ndarray:
    """Those of the result after its start, thinned if they are many."""
    count = result["time"].size
    return np.unique(np.linspace(count - 1, 1, min(count - 1, MOST_ROWS)).round().astype(int))


def curve_name(system: SpringChain) -> str:
    """What the loading does not set."""
    return "extension" if system.device.holds_force else "force"


def curve_gap(system: SpringChain, result: StoredResult, other: Curve) -> float:
    """The rms of the means in each window, beyond the noise, over the range of the `other`."""
    own = result[curve_name(system)]
    if other.values.size < FEWEST_ROWS:
        return 0.0
    pairs = np.c_[own[compared_rows(result)], other.values]
    windows = np.array_split(pairs, min(WINDOWS, len(pairs)))
    means = np.array([window.mean(axis=0) for window in windows])
    noise = other.noise**2 * len(windows) / len(pairs)
    square = np.mean((means[:, 0] - means[:, 1]) ** 2) - noise
    # A hold has a flat curve, which is measured against the thermal spread.
    span = max(np.ptp(means[:, 1]), abs(means[0, 1] - own[0]), thermal_spread(system, result))
    return math.sqrt(max(square, 0.0)) / span


def thermal_spread(system: SpringChain, result: StoredResult) -> float:
    """The spread of one spring's length, or of its force."""
    variance = result.fields["strain_variance"]
    spread = math.sqrt(variance[variance > 0].min()) * result.strain_unit / system.springs
    return spread if system.device.holds_force else 1 / (system.beta * spread)
