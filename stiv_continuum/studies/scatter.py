"""The noise on a smooth curve, from the curve alone."""

import numpy as np

from discrete_ref.arrays import Array

MEDIAN_DEVIATION = 0.6745  # the median of |x| for a standard normal x


def robust_size(values: Array) -> float:
    """The standard deviation of normal noise around zero. A minority of wild values has no say."""
    return float(np.median(np.abs(values))) / MEDIAN_DEVIATION


def scatter(values: Array, lag: int = 1) -> float:
    """From second differences over `lag` rows, which have six times the variance of white noise.

    A lag above 1 also sees noise that a filter has made alike in neighbouring rows.
    """
    lag = max(lag, 1)
    if values.size <= 2 * lag:
        return 0.0
    return robust_size(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]) / 6**0.5
