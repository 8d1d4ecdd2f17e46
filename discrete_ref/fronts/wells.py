"""The wells as a front sees them."""

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.energy.phases import Phases
from discrete_ref.system import SpringChain

SAMPLES = 4001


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


def overrun(system: SpringChain, position: float, stress: float, growing_phase: int) -> float:
    """What the lattice's formula misses of a driving force, in the direction of growth.

    It takes a phase to reach as far as the barrier at zero stress. Under `stress`, the energy there
    may have fallen below the well that the springs wait in.
    """
    potential = system.types[int(system.type_at(np.array([min(position, 1 - 1e-12)]))[0])]
    way = 1 if growing_phase == 2 else -1
    far = potential.span[::way][0] - way * potential.width
    z = np.linspace(far, potential.barrier, SAMPLES)
    tilted = potential.energy(z) - stress * z
    slopes = np.diff(tilted)
    well = np.argmax(slopes >= min(slopes.max(), 0.0))  # or, if it has vanished, what is left of it
    return system.springs * float(tilted[well] - tilted.min())
