"""What the fronts need of a run's outputs."""

from typing import NamedTuple

import numpy as np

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
