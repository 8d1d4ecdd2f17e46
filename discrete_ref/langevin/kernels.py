"""Euler–Maruyama steps for blocks of paths.

A block is an array with a row per node, both ends included, and a column (lane) per path. It stays
in the processor's cache for a whole batch of steps.
"""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.langevin.normals import Words, fill_normals
from discrete_ref.potentials.averages import COEFFICIENTS, ORIGIN, START, piece_at
from discrete_ref.potentials.stack import Stack
from discrete_ref.system import SpringChain

SCRATCH_ROWS = 6
BINS = 8192
FAR_APART = 10  # times the usual gap. A linker's outermost knots would take nearly all the bins


class Springs(NamedTuple):
    """The potential of each spring, with equal bins that find a table's piece without a search."""

    stack: Stack
    kinds: np.ndarray
    bins: np.ndarray
    """For each potential, the piece in which each bin starts."""
    scales: Array
    """For each potential, where its bins start, and their number per unit length."""
    coupling: float
    pairs: int
    """How many pairs of neighbours have it."""

    @classmethod
    def of(cls, system: SpringChain) -> "Springs":
        """For all the elements of `system`."""
        potentials, kinds = system.laws, system.kinds
        bins, scales = np.zeros((len(potentials), BINS), np.uint32), np.zeros((len(potentials), 2))
        for kind, potential in enumerate(potentials):
            if (knots := potential.pieces[1:, START]).size > 1:
                gaps = np.diff(knots)
                close = np.flatnonzero(gaps <= FAR_APART * np.median(gaps))
                first, width = (
                    knots[close[0]],
                    (knots[close[-1] + 1] - knots[close[0]]) / (BINS - 2),
                )
                scales[kind] = first - width, 1 / width
                bins[kind, 1:] = knots.searchsorted(first + width * (np.arange(1, BINS) - 1.001))
        pairs = system.springs - 1 if system.coupling else 0
        return cls(system.stack, kinds, bins, scales, system.coupling, pairs)


@inlined
def spring_tension(springs: Springs, spring: int, left: Array, right: Array, out: Array) -> None:
    """out = u′(right − left). For two parabolas, a call would cost a good part of the work."""
    pieces = springs.stack.pieces[springs.stack.rows[spring, 0] : springs.stack.rows[spring, 1]]
    if pieces.shape[0] == 2:
        knot, (f1, k1), (f2, k2) = pieces[1, START], _line(pieces, 0), _line(pieces, 1)
        for lane in range(out.size):
            length = right[lane] - left[lane]
            out[lane] = f2 + k2 * length if length > knot else f1 + k1 * length
    elif pieces.shape[0] <= 3:
        _formula_tension(pieces, left, right, out)
    else:
        _table_tension(springs, springs.kinds[spring], pieces, left, right, out)


@kernel
def _formula_tension(pieces: Array, left: Array, right: Array, out: Array) -> None:
    """For one polynomial, or three parabolas."""
    if pieces.shape[0] == 1:
        origin, degree = pieces[0, ORIGIN], pieces.shape[1] - COEFFICIENTS - 1
        for lane in range(out.size):
            out[lane] = degree * pieces[0, COEFFICIENTS + degree]
        for power in range(degree - 1, 0, -1):
            coefficient = power * pieces[0, COEFFICIENTS + power]
            for lane in range(out.size):
                out[lane] = out[lane] * (right[lane] - left[lane] - origin) + coefficient
    else:
        (f1, k1), (f2, k2), (f3, k3) = _line(pieces, 0), _line(pieces, 1), _line(pieces, 2)
        first, second = pieces[1, START], pieces[2, START]
        for lane in range(out.size):
            length = right[lane] - left[lane]
            inner = f2 + k2 * length if length > first else f1 + k1 * length
            out[lane] = f3 + k3 * length if length > second else inner


@inlined
def _line(pieces: Array, row: int) -> tuple[float, float]:
    """The force of a piece at zero strain, and its stiffness."""
    stiffness = 2 * pieces[row, COEFFICIENTS + 2]
    return pieces[row, COEFFICIENTS + 1] - stiffness * pieces[row, ORIGIN], stiffness


@kernel
def _table_tension(
    springs: Springs, kind: int, pieces: Array, left: Array, right: Array, out: Array
) -> None:
    """Unsigned indices spare the test for negative ones. A NaN goes to the first bin."""
    bins, start, density = springs.bins[kind], springs.scales[kind, 0], springs.scales[kind, 1]
    one, last = np.uint64(1), np.uint64(pieces.shape[0] - 1)
    for lane in range(out.size):
        place = (right[lane] - left[lane] - start) * density
        out[lane] = min(place, BINS - 1.0) if place > 0 else 0.0
    for lane in range(out.size):
        length, row = right[lane] - left[lane], np.uint64(bins[np.uint32(out[lane])])
        while row < last and length > pieces[row + one, START]:
            row += one
        offset = length - pieces[row, ORIGIN]
        out[lane] = pieces[row, COEFFICIENTS + 1] + 2 * pieces[row, COEFFICIENTS + 2] * offset


@kernel
def whole_tension(springs: Springs, spring: int, nodes: Array, out: Array) -> None:
    """out = u′ and the pull of both neighbours, for `nodes` with a row per node."""
    left, right = nodes[spring], nodes[spring + 1]
    spring_tension(springs, spring, left, right, out)
    if 0 < spring <= springs.pairs:
        behind = nodes[spring - 1]
        for lane in range(out.size):
            out[lane] += springs.coupling * (right[lane] - 2 * left[lane] + behind[lane])
    if spring < springs.pairs:
        ahead = nodes[spring + 2]
        for lane in range(out.size):
            out[lane] -= springs.coupling * (ahead[lane] - 2 * right[lane] + left[lane])


