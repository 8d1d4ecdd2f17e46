"""The whole potential of every spring at one time, by a few types that stand for them all.

A term that depends on x makes each spring a little different. The types are the springs whose
forces differ the most, wherever those are along the chain, and the rest lie between two types.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.potentials.base import Potential

COVER = 0.065  # of the whole range of the springs' forces, which a gradient fills with nine types
MOST_TYPES = 33  # of each potential


def most_unlike(rows: Array, most: int, cover: float = 0.0) -> tuple[list[int], np.ndarray]:
    """Each row that is farthest from those before it, and for every row the nearest of these.

    That ends when none is farther from its nearest than `cover` times the widest gap.
    """
    chosen = [int(np.linalg.norm(rows - rows[0], axis=1).argmax())]
    nearest = np.zeros(len(rows), int)
    gaps = np.linalg.norm(rows - rows[chosen[0]], axis=1)
    enough = cover * gaps.max()
    while len(chosen) < most and gaps.max() > enough:
        chosen.append(int(gaps.argmax()))
        new = np.linalg.norm(rows - rows[chosen[-1]], axis=1)
        nearest[new < gaps], gaps = len(chosen) - 1, np.minimum(gaps, new)
    return chosen, nearest


class Phases:
    """The `types`, and in `sequence` the nearest one to each of equal parts of the chain."""

    def __init__(self, types: Sequence[Potential], sequence: np.ndarray) -> None:
        self.types, self.sequence = tuple(types), sequence

    def type_at(self, x: Array) -> np.ndarray:
        """The index in `types` at positions in [0, 1]."""
        return self.sequence[
            np.minimum((x * self.sequence.size).astype(int), self.sequence.size - 1)
        ]

    def between(self, x: Array) -> tuple[np.ndarray, np.ndarray, Array]:
        """The nearest type, the next one, and how far each position is on the way to that."""
        nearest = self.type_at(x)
        return nearest, nearest, np.zeros(x.size)

    def blend(self, by_type: Array, x: Array) -> Array:
        """At `x`, from a row for each type. That row is one value, or one for each position."""
        nearest, other, share = self.between(x)
        rows, places = np.broadcast_to(by_type.T, (x.size, len(self.types))), np.arange(x.size)
        own, others = rows[places, nearest], rows[places, other]
        alike = (self.bistable[nearest] == self.bistable[other]) & np.isfinite(others)
        return own + share * (np.where(alike, others, own) - own)

    @cached_property
    def bistable(self) -> np.ndarray:
        """Whether each type is."""
        return np.array([potential.bistable for potential in self.types])

    def barriers_at(self, x: Array) -> Array:
        """The phase boundary at those positions."""
        return self.blend(np.array([potential.barrier for potential in self.types]), x)


class GradedPhases(Phases):
    """Of springs at the `places` whose potentials, as written, are of these `kinds`.

    Args:
        forces: for positions, a row each of the term's force at a few strains.
        whole: the whole potential, from a kind and a position.
    """

    def __init__(
        self,
        places: Array,
        kinds: np.ndarray,
        forces: Callable[[Array], Array],
        whole: Callable[[int, float], Potential],
    ) -> None:
        rows, chosen, sequence = forces(places), list[int](), np.empty(places.size, int)
        for kind in range(kinds.max() + 1):
            own = np.flatnonzero(kinds == kind)
            unlike, nearest = most_unlike(rows[own], MOST_TYPES, COVER)
            sequence[own] = len(chosen) + nearest
            chosen += own[unlike].tolist()
        super().__init__([whole(kinds[i], places[i]) for i in chosen], sequence)
        self._forces, self._rows, self._kinds = forces, rows[chosen], kinds[chosen]

    def between(self, x: Array) -> tuple[np.ndarray, np.ndarray, Array]:
        nearest = self.type_at(x)
        own, ways = self._forces(x) - self._rows[nearest], self._rows - self._rows[:, None]
        lengths = np.sum(ways**2, axis=2)[nearest]
        along = own @ self._rows.T - np.sum(own * self._rows[nearest], axis=1, keepdims=True)
        ahead = (along > 0) & (lengths > 0) & (self._kinds == self._kinds[nearest, None])
        other, places = np.where(ahead, lengths, np.inf).argmin(axis=1), np.arange(x.size)
        found = ahead[places, other]
        share = np.divide(along[places, other], lengths[places, other], out=0 * x, where=found)
        return nearest, np.where(found, other, nearest), np.minimum(share, 1.0)
