"""Array type names, and a look-up in arrays."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type State = dict[str, Any]
"""Numbers and arrays from which an object can carry on after a restart."""


def nearest(sorted_points: np.ndarray, x: np.ndarray) -> Any:
    """The index in `sorted_points` of the one nearest to each of `x`."""
    return np.searchsorted((sorted_points[:-1] + sorted_points[1:]) / 2, x)


class RowStream(NamedTuple):
    """A matrix too large to hold twice, as blocks of rows that can be read once."""

    shape: tuple[int, ...]
    blocks: Iterator[Array]

    @classmethod
    def of(cls, matrix: Array) -> "RowStream":
        """A matrix that is already in memory."""
        return cls(matrix.shape, iter([matrix]))

    def scaled(self, factor: float) -> "RowStream":
        """The matrix times a number."""
        return RowStream(self.shape, (factor * block for block in self.blocks))
