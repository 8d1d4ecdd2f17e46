"""Independent springs in series, each in equilibrium at their common tension."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.isotension import kernels
from discrete_ref.potentials.averages import START
from discrete_ref.potentials.base import Potential, kept
from discrete_ref.potentials.stack import Stack


class Moments(NamedTuple):
    """Averages over one spring's Boltzmann density. The last axis is the potential."""

    strain: Array
    variance: Array
    energy: Array
    entropy: Array
    """T·S"""
    phase_fraction: Array


class Isotension:
    """`counts[i]` springs of each of `potentials`.

    Args:
        within: for each potential, the two strains between which it is confined.
    """

    def __init__(
        self,
        potentials: Sequence[Potential],
        counts: ArrayLike,
        beta: ArrayLike,
        within: ArrayLike = (-math.inf, math.inf),
    ) -> None:
        stack = Stack.of(potentials, np.arange(len(potentials)))
        ranges = np.broadcast_to(within, (len(potentials), 2))
        segments = [*map(_segments, potentials, stack.rows[:, 0], ranges)]
        edges = np.cumsum([0, *map(len, segments)])
        betas = np.full(len(potentials), beta, float)
        ends = [
            p.balanced_variance(p.span, 1 / b).min() for p, b in zip(potentials, betas, strict=True)
        ]
        rising = [not p.bistable and (np.diff(p.force(p.turns)) >= 0).all() for p in potentials]
        self.counts = np.array(counts, float)
        self.laws = kernels.Laws(
            stack.pieces,
            np.vstack(segments),
            np.c_[edges[:-1], edges[1:]],
            self.counts,
            np.sqrt(ends),
            betas,
            np.array(rising) & np.isinf(ranges).all(axis=1),
        )

    def at(self, tension: ArrayLike) -> Moments:
        """The averages of one spring of each potential."""
        tensions = np.array(tension, float)
        out = np.empty((tensions.size, self.counts.size, 5))
        kernels.tabulate(self.laws, tensions.ravel(), out)
        return Moments(*out.transpose(2, 0, 1).reshape(5, *tensions.shape, -1))

    def tension(self, length: ArrayLike, guess: float = 0.0) -> Array:
        """The tension at which the springs' mean lengths add up to `length`."""
        lengths = np.array(length, float)
        out = np.empty(lengths.size)
        kernels.balance(self.laws, lengths.ravel(), float(guess), np.empty(5), out)
        return out.reshape(lengths.shape)


def between(potential: Potential, beta: float, tensions: Array, ends: Array) -> Moments:
    """The averages of a spring that stays within a row of two `ends` for each tension."""
    laws, out = _alone(potential, beta), np.empty((tensions.size, 5))
    scratch = laws._replace(segments=laws.segments.copy(), spans=laws.spans.copy())
    rows = np.ascontiguousarray(tensions), np.ascontiguousarray(ends)
    kernels.tabulate_between(scratch, laws.segments, *rows, out)
    return Moments(*out.T)


@kept
def _alone(potential: Potential, beta: float) -> kernels.Laws:
    return Isotension([potential], [1], beta).laws


def _segments(potential: Potential, first_row: int, within: Array) -> Array:
    turns, (low, high) = potential.turns, within
    edges = np.r_[low, turns[(turns > low) & (turns < high)], high]
    rows = first_row + potential.pieces[1:, START].searchsorted(edges[:-1], "right")
    return np.c_[edges[:-1], edges[1:], rows, 1 + (edges[:-1] >= potential.barrier)]
