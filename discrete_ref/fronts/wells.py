"""The wells as a front sees them."""

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.coupled.ridge import Ridge
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.energy.phases import Phases
from discrete_ref.isotension.springs import one_side
from discrete_ref.potentials.base import Potential
from discrete_ref.potentials.parts import two_well_parts


def wells_along(phases: Phases, width: float) -> Array:
    """The first well, the barrier and the second well, as rows, for each entry of the sequence.

    A wall of this `width` spans springs of several types, and feels their mean. Where few of them
    are bistable, all three are NaN.
    """
    by_type = np.zeros((4, len(phases.types)))
    for kind, potential in enumerate(phases.types):
        if potential.bistable:
            first, second = Coexistence.of(potential).strain[[0, -1]]
            by_type[:, kind] = first, potential.barrier, second, 1.0
    x = (np.arange(phases.sequence.size) + 0.5) / phases.sequence.size
    rows = np.array([phases.blend(row, x) for row in by_type])
    span = round(width * x.size / 2) * 2 + 1
    for _ in range(2):
        rows = scipy.ndimage.uniform_filter1d(rows, span, axis=1)
    return rows[:3] / np.where(rows[3] > 0.25, rows[3], np.nan)


def gain_of_a_spring(potential: Potential, beta: float, stress: Array) -> Array:
    """σ[ε] − [free energy] from phase 1 to 2, which part at the top of u − σz.

    NaN unless the spring has just those two wells.
    """
    if len(two_well_parts(potential, beta)) != 1:
        return np.full(stress.size, np.nan)
    tops = Ridge.of(potential).top(stress)
    first, second = (
        state.energy - state.entropy - stress * state.strain
        for state in (one_side(potential, beta, stress, tops, well) for well in (1, 2))
    )
    return first - second
