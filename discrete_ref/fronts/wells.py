"""The wells as a front sees them."""

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.coupled.ridge import in_each_well
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.energy.ladder import BOUNDARY
from discrete_ref.energy.phases import Phases
from discrete_ref.potentials.base import Potential
from discrete_ref.potentials.parts import barriers_in, two_well_parts


def wells_along(phases: Phases, width: float, beta: float, barrier: int) -> Array:
    """Rows of the well below a barrier, its top and the well above, along the sequence.

    A wall of this `width` spans springs of several types, and feels their mean. Where few of them
    have that barrier, all three are NaN.
    """
    by_type = np.zeros((4, len(phases.types)))
    for kind, potential in enumerate(phases.types):
        parts, tops = two_well_parts(potential, beta), barriers_in(potential, beta)
        if (index := max(barrier - 1, 0)) < len(parts):
            first, second = Coexistence.of(parts[index]).strain[[0, -1]]
            by_type[:, kind] = first, tops[index], second, 1.0
    x = (np.arange(phases.sequence.size) + 0.5) / phases.sequence.size
    rows = np.array([phases.blend(row, x) for row in by_type])
    span = round(width * x.size / 2) * 2 + 1
    for _ in range(2):
        rows = scipy.ndimage.uniform_filter1d(rows, span, axis=1)
    return rows[:3] / np.where(rows[3] > 0.25, rows[3], np.nan)


def gain_of_a_spring(potential: Potential, beta: float, stress: Array, barrier: int) -> Array:
    """σ[ε] − [free energy] from the well below a barrier to that above. They part at the top of
    u − σz. NaN if the spring has no such barrier, or has several and none is named."""
    count = len(two_well_parts(potential, beta))
    if count < barrier or (barrier == BOUNDARY and count != 1):
        return np.full(stress.size, np.nan)
    first, second = (
        state.energy - state.entropy - stress * state.strain
        for state in in_each_well(potential, beta, stress)[max(barrier - 1, 0) :][:2]
    )
    return first - second
