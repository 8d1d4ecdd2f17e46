"""Several potentials in series, as kernels see them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.potentials.base import Averages, Potential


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


def mixed_derivatives(
    potentials: Sequence[Potential], kinds: np.ndarray, mean: Array, variance: Array
) -> Array:
    """`Potential.derivatives` of springs whose potentials are `potentials[kinds]`."""
    out = np.empty((5, kinds.size))
    for kind, potential in enumerate(potentials):
        own = kinds == kind
        out[:, own] = potential.derivatives(mean[own], variance[own])
    return out


def mixed_balance(
    potentials: Sequence[Potential], kinds: np.ndarray, mean: Array, thermal: Array, extra: Array
) -> Array:
    """`Potential.balanced_variance` of those springs; 0 where `thermal` is."""
    out = np.zeros(kinds.size)
    for kind, potential in enumerate(potentials):
        if (own := (kinds == kind) & (thermal != 0)).any():
            out[own] = potential.balanced_variance(mean[own], thermal[own], extra[own])
    return out


def mixed_averages(
    potentials: Sequence[Potential], kinds: np.ndarray, mean: Array, variance: Array
) -> Averages:
    """The Gaussian averages of springs whose potentials are `potentials[kinds]`."""
    if len(potentials) == 1:
        return potentials[0].averages(mean, variance)
    out = np.empty((4, kinds.size))
    for kind, potential in enumerate(potentials):
        own = kinds == kind
        out[:, own] = potential.averages(mean[own], variance[own])
    return Averages(*out)
