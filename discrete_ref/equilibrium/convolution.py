"""A short chain without coupling at a set length, by convolving its springs' weights.

The weights are kept as logarithms, so a chain may be as cold as it likes. One spring is left out of
each table, and takes up the rest of the length, which therefore need not be on the lattice.
"""

import math
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from discrete_ref.equilibrium import lattices
from discrete_ref.equilibrium.lattices import Ranges, Totals
from discrete_ref.system import SpringChain

EASY = 2e7  # terms in all the convolutions, which take some hundredths of a second
NEGLIGIBLE = 40.0  # kT above the best term of a sum
ROWS = 64  # lengths that are looked up together


class Table(NamedTuple):
    """The logarithm of a weight at the lengths `first`, `first` + 1, …, in lattice spacings."""

    first: int
    logs: Array

    def convolved(self, other: "Table") -> "Table":
        """That of the sum of two lengths."""
        out = np.empty(self.logs.size + other.logs.size - 1)
        _convolve(self.logs, other.logs, out)
        return Table(self.first + other.first, out)

    def repeated(self, count: int) -> "Table":
        """That of the sum of `count` such lengths."""
        if count == 0:
            return Table(0, np.zeros(1))
        half = self.repeated(count // 2)
        twice = half.convolved(half)
        return twice.convolved(self) if count % 2 else twice


@kernel
def _convolve(first: Array, second: Array, out: Array) -> None:
    for total in range(out.size):
        start, stop = max(0, total - second.size + 1), min(first.size, total + 1)
        best = -math.inf
        for i in range(start, stop):
            best = max(best, first[i] + second[total - i])
        weight = 0.0
        for i in range(start, stop):
            term = first[i] + second[total - i] - best
            if term > -NEGLIGIBLE:
                weight += math.exp(term)
        out[total] = best + math.log(weight)


class Convolution:
    """For lengths at which the tension stays between `least` and `greatest`.

    Attributes:
        effort: about the number of terms that its tables take.
    """

    def __init__(self, system: SpringChain, least: float, greatest: float) -> None:
        self._system, self._counts = system, np.rint(system.isotension().counts).astype(int)
        self._ranges = ranges = Ranges.between(system, least, greatest)
        spreads = (ranges.high - ranges.low) / ranges.spread.min()
        terms = (self._counts @ spreads - spreads.max()) * (self._counts @ spreads) + 1
        points = np.clip(math.sqrt(EASY / terms), lattices.FEWEST_POINTS, lattices.MOST_POINTS)
        if system.masses < 3:  # so few cannot smooth a cusp, and cost little
            points = max(points, 3 * lattices.FEWEST_POINTS)
        self._spacing, self.effort = ranges.spread.min() / points, terms * points**2

    @cached_property
    def _others(self) -> list[Table]:
        """For each type and link, the table of all the other springs and links."""
        system, spacing, singles = self._system, self._spacing, []
        for law, low, high in zip(system.laws, *self._ranges[:2], strict=False):
            steps = np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)
            logs = math.log(spacing) - system.beta * law.energy(steps * spacing)
            singles.append(Table(int(steps[0]), logs))
        spares = [one.repeated(n - 1) for one, n in zip(singles, self._counts, strict=True)]
        common = reduce(Table.convolved, spares)
        return [
            reduce(Table.convolved, singles[:kind] + singles[kind + 1 :], common)
            for kind in range(len(singles))
        ]

    def _density(self, kind: int, control: Array) -> tuple[Array, Array, Array]:
        """For each `control`: a row of one spring's lengths, one of their chances, and log Z."""
        others, spacing = self._others[kind], self._spacing
        low, high = self._ranges.low[kind], self._ranges.high[kind]
        count = min(math.ceil((high - low) / spacing) + 1, others.logs.size)
        first = np.floor((control - high) / spacing).astype(int) - others.first
        places = np.clip(first, 0, others.logs.size - count)[:, None] + np.arange(count)
        z = control[:, None] - (places + others.first) * spacing
        logs = others.logs[places] - self._system.beta * self._system.laws[kind].energy(z)
        log_partition = scipy.special.logsumexp(logs, axis=1)
        return z, np.exp(logs - log_partition[:, None]), log_partition

    def forces(self, control: Array) -> Array:
        """The mean tension of the last link, or failing that of the last type."""
        kind, found = self._counts.size - 1, []
        for some in np.array_split(control, math.ceil(control.size / ROWS)):
            z, chances, _ = self._density(kind, some)
            force = lattices.sampled_force(self._system.laws[kind], z, self._spacing)
            found.append(np.sum(chances * force, axis=1))
        return np.concatenate(found)

    def totals(self, control: float) -> Totals:
        """With a group for each type."""
        system, energy, moments = self._system, 0.0, []
        for kind, count in enumerate(self._counts):
            z, chances, log_partition = (a[0] for a in self._density(kind, np.array([control])))
            law, mean = system.laws[kind], chances @ z
            energy += count * (chances @ law.energy(z))
            beyond = lattices.share_beyond(law, z, self._spacing if system.masses else 1e-300)
            moments.append([mean, chances @ (z - mean) ** 2, chances @ beyond])
        force = float(self.forces(np.array([control]))[0])
        return Totals(force, log_partition, energy, *np.transpose(moments[: len(system.types)]))
