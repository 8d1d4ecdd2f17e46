"""Springs that a term makes unlike, as spring types, for the models that keep tables by type.

Each spring is a row of its term's energy at some strains. If there are too many different rows, the
set with the greatest scatter is halved until the sets are narrow enough, and the spring nearest the
middle of each set stands for it. So the errors of the springs nearly cancel in every sum.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.notes import Code, Note, doubt

MOST_ROWS = 1 << 17  # that are held at once. Of a longer chain, so many choose the types
HARMLESS_ENERGY, HARMLESS_SHARE = (
    0.1,
    0.15,
)  # in kT, and of the scatter: its variance is then 2% low


class Grain(NamedTuple):
    """How closely types follow the springs. Misses are the root mean square over the chain."""

    most: int
    """Types. Up to so many different springs are all types, unless `energy` or `share` is met."""
    always: int = 0
    """Up to so many are all types, whatever the others say."""
    energy: float = 0.0
    """A miss that is small enough, in kT."""
    share: float = 0.0
    """The same, over the springs' scatter."""


EXACT = Grain(most=256)
FOR_HOPS = Grain(most=128, always=64, energy=0.01, share=0.03)
FOR_A_PICTURE = Grain(most=24)


class Types(NamedTuple):
    """Of some springs."""

    chosen: np.ndarray
    """The spring that stands for each type."""
    nearest: np.ndarray
    """The type of each spring."""
    miss: float
    scatter: float

    @classmethod
    def of(cls, rows_of: Callable[[np.ndarray], Array], count: int, grain: Grain) -> "Types":
        """Of `count` springs, given the rows of any of them, in kT."""
        sample = np.random.default_rng(0).permutation(count)[:MOST_ROWS]
        rows = rows_of(sample := np.sort(sample))
        scatter = math.sqrt(rows.var(axis=0).sum())
        sets = _halved(rows, grain.always, 0.0)
        if any(np.ptp(rows[each], axis=0).any() for each in sets):
            sets = _halved(rows, grain.most, max(grain.energy, grain.share * scatter))
        middles = np.sort([each[_squares(rows[each]).argmin()] for each in sets])
        tree, parts = scipy.spatial.KDTree(rows[middles]), math.ceil(count / MOST_ROWS)
        found = [tree.query(rows_of(some)) for some in np.array_split(np.arange(count), parts)]
        gaps, nearest = map(np.concatenate, zip(*found, strict=True))
        used, nearest = np.unique(nearest, return_inverse=True)
        return cls(sample[middles[used]], nearest, math.sqrt(np.mean(gaps**2)), scatter)

    def notes(self) -> list[Note]:
        """If the springs differ in more ways than the types can follow."""
        if self.miss <= max(HARMLESS_ENERGY, HARMLESS_SHARE * self.scatter):
            return []
        text = (
            f"The springs differ in so many ways that {self.chosen.size} types miss their energies "
            f"by {self.miss:.2g} kT, of a scatter of {self.scatter:.2g} kT. So this model has less "
            "disorder than the case."
        )
        return [doubt(Code.COARSE_TYPES, text)]


def _squares(rows: Array) -> Array:
    """Each row's squared distance from their mean."""
    return np.sum((rows - rows.mean(axis=0)) ** 2, axis=1)


def _halved(rows: Array, most: int, enough: float) -> list[np.ndarray]:
    """Sets of rows, each cut across its longest axis, until their rms radius is small `enough`."""
    ties = itertools.count()

    def entry(members: np.ndarray) -> tuple[float, int, np.ndarray]:
        return -float(_squares(rows[members] - rows[members[0]]).sum()), next(ties), members

    heap = [entry(np.arange(len(rows)))]
    while len(heap) < most and -sum(each[0] for each in heap) > len(rows) * enough**2:
        members = heapq.heappop(heap)[2]
        centred = rows[members] - rows[members[0]]
        centred -= centred.mean(axis=0)
        beyond = centred @ np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1] > 0
        for half in (members[beyond], members[~beyond]):
            heapq.heappush(heap, entry(half))
    return [members for _, _, members in heap]
