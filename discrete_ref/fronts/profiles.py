"""What the fronts need of a run's outputs."""

from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.energy.ladder import BOUNDARY


class Profiles(NamedTuple):
    """The chain at the output times, as one of its barriers sees it."""

    times: Array
    points: Array
    edges: Array
    first_phases: np.ndarray
    """The side of the barrier, 1 or 2, at each point at time 0."""
    stress: Array
    """A row per time."""
    barrier: int = BOUNDARY

    def stress_at(self, times: Array, x: Array) -> Array:
        """In straight lines between the outputs and between the points."""
        pairs = (times, self.times), (x, self.points)
        indices = [np.interp(wanted, known, np.arange(known.size)) for wanted, known in pairs]
        return scipy.ndimage.map_coordinates(self.stress, indices, order=1, mode="nearest")