@inlined
def _add_bonds(springs: Springs, spring: int, nodes: Array, carried: Array, out: Array) -> None:
    """Add the neighbours' pull. That of the one behind is `carried`: its node has moved since."""
    if spring < springs.pairs:
        left, right, ahead = nodes[spring], nodes[spring + 1], nodes[spring + 2]
        for lane in range(out.size):
            pull = springs.coupling * (ahead[lane] - 2 * right[lane] + left[lane])
            out[lane] += (carried[lane] if spring else 0.0) - pull
            carried[lane] = pull
    elif 0 < spring == springs.pairs:
        for lane in range(out.size):
            out[lane] += carried[lane]


class Motion(NamedTuple):
    """One step of each free mass is drift · (net force) + kick · normal."""

    drift: Array
    kick: Array
    held: bool
    """Whether the loading is the last spring's tension, and not the last node's position."""


@inlined
def _step_block(
    springs: Springs,
    motion: Motion,
    before: float,
    after: float,
    nodes: Array,
    streams: Words,
    work: Array,
    scratch: Array,
) -> None:
    """Move the masses, then take the loading from `before` to `after`, with trapezoidal work."""
    last, spare, carried = nodes.shape[0] - 1, scratch[4], scratch[5]
    spring_tension(springs, 0, nodes[0], nodes[1], scratch[0])
    _add_bonds(springs, 0, nodes, carried, scratch[0])
    for i in range(1, last):
        behind, ahead, x = scratch[(i - 1) & 1], scratch[i & 1], nodes[i]
        if motion.held and i == last - 1:
            for lane in range(x.size):
                ahead[lane], spare[lane] = before, x[lane]
        else:
            spring_tension(springs, i, x, nodes[i + 1], ahead)
            _add_bonds(springs, i, nodes, carried, ahead)
        if i & 1:
            fill_normals(streams, scratch[3], scratch[2])
        normal, drift, kick = scratch[2 + (i & 1)], motion.drift[i - 1], motion.kick[i - 1]
        for lane in range(x.size):
            x[lane] += drift * (ahead[lane] - behind[lane]) + kick * normal[lane]
    earlier, tip, end = scratch[(last - 1) & 1], nodes[last - 1], nodes[last]
    if motion.held:
        for lane in range(end.size):
            work[lane] += 0.5 * (before + after) * (tip[lane] - spare[lane])
        return
    half_pull = 0.5 * (after - end[0])
    for lane in range(end.size):
        end[lane] = after
    whole_tension(springs, last - 1, nodes, spare)
    for lane in range(end.size):
        work[lane] += half_pull * (earlier[lane] + spare[lane])


@kernel
def advance_blocks(
    springs: Springs,
    motion: Motion,
    controls: Array,
    nodes: Array,
    streams: Words,
    work: Array,
    scratch: Array,
) -> None:
    """Step every block from the first of the loading's values `controls` to each later one."""
    for block in range(nodes.shape[0]):
        for k in range(controls.size - 1):
            before, after = controls[k], controls[k + 1]
            _step_block(
                springs, motion, before, after, nodes[block], streams[block], work[block], scratch
            )


@kernel
def count_beyond(nodes: Array, paths: int, barriers: Array, out: np.ndarray) -> None:
    """For each spring, how many of the first `paths` paths have it beyond its barrier."""
    lanes = nodes.shape[2]
    for spring in range(out.size):
        out[spring] = 0
    for block in range(nodes.shape[0]):
        for spring in range(out.size):
            left, right, count = nodes[block, spring], nodes[block, spring + 1], 0
            barrier = barriers[spring]
            for lane in range(min(lanes, paths - block * lanes)):
                count += right[lane] - left[lane] > barrier
            out[spring] += count


@kernel
def mean_tensions(springs: Springs, block: Array, scratch: Array, out: Array) -> None:
    """Over one block of paths. That is enough for a stress that is averaged over time too."""
    for spring in range(out.size):
        whole_tension(springs, spring, block, scratch)
        out[spring] = 0.0
        for lane in range(scratch.size):
            out[spring] += scratch[lane] / scratch.size


@kernel
def widen_range(nodes: Array, paths: int, extremes: Array) -> None:
    """Widen each spring's least and greatest length by those of the first `paths` paths."""
    lanes = nodes.shape[2]
    for block in range(nodes.shape[0]):
        for spring in range(extremes.shape[1]):
            low, high = extremes[0, spring], extremes[1, spring]
            for lane in range(min(lanes, paths - block * lanes)):
                length = nodes[block, spring + 1, lane] - nodes[block, spring, lane]
                low, high = min(low, length), max(high, length)
            extremes[0, spring], extremes[1, spring] = low, high


@kernel
def sum_groups(nodes: Array, paths: int, out: Array) -> None:
    """out[mass, g] += the positions of those of the first `paths` paths that are in group g."""
    lanes, groups = nodes.shape[2], out.shape[1]
    for block in range(nodes.shape[0]):
        used = min(lanes, paths - block * lanes)
        for mass in range(out.shape[0]):
            for start in range(0, used, groups):
                row, total = nodes[block, mass + 1, start:used], out[mass]
                for group in range(min(groups, row.size)):
                    total[group] += row[group]


@kernel
def spring_energy(pieces: Array, length: Array, out: Array) -> None:
    """out += u(length)."""
    for path in range(out.size):
        row = piece_at(pieces, length[path])
        offset, energy = length[path] - pieces[row, ORIGIN], 0.0
        for column in range(pieces.shape[1] - 1, COEFFICIENTS - 1, -1):
            energy = energy * offset + pieces[row, column]
        out[path] += energy
