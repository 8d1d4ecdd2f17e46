"""The work that the steady motion of the masses loses to the bath.

The loss in the recoil after a hop is part of the hop. What remains is that of the mean velocities,
which matters only if the pull is not quite slow. The chain grows at the rate H by hops, where its
springs are most active, and at the rate E by stretching evenly. So the mass j of N has the velocity

    v = H·(the share of the hop rate behind it) + E·j/N
"""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.system import SpringChain


class Lengths(NamedTuple):
    """Of each path."""

    gained: Array
    """By hops, so far."""
    chain: Array
    tip: Array
    """The chain with its linker."""


class Estimate(NamedTuple):
    """A product of means over the paths."""

    value: float
    scatter: Array
    """Each path's pull on it, as its departure from a plain mean would be."""

    def times(self, factors: Array | float) -> "Estimate":
        """Multiplied by the mean of `factors`."""
        mean = float(np.mean(factors))
        return Estimate(mean * self.value, mean * self.scatter + (factors - mean) * self.value)


def drag_loss(system: SpringChain, change: Lengths, active: Array, duration: float) -> Estimate:
    """Σηv² over a stretch of time. `active` has two springs of each path, drawn by their rates."""
    count, hopped, stretched = system.springs, change.gained, change.chain - change.gained
    both = count - 1 - active.max(axis=0)
    beyond = np.mean(count * (count - 1) - active * (active + 1), axis=0) / (2 * count)
    even = (count - 1) * (2 * count - 1) / (6 * count)
    terms = [
        _product(hopped, hopped).times(system.drag * both),
        _product(hopped, stretched).times(system.drag * 2 * beyond),
        _product(stretched, stretched).times(system.drag * even),
    ]
    for drag, moved in zip(system.drags[count - 1 :], (change.chain, change.tip), strict=False):
        terms.append(_product(moved, moved).times(drag))
    value, scatter = sum(term.value for term in terms), np.sum([t.scatter for t in terms], axis=0)
    return Estimate(value / duration, scatter / duration)


def _product(first: Array, second: Array) -> Estimate:
    """Of the two means. No path is multiplied by itself, so sampling noise adds no bias."""
    others = first.size - 1
    own = (first * (second.sum() - second) + second * (first.sum() - first)) / others
    return Estimate(float(own.mean()) / 2, own - own.mean())
