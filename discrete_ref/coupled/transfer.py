"""The exact equilibrium of a coupled chain at a tension, by transfer matrices.

The partition function is a product with a matrix per spring. The chain is spelt in "words", each
the product of two shorter ones, so a run of N equal springs costs log N products, and a stretch of
a sequence that recurs is multiplied once. Beside each product goes its derivative with respect to
a field on each quantity, which gives that quantity's sum over the word.
"""

import functools
import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from discrete_ref.coupled.lattice import LEAST_WEIGHT, Lattice
from discrete_ref.system import SpringChain

QUANTITIES = ("strain", "square", "phase_fraction", "energy")
LONGEST_MIXED_WORD = 8  # longer stretches of a random sequence seldom recur
TABLE_ERROR = 1e-6  # of the length's range, in a table of length against tension


class CellSums(NamedTuple):
    """The sums over each cell's springs of z, z², the phase and the energy."""

    strain: Array
    square: Array
    phase_fraction: Array
    energy: Array
    log_partition: float


@kernel
def _sweep(products: Array, sums: Array, text: np.ndarray, behind: Array, out: Array) -> float:
    """out[i] = each quantity's mean sum in the word `text[i]`. Return the log of the product.

    `behind` is scratch, with two rows more than `text`.
    """
    size, log_total = products.shape[1], 0.0
    for j in range(size):
        behind[0, j] = behind[-1, j] = 1.0
    for i in range(text.size):
        row = behind[i + 1]
        _times(behind[i], products[text[i]], row)
        log_total += math.log(_normalise(row))
    ahead, scratch = behind[-1], behind[-2]
    for i in range(text.size - 1, -1, -1):
        for k in range(sums.shape[1]):
            _times(behind[i], sums[text[i], k], scratch)
            out[i, k] = _dot(scratch, ahead)
        for j in range(size):
            scratch[j] = _dot(products[text[i], j], ahead)
        for k in range(sums.shape[1]):
            out[i, k] /= _dot(behind[i], scratch)
        _normalise(scratch)
        ahead, scratch = scratch, ahead
    return log_total


@kernel
def _times(vector: Array, matrix: Array, out: Array) -> None:
    for j in range(out.size):
        out[j] = 0.0
    for i in range(vector.size):
        for j in range(out.size):
            out[j] += vector[i] * matrix[i, j]


@kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for j in range(first.size):
        total += first[j] * second[j]
    return total


@kernel
def _normalise(vector: Array) -> float:
    total = 0.0
    for j in range(vector.size):
        total += vector[j]
    for j in range(vector.size):
        vector[j] = max(vector[j] / total, LEAST_WEIGHT)
    return total


