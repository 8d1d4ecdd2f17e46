"""The stress m(ε) of a Gaussian spring whose variance is in balance, and where it is stable."""

from collections.abc import Callable
from functools import partial

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.potentials.base import Potential

LOW, HIGH, BOTTOM, TOP = range(4)
FEWEST_STRAINS, MOST_STRAINS = 251, 2001  # between these, two to a thermal spread, which blurs m
FLAT = 1e-9  # of a stress: a top that is known so well needs no closer look


def balanced_stress(
    potential: Potential, beta: float, strain: Array, coupling: float = 0.0
) -> Array:
    """⟨u′⟩ at the lowest variance E with E⟨u″⟩ = 1/β, or its like with a `coupling`."""
    variance = potential.balanced_variance(strain, 1 / beta, coupling=coupling)
    return potential.derivatives(strain, variance)[1]


def stable_branches(potential: Potential, beta: float, coupling: float = 0.0) -> Array:
    """A row for each stretch on which m(ε) rises: its LOW and HIGH strain, and the stress there."""
    ends = [(-np.inf, -np.inf)]
    stress = partial(balanced_stress, potential, beta, coupling=coupling)
    if potential.bistable:
        low, high = np.add(potential.span, [-potential.width / 2, potential.width / 2])
        spreads = (high - low) * np.sqrt(beta * (potential.stiffest(low, high) + 2 * coupling))
        strain = np.linspace(low, high, int(np.clip(2 * spreads, FEWEST_STRAINS, MOST_STRAINS)))
        falls = np.diff(stress(strain)) < 0
        for turn in np.flatnonzero(np.diff(np.r_[False, falls, False])).tolist():
            around = strain[max(turn - 1, 0)], strain[min(turn + 1, strain.size - 1)]
            ends.append(_extremum(stress, *around, sign=1 if len(ends) % 2 else -1))
    return np.reshape([*ends, (np.inf, np.inf)], (-1, 4))[:, [0, 2, 1, 3]]


def _extremum(
    law: Callable[[Array], Array], low: float, high: float, sign: int
) -> tuple[float, float]:
    """By zooming in on a grid, as m may jump just beyond its top."""
    for _ in range(6):
        strain = np.linspace(low, high, 33)
        stress = law(strain)
        best = int(np.argmax(sign * stress))
        if np.ptp(stress) < FLAT * abs(stress[best]):
            break
        low, high = strain[max(best - 1, 0)], strain[min(best + 1, 32)]
    return strain[best], stress[best]
