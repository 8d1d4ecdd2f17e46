"""How stiffly a coupled chain holds the spring at its end."""

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array


def neighbours_stiffness(stiffness: ArrayLike, coupling: ArrayLike) -> Array:
    """The κ′ that a long row of springs of `stiffness` k adds to one more, by the `coupling` κ.

    That spring is then the end of a row like the first, so 1/κ′ = 1/κ + 1/(k + κ′). The root
    κ′ = (√(k² + 4kκ) − k)/2 is written so that a weak coupling loses no digits.
    """
    k, kappa = np.asarray(stiffness, float), np.asarray(coupling, float)
    return 2 * k * kappa / (np.sqrt(k**2 + 4 * k * kappa) + k)
