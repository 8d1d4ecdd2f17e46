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


def drag_loss(system: SpringChain, change: Lengths, active: Array, duration: float) -> float:
    """Σηv² over a stretch of time. `active` has two springs of each path, drawn by their rates."""
    count, hopped, stretched = system.springs, change.gained, change.chain - change.gained
    both = np.mean(count - 1 - active.max(axis=0))
    beyond = np.mean(count * (count - 1) - active * (active + 1)) / (2 * count)
    even = (count - 1) * (2 * count - 1) / (6 * count)
    masses = both * _product(hopped, hopped) + 2 * beyond * _product(hopped, stretched)
    loss = system.drag * (masses + even * _product(stretched, stretched))
    for drag, moved in zip(system.drags[count - 1 :], (change.chain, change.tip), strict=False):
        loss += drag * _product(moved, moved)
    return float(loss / duration)


def _product(first: Array, second: Array) -> float:
    """Of the two means. No path is multiplied by itself, so sampling noise adds no bias."""
    return float(first.sum() * second.sum() - first @ second) / (first.size * (first.size - 1))
