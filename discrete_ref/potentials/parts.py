"""A potential with several barriers, as one potential of two wells for each."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.potentials.base import Potential, kept

SAMPLES, ROWS = 2001, 200
LEAST_HEIGHT = 1.0  # kT. A lower barrier holds no spring back, and a shallower well holds none


@kept
def two_well_parts(potential: Potential, beta: float) -> tuple[Potential, ...]:
    """Itself, if it has one barrier. Otherwise each has two wells, continued harmonically."""
    if not potential.bistable:
        return ()
    low, high = np.add(potential.span, [-potential.width / 2, potential.width / 2])
    z = np.union1d(np.linspace(low, high, SAMPLES), np.clip(potential.turns, low, high))
    turns = _turns(z, potential.force(z), beta, potential.stiffest(low, high))
    if len(turns) <= 2:
        return (potential,)
    from discrete_ref.potentials.tabulated import Tabulated

    cuts = np.r_[low, z[turns[1:-1]].reshape(-1, 2).mean(axis=1), high]
    rows = np.linspace(cuts[:-1], cuts[1:], ROWS).T
    return tuple(Tabulated(own, force=potential.force(own), knots="all") for own in rows)


@kept
def barriers_in(potential: Potential, beta: float) -> Array:
    """Their strains, from left to right. The potential's own phase boundary is one of them."""
    found = np.array([part.barrier for part in two_well_parts(potential, beta)])
    if found.size:
        found[np.abs(found - potential.barrier).argmin()] = potential.barrier
    return found


def _turns(z: Array, force: Array, beta: float, stiffness: float) -> list[int]:
    """The top and the bottom of the force at each barrier, without the ripples between them."""
    falls = np.diff(force) < -1e-9 * np.median(np.abs(force))
    turns = np.flatnonzero(np.diff(np.r_[False, falls, False])).tolist()
    while len(turns) > 2:
        changes = np.abs(np.diff(force[turns]))
        heights = changes * (np.diff(z[turns]) + changes / stiffness) / 4
        if beta * heights[lowest := int(heights.argmin())] >= LEAST_HEIGHT:
            break
        del turns[lowest : lowest + 2]
    return turns