class CoupledChain:
    """`system`, in per-spring units, with its springs grouped in the cells between `vertices`."""

    def __init__(self, system: SpringChain, vertices: ArrayLike = (0.0, 1.0)) -> None:
        self.system, self._links = system, system.isotension()
        # The first words are the types, and then the last spring, which has no bond beyond it.
        self._letters = len(system.types) + 1
        self._pairs: dict[tuple[int, int], int] = {}
        self._runs: dict[tuple[int, int], int] = {}
        edges = np.rint(np.multiply(vertices, system.springs)).astype(int)
        self.counts = np.diff(edges)
        words = [self._spell(a, min(b, system.springs - 1)) for a, b in pairwise(edges.tolist())]
        words[-1].append(self._letters - 1)
        self._text = np.concatenate(words).astype(int)
        self._cell = np.repeat(np.arange(len(words)), [*map(len, words)])

    def _spell(self, start: int, stop: int) -> list[int]:
        """The words of the springs from `start` up to `stop`."""
        if stop <= start:
            return []
        kinds = self.system.sequence[start:stop] if len(self.system.types) > 1 else np.zeros(1, int)
        if (kinds == kinds[0]).all():
            count = stop - start
            return [
                self._run(int(kinds[0]), k) for k in range(count.bit_length()) if count >> k & 1
            ]
        middle = start + (1 << ((stop - start - 1).bit_length() - 1))
        words = self._spell(start, middle) + self._spell(middle, stop)
        short = stop - start <= LONGEST_MIXED_WORD and len(words) == 2
        return [self._join(*words)] if short else words

    def _run(self, kind: int, doublings: int) -> int:
        if doublings and (kind, doublings) not in self._runs:
            half = self._run(kind, doublings - 1)
            self._runs[kind, doublings] = self._join(half, half)
        return self._runs.get((kind, doublings), kind)

    def _join(self, first: int, second: int) -> int:
        return self._pairs.setdefault((first, second), self._letters + len(self._pairs))

    def _by_word(self, tension: float, quantities: int) -> tuple[Array, float]:
        """The first few QUANTITIES for each word of the text, and log Z."""
        system, lattice = self.system, Lattice.at(self.system, tension)
        z, words = lattice.lengths, self._letters + len(self._pairs)
        products, logs = np.empty((words, z.size, z.size)), np.empty(words)
        sums = np.empty((words, quantities, z.size, z.size))
        for word, kind in enumerate([*range(len(system.types)), system.sequence[-1]]):
            last = word == self._letters - 1
            products[word] = lattice.weights[kind][:, None] * (
                np.eye(z.size) if last else lattice.bonds
            )
            beyond = np.clip((z - system.types[kind].barrier) / lattice.spacing + 0.5, 0, 1)
            energy = lattice.energies[kind][:, None] + lattice.bond_energies
            for k, values in enumerate(
                [z[:, None], z[:, None] ** 2, beyond[:, None], energy][:quantities]
            ):
                sums[word, k] = values * products[word]
            logs[word] = lattice.log_scales[kind]
        for (first, second), word in self._pairs.items():
            product = products[first] @ products[second]
            scale = product.max()
            np.maximum(product / scale, LEAST_WEIGHT, out=products[word])
            sums[word] = (sums[first] @ products[second] + products[first] @ sums[second]) / scale
            logs[word] = logs[first] + logs[second] + math.log(scale)
        out = np.empty((self._text.size, quantities))
        scratch = np.empty((self._text.size + 2, z.size))
        return out, _sweep(products, sums, self._text, scratch, out) + logs[self._text].sum()

    def effort(self, control: float) -> float:
        """About the operations for one tension near this value of the loading."""
        tension = float(self.system.equilibrium_tension(control, self._links))
        points = Lattice.at(self.system, tension).lengths.size
        return 3.0 * points**2 * (points * len(self._pairs) + 10 * self._text.size)

    def sums(self, tension: float) -> CellSums:
        """Everything, by cell."""
        by_word, log_partition = self._by_word(tension, len(QUANTITIES))
        by_cell = (np.bincount(self._cell, column) for column in by_word.T)
        return CellSums(**dict(zip(QUANTITIES, by_cell, strict=True)), log_partition=log_partition)

    def length(self, tension: float) -> float:
        """The mean length of the springs."""
        return float(self._by_word(tension, 1)[0].sum())

    def log_partition(self, tension: float) -> float:
        """Of the springs."""
        return self._by_word(tension, 0)[1]

    def link_lengths(self, tension: ArrayLike) -> Array:
        """Those of the device's elastic links, along the last axis."""
        return self._links.at(tension).strain[..., len(self.system.types) :]

    def _bracket(self, low: float, high: float) -> tuple[float, float]:
        """Tensions between which the total length passes `low` and `high`."""
        first, last = self._links.tension([low, high])
        state, beta = self._links.at(first), self.system.beta
        stride = (last - first) / 8 + 0.1 / (beta * math.sqrt(state.variance[0]))
        while self.total_length(first) > low:
            first, stride = first - stride, 2 * stride
        while self.total_length(last) < high:
            last, stride = last + stride, 2 * stride
        return float(first), float(last)

    def total_length(self, tension: float) -> float:
        """With the device's elastic links."""
        return self.length(tension) + float(self.link_lengths(tension).sum())

    def tension(self, control: float) -> float:
        """In equilibrium at this value of the loading."""
        if self.system.device.holds_force:
            return control
        low, high = self._bracket(control, control)
        if low == high:
            return low
        return scipy.optimize.brentq(
            lambda p: self.total_length(p) - control, low, high, xtol=1e-13 * (high - low)
        )

    def tabulated(self, control: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The tension at many values of the loading, and the springs' `length` around those."""
        holds_force = self.system.device.holds_force
        ends = float(control.min()), float(control.max())
        if ends[0] == ends[1]:
            exact = np.vectorize(functools.cache(self.length), otypes=[float])
            return np.full(control.size, self.tension(ends[0])), exact
        length = self._table(*(ends if holds_force else self._bracket(*ends)))
        return control if holds_force else self._invert(length, control), length

    def curve(self, control: Array) -> tuple[Array, Array]:
        """The extension and the force at many values of the loading, from a table."""
        tension, length = self.tabulated(control)
        return np.asarray(length(tension) + self._linker(tension)), tension

    def _linker(self, tension: Array) -> Array | float:
        return self.link_lengths(tension)[:, 0] if self.system.device.linker else 0.0

    def _table(self, low: float, high: float) -> "scipy.interpolate.CubicSpline":
        """Halve each interval whose middle the spline misses."""
        table = {p: self.length(p) for p in np.linspace(low, high, 5).tolist()}
        allowed, rough = TABLE_ERROR * np.ptp([*table.values()]), [*pairwise(table)]
        while True:
            spline = scipy.interpolate.CubicSpline(*np.transpose(sorted(table.items())))
            if not rough:
                return spline
            halves = []
            for a, b in rough:
                middle = (a + b) / 2
                table[middle] = self.length(middle)
                # The miss is that of a spline with half the points, and so sixteen times the error.
                if abs(table[middle] - spline(middle)) > 16 * allowed and a < (a + middle) / 2:
                    halves += [(a, middle), (middle, b)]
            rough = halves

    def _invert(self, length: "scipy.interpolate.CubicSpline", control: Array) -> Array:
        """Newton's method, from a fine table of the total length."""
        fine = np.interp(
            np.linspace(0, length.x.size - 1, 2 * length.x.size), range(length.x.size), length.x
        )
        if self.system.device.links:
            fine = np.union1d(
                fine,
                np.clip(
                    self._links.tension(np.quantile(control, np.linspace(0, 1, 33))),
                    fine[0],
                    fine[-1],
                ),
            )
        totals = np.maximum.accumulate(length(fine) + self.link_lengths(fine).sum(axis=1))
        tension, first = np.interp(control, totals, fine), len(self.system.types)
        above = np.clip(totals.searchsorted(control), 1, fine.size - 1)
        for _ in range(3):
            links = self._links.at(tension)
            excess = length(tension) + links.strain[:, first:].sum(axis=1) - control
            slope = length(tension, 1) + self.system.beta * links.variance[:, first:].sum(axis=1)
            tension = np.clip(tension - excess / slope, fine[above - 1], fine[above])
        return tension
