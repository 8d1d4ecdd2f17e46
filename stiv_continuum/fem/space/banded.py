"""Symmetric band matrices, stored as band[i, k] = A[i, i − k].

`taps` is the tuple 1 … bandwidth, as in `Operators`.
"""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel


@inlined
def entry(band: Array, row: int, offset: int) -> float:
    """A[row, row + offset]."""
    return band[row + offset, offset] if offset > 0 else band[row, -offset]


@inlined
def add_stiffness(
    sites: tuple[np.ndarray, Array, Array],
    coefficient: Array,
    scale: float,
    band: Array,
    taps: tuple,
) -> None:
    """band += scale · Dᵀ diag(W · coefficient) D, from each site's first node, row of D and W."""
    degree, (firsts, gradient, weights) = len(taps), sites
    for q in range(weights.size):
        first, weight = firsts[q], scale * weights[q] * coefficient[q]
        for a in range(degree + 1):
            for b in range(a + 1):
                band[first + a, a - b] += weight * gradient[q, a] * gradient[q, b]


@kernel
def multiply(band: Array, x: Array, out: Array) -> None:
    """out = A x."""
    for i in range(x.size):
        out[i] = band[i, 0] * x[i]
        for k in range(1, min(band.shape[1], i + 1)):
            out[i] += band[i, k] * x[i - k]
            out[i - k] += band[i, k] * x[i]


def for_lapack(band: Array) -> Array:
    """Its lower form, [k, i] = A[i + k, i]. Entries that lie left of the matrix are dropped."""
    lower = np.zeros(band.shape[::-1])
    for k in range(min(band.shape)):
        lower[k, : len(band) - k] = band[k:, k]
    return lower


@kernel
def factorise(band: Array, taps: tuple) -> bool:
    """Overwrite A with L and 1/D of A = LDLᵀ. False if A is not positive definite.

    Entries that lie left of the matrix become zeros.
    """
    width = len(taps)
    for i in range(band.shape[0]):
        for k in range(width - 1, 0, -1):
            for j in range(k + 1, width + 1):
                if j <= i:
                    band[i, k] -= band[i, j] * band[i - k, j - k]
        pivot = band[i, 0]
        for k in range(width, 0, -1):
            entry = band[i, k]
            inverse = band[i - k, 0] if k <= i else 0.0
            band[i, k] = entry * inverse
            pivot -= entry * entry * inverse
        if not pivot > 0:
            return False
        band[i, 0] = 1 / pivot
    return True


@kernel
def solve(factor: Array, x: Array, taps: tuple) -> None:
    """Overwrite x with (LDLᵀ)⁻¹x."""
    size, width = x.size, len(taps)
    previous = 0.0  # kept in a register, as each row waits for it
    for i in range(size):
        value = x[i]
        for k in range(2, width + 1):
            if k <= i:
                value -= factor[i, k] * x[i - k]
        x[i] = previous = value - factor[i, 1] * previous
    carried = 0.0
    for i in range(size - 1, -1, -1):
        value = x[i] * factor[i, 0]
        for k in range(2, width + 1):
            if i + k < size:
                value -= factor[i + k, k] * x[i + k]
        x[i] = value = value - carried
        carried = factor[i, 1] * value


@kernel
def trace_of_product(band: Array, rows: Array, first: int) -> float:
    """The share in tr(AX) of these `rows` of X, from row `first` on. X need not be symmetric."""
    width, total = band.shape[1] - 1, 0.0
    for r in range(rows.shape[0]):
        i = first + r
        for j in range(max(i - width, 0), min(i + width + 1, rows.shape[1])):
            total += entry(band, i, j - i) * rows[r, j]
    return total
