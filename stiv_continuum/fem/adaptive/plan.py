"""Choose the cells. Positions are counted in springs from the wall.

Each base cell is halved, again and again, until its parts are narrow enough. A "seed" is a phase
boundary or a spring that is about to switch. Within a buffer around one, every spring is a cell.
Beyond, cells widen with the distance. The mesh lasts until a spring near a coarse cell switches.

A wide wall needs no single springs. Its finest cells hold a "grain" of several, and switch whole.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.coupled.wall import finest_feature, narrowest_wall
from discrete_ref.system import SpringChain

SPLIT, MERGE = 1.5, 2.0  # a cell needs this many widths of room to stay whole, and to be formed
UNSTABLE = -1
GRAINS_IN_A_WALL = 3  # to its finest feature, at least
# A core that is a small part of its wall needs fewer, as a cell's pinning falls with that part.
GRAINS_IN_A_CORE, MOST_GRAINS = 1.5, 48  # the second is to the whole width
MANY_SPRINGS = 16  # in a wall: the coupling then reaches across the finest cells


class Fineness(NamedTuple):
    """How the mesh is refined around a seed."""

    grain: int
    """The most springs in a cell that may switch."""
    buffer: int
    """In grains."""
    sentries: int
    """A seed this many cells from a coarse one calls for a new mesh."""
    grading: float
    """The distance beyond the buffer, over the width that a cell may have there."""
    smooth: bool
    """Whether a wall is many springs wide."""

    @classmethod
    def of(cls, system: SpringChain, springs: int) -> "Fineness":
        """For `system` in continuum units."""
        if not system.coupling:
            return cls(grain=1, buffer=10, sentries=3, grading=2.0, smooth=False)
        feature = min(finest_feature(system, 1 / springs), 1.0)
        length, smooth = feature / GRAINS_IN_A_WALL, False
        if wall := narrowest_wall(system, smooth=True):
            length = max(length, min(feature / GRAINS_IN_A_CORE, wall.width / MOST_GRAINS))
            smooth = bool(wall.width * springs > MANY_SPRINGS)
        grain = math.floor(length * springs)
        # A wall's tails reach beyond its unstable core, and must stay on fine cells too.
        return cls(grain=max(grain, 1), buffer=20, sentries=10, grading=3.0, smooth=smooth)


def seeds_of(edges: Array, branch: np.ndarray, room: Array, grain: int) -> Array:
    """Their positions, in order, between two that are far away."""
    switching = (branch == UNSTABLE) | ((room < 1) & (np.diff(edges) < grain + 0.001))
    marked = np.zeros(edges.size, bool)
    marked[:-1] |= switching
    marked[1:] |= switching
    marked[1:-1] |= np.diff(branch) != 0
    return np.concatenate([[-1e18], edges[marked], [1e18]])


@inlined
def _fits(
    fine: Fineness, edges: Array, room: Array, point: int, seeds: Array, seed: int, a: int, b: int
) -> bool:
    """Whether a to b may be a cell. `point` is the old one at a, and `seed` the first from a."""
    distance = min(a - seeds[seed - 1], seeds[seed] - b)
    if b - a > fine.grain + (distance - fine.buffer * fine.grain) / fine.grading:
        return False
    if b <= edges[point + 1] + 0.5:  # within an old cell: halve it once, and then look again
        whole = b - a > edges[point + 1] - edges[point] - 0.5
        return room[point] >= SPLIT * (b - a) if whole else room[point] != 0
    while point < room.size and edges[point] < b:
        if room[point] < MERGE * (b - a):
            return False
        point += 1
    return True


@kernel
def choose_edges(
    fine: Fineness,
    base: np.ndarray,
    edges: Array,
    room: Array,
    seeds: Array,
    stack: np.ndarray,
    out: np.ndarray,
) -> int:
    """Fill `out` with the new cells' edges, from the old ones and their room. Return how many."""
    count, point, seed = 1, 0, 1
    out[0] = 0
    for cell in range(1, base.size):
        depth, stack[0] = 0, base[cell]
        while depth >= 0:
            a, b = out[count - 1], stack[depth]
            while edges[point + 1] <= a:
                point += 1
            while seeds[seed] < a:
                seed += 1
            if b - a <= fine.grain or _fits(fine, edges, room, point, seeds, seed, a, b):
                out[count], count, depth = b, count + 1, depth - 1
            else:
                depth += 1
                stack[depth] = (a + b) // 2
    return count
