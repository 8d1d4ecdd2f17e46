"""A derivative from differences over ever shorter steps, with an error that covers the truth."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array

SURE = 4.0  # standard deviations of the noise, whose own size is known from only a few runs
# Of the change from one step to the next, which is a third as long. What is then left is an eighth
# of it for a smooth curve, and half of it at a kink or for a one-sided difference.
LEFT = 0.75


class Slope(NamedTuple):
    """Of one quantity, by one key. All are NaN if too few runs gave the quantity."""

    value: float = math.nan
    error: float = math.nan
    level: int = 0
    """The place of its step among those that were tried."""


def difference(centre: float, step: float, below: float, above: float) -> tuple[float, float]:
    """The quotient, and the noise in it for a unit of noise in the values. One side may be NaN."""
    if math.isnan(below):
        return (above - centre) / step, math.sqrt(2) / step
    if math.isnan(above):
        return (centre - below) / step, math.sqrt(2) / step
    return (above - below) / (2 * step), 1 / (math.sqrt(2) * step)


def best_slope(centre: float, steps: Array, sides: Array, noise: float) -> Slope:
    """From the values at both `sides` of each step, longest first, which have this much `noise`.

    The error of a difference is its noise, what its change from the step before leaves, and by
    how much a shorter step contradicts it. The difference with the least error is taken.
    """
    pairs = [difference(centre, step, *pair) for step, pair in zip(steps, sides, strict=True)]
    levels = np.flatnonzero(np.isfinite([slope for slope, _ in pairs]))
    if levels.size < 2:
        return Slope()
    slopes, gains = np.array(pairs)[levels].T
    noises = SURE * noise * gains
    gaps = np.triu(np.abs(slopes - slopes[:, None]) - noises, 1).max(axis=1)
    errors = (noises + gaps)[1:] + LEFT * np.abs(np.diff(slopes))
    if (
        errors.size > 1
    ):  # no shorter step vouches for the last, so two that agree by chance must not
        errors[-1] = max(errors[-1], LEFT * abs(slopes[-2] - slopes[-3]) / 9)
    best = int(errors.argmin())
    return Slope(float(slopes[best + 1]), float(errors[best]), int(levels[best + 1]))
