"""Band matrices by their columns, with enough algebra to write the scheme's sources."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel


class Band:
    """`columns[j, width + k]` is A[j + k, j], for k of either sign."""

    def __init__(self, columns: Array) -> None:
        self.columns, self.width = columns, columns.shape[1] // 2

    @classmethod
    def symmetric(cls, band: Array) -> "Band":
        """From one of `space.banded`."""
        size, width = band.shape[0], band.shape[1] - 1
        columns = np.zeros((size, 2 * width + 1))
        for k in range(min(width + 1, size)):
            columns[: size - k, width + k] = columns[k:, width - k] = band[k:, k]
        return cls(columns)

    def lower(self, width: int) -> Array:
        """LAPACK's form of a symmetric one, with so many diagonals below its own."""
        lower, own = np.zeros((width + 1, len(self.columns))), self.columns[:, self.width :].T
        lower[: len(own)] = own[: width + 1]
        return lower

    def __mul__(self, factor: float) -> "Band":
        return Band(self.columns * factor)

    def __add__(self, other: "Band") -> "Band":
        narrow, wide = (self, other) if self.width < other.width else (other, self)
        columns, skip = wide.columns.copy(), wide.width - narrow.width
        columns[:, skip : skip + 2 * narrow.width + 1] += narrow.columns
        return Band(columns)

    def __matmul__(self, other: "Band") -> "Band":
        columns = np.zeros((len(self.columns), 2 * (self.width + other.width) + 1))
        _multiply(self.columns, other.columns, columns)
        return Band(columns)


@kernel
def _multiply(left: Array, right: Array, out: Array) -> None:
    width = right.shape[1] // 2
    for j in range(out.shape[0]):
        for k in range(max(0, width - j), min(right.shape[1], out.shape[0] + width - j)):
            for m in range(left.shape[1]):
                out[j, k + m] += left[j + k - width, m] * right[j, k]


class Loads(NamedTuple):
    """The right side of a half step is G·line, plus that line's column of each source."""

    diagonals: Array
    """Of the symmetric G, in LAPACK's lower form."""
    sources: Array
    """[field, j, k], as a `Band` has its columns."""


@kernel
def fill_loads(loads: Loads, lines: Array, first: int, scratch: Array, out: Array) -> None:
    """For the `lines` from number `first` on. A row of `out` has its fields interleaved."""
    diagonals, sources, size = loads.diagonals, loads.sources, lines.shape[1]
    fields, width = sources.shape[0], sources.shape[2] // 2
    for r in range(lines.shape[0]):
        line, row, j = lines[r], out[r], first + r
        product = row if fields == 1 else scratch
        for i in range(size):
            product[i] = diagonals[0, i] * line[i]
        for k in range(1, diagonals.shape[0]):
            _add_products(diagonals[k, : size - k], line[k:], product)
            _add_products(diagonals[k, : size - k], line, product[k:])
        for i in range(size if fields == 2 else 0):
            row[2 * i], row[2 * i + 1] = product[i], 0.0
        for field in range(fields):
            for i in range(max(j - width, 0), min(j + width + 1, size)):
                row[fields * i + field] += sources[field, j, i - j + width]


@kernel
def _add_products(factors: Array, values: Array, out: Array) -> None:
    for i in range(factors.size):
        out[i] += factors[i] * values[i]
