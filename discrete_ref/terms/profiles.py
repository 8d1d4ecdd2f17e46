"""Parameters that differ along the chain."""

import math
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError

ROWS_IN_A_CORRELATION = 32  # straight lines between them lose 3e-4 of the variance
KERNEL_REACH = 3  # correlation lengths, beyond which the smoothing kernel is under 2e-8
UNCORRELATED = 0.25  # springs. At a shorter correlation length, neighbours share under 1e-6
ON_A_MASS = 1e-6  # of a spring: the round-off of x


class Profile(NamedTuple):
    """A value for each spring from the fixed end, or straight lines through values at `places`.

    A mass, and the bond across it, have the value of the spring on the side of the fixed end.
    """

    values: Array
    places: Array | None = None

    def __call__(self, x: ArrayLike) -> Array:
        if self.places is not None:
            return np.interp(x, self.places, self.values)  # type: ignore[return-value,arg-type]
        springs = np.floor(np.multiply(x, self.values.size) - ON_A_MASS).astype(int)
        return self.values[np.clip(springs, 0, self.values.size - 1)]


type Parameter = float | Profile


def as_parameter(name: str, given: ArrayLike | Profile) -> Parameter:
    """A number, or a profile if its values differ. A list has a value for each spring."""
    profile = given if isinstance(given, Profile) else Profile(np.array(given, float))
    values = profile.values
    if values.ndim > 1 or not values.size:
        raise InputError(f"parameters.{name} must be a number, or a list with one for each spring")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        place = f" at spring {bad[0] + 1:,}" * values.ndim
        if profile.places is not None:
            place = f" at x = {profile.places[bad[0]]:.6g}"
        raise InputError(f"parameters.{name} is {values.flat[bad[0]]}{place}: give a finite number")
    return profile if np.ptp(values) else np.float64(values.flat[0])


def standard_normal_field(name: str, seed: int, springs: int, correlation: float) -> Profile:
    """With mean 0, and the covariance exp(−(distance/correlation)²).

    The `name` is part of the seed, so two parameters are independent. A correlated field is the
    same function of x for any number of springs.
    """
    generator = np.random.default_rng([seed, zlib.crc32(name.encode())])
    if correlation * springs < UNCORRELATED:
        return Profile(generator.standard_normal(springs))
    reach, spacing = KERNEL_REACH * ROWS_IN_A_CORRELATION, correlation / ROWS_IN_A_CORRELATION
    kernel = np.exp(-2 * (np.arange(-reach, reach + 1) / ROWS_IN_A_CORRELATION) ** 2)
    noise = generator.standard_normal(math.ceil(1 / spacing) + kernel.size)
    values = np.convolve(noise, kernel / np.linalg.norm(kernel), "valid")
    return Profile(values, spacing * np.arange(values.size, dtype=np.float64))
