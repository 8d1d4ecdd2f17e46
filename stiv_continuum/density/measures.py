"""What is observed of the densities. Arrays have a row per cell."""

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum.density.grid import point_weights

TAIL = 0.0228  # the weight beyond two standard deviations of a Gaussian
_LEAST = 1e-300


def entropy_and_dissipation(
    z: Array, probability: Array, rate: Array, rise: Array, diffusion: Array
) -> tuple[Array, Array]:
    """−∫ρ log ρ, and D·Var(u′ + ∂z log ρ/β) in units of kT, for each cell.

    `rise` is that of β(u − gz) between points, and `diffusion` is D/β. The variance is ΣRJ² less
    the part of a uniform drift, with R the resistance between two points, so it cannot be negative.
    In a slow pull J is the small difference of two large fluxes, so it comes from the rates; and
    in the tails it is the rates that are all round-off.
    """
    h, density = np.diff(z), np.maximum(probability, _LEAST) / point_weights(z)
    logarithm = np.log(density)
    size = np.maximum(np.abs(rise), 1e-12)
    downhill = diffusion[:, None] / h * size / -np.expm1(-size)
    uphill = downhill * np.exp(-np.minimum(size, 300))
    forward = np.where(rise > 0, uphill, downhill) * density[:, :-1]
    backward = np.where(rise > 0, downhill, uphill) * density[:, 1:]
    affinity = np.abs(np.diff(logarithm) + rise)
    larger, far = np.maximum(forward, backward), np.maximum(affinity, 1e-12)
    conductance = np.maximum(larger * -np.expm1(-far) / far, _LEAST)
    flux = -np.cumsum(rate[:, :-1], axis=1)
    flux = np.copysign(np.minimum(np.abs(flux), conductance * affinity), flux)
    drift = (flux @ h) / (conductance @ h**2)
    dissipation = np.sum(conductance * (flux / conductance - drift[:, None] * h) ** 2, axis=1)
    return -np.sum(probability * logarithm, axis=1), dissipation


def bulk(z: Array, probability: Array) -> Array:
    """The strains below and above which only the tails lie, as two rows."""
    cumulative = np.cumsum(probability, axis=1)
    return z[[np.argmax(cumulative > TAIL, axis=1), np.argmax(cumulative > 1 - TAIL, axis=1)]]


def on_fixed_count(z: Array, probability: Array, count: int) -> tuple[Array, Array]:
    """Strains and ρ on exactly `count` points, as a result's snapshots all have one shape.

    A smaller grid is continued with zeros. A larger one loses its empty ends, and then is thinned.
    """
    density, spare = probability / point_weights(z), count - z.size
    if spare >= 0:
        more = z[-1] + (z[-1] - z[-2]) * np.arange(1, spare + 1)
        return np.r_[z, more], np.pad(density, ((0, 0), (0, spare)))
    first, last = np.flatnonzero((probability > 1e-14).any(axis=0))[[0, -1]]
    first = min(first, z.size - count)
    places, points = np.linspace(first, max(last, first + count - 1), count), np.arange(z.size)
    return np.interp(places, points, z), np.array([np.interp(places, points, r) for r in density])
