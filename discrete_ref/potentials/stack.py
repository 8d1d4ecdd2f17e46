"""Several potentials in series, as kernels see them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.potentials.base import Potential


class Stack(NamedTuple):
    """The pieces of all potentials, one under another."""

    pieces: Array
    rows: np.ndarray
    """For each spring, the first row of its potential and the row after its last."""

    @classmethod
    def of(cls, potentials: Sequence[Potential], kinds: ArrayLike) -> "Stack":
        """For springs whose potentials are `potentials[kinds]`."""
        width = max(potential.pieces.shape[1] for potential in potentials)
        padded = [np.pad(p.pieces, ((0, 0), (0, width - p.pieces.shape[1]))) for p in potentials]
        edges = np.cumsum([0, *map(len, padded)])
        return cls(np.vstack(padded), np.c_[edges[:-1], edges[1:]][np.asarray(kinds)])
