"""The differential entropy of samples, by the paper's kernel density estimate."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError

FEWEST_SAMPLES = 20


class EntropyEstimate(NamedTuple):
    """An entropy in nats."""

    entropy: float
    error: float
    """The standard error. The estimate is also biased upwards, the more so in more dimensions."""
    bandwidth: float


def estimate_entropy(samples: ArrayLike) -> EntropyEstimate:
    """−⟨log p⟩ for independent samples, a row each, with an isotropic Gaussian kernel.

    45% of the samples carry the kernels, 10% choose the bandwidth of highest likelihood, and the
    other 45% are averaged over. Samples with no spread give NaN.
    """
    points = np.asarray(samples, float)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or len(points) < FEWEST_SAMPLES or not np.isfinite(points).all():
        raise InputError(f"an entropy estimate needs at least {FEWEST_SAMPLES} finite samples")
    if not np.ptp(points, axis=0).all():
        return EntropyEstimate(math.nan, math.nan, 0.0)
    points = points - points.mean(axis=0)
    scale = math.sqrt(np.mean(points**2))
    choose, carry, test = np.split(points / scale, [len(points) // 10, len(points) * 55 // 100])
    best = scipy.optimize.minimize_scalar(
        lambda log_width: -_log_density(choose, carry, math.exp(log_width)).mean(),
        bounds=(-10, 0.5),
        options={"xatol": 0.03},
    )
    bandwidth = math.exp(best.x)
    surprise = points.shape[1] * math.log(scale) - _log_density(test, carry, bandwidth)
    error = surprise.std(ddof=1) / math.sqrt(surprise.size)
    return EntropyEstimate(float(surprise.mean()), float(error), bandwidth * scale)


def _log_density(points: Array, centres: Array, bandwidth: float) -> Array:
    points, centres = points / bandwidth, centres / bandwidth
    half_squares = np.sum(centres**2, axis=1) / 2
    out, rows = -np.sum(points**2, axis=1) / 2, max(1, 65_536 // len(centres))
    for start in range(0, len(points), rows):
        exponents = points[start : start + rows] @ centres.T
        exponents -= half_squares
        largest = exponents.max(axis=1, keepdims=True)
        exponents -= largest
        # Single precision is several times faster, and ample beside the sampling error.
        terms = np.exp(np.maximum(exponents, -60, dtype=np.float32))
        out[start : start + rows] += largest[:, 0] + np.log(terms.sum(axis=1))
    return out - math.log(len(centres)) - points.shape[1] * math.log(bandwidth * math.tau**0.5)
