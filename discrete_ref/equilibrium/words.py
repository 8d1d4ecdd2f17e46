"""The springs' partition function at many complex tensions, as a product of small matrices.

The bonds' kernel has a low rank, so its leading eigenvectors carry the whole product. Without
coupling the rank is 1. A run of equal springs is spelt in words of 1, 2, 4, … of them, and beside
each word's product goes its sum of each quantity, as in `coupled.transfer`.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.lattice import Lattice
from discrete_ref.equilibrium import lattices
from discrete_ref.equilibrium.lattices import Ranges
from discrete_ref.equilibrium.springs import Springs

LEAST_EIGENVALUE = 1e-14  # of the largest
UNCOUPLED_POINTS = 8.0  # to a standard deviation. They cost little, and a cusp needs them
MOST_ENTRIES = 4_000_000  # of the matrices and vectors that are held at once


class Word(NamedTuple):
    """2^`doublings` springs of one type. The chain's two end springs are words of their own."""

    kind: int
    doublings: int = 0
    is_first: bool = False
    is_last: bool = False


class Product(NamedTuple):
    """Of a word, with the waves along the first axis."""

    plain: Array
    sums: Array
    """[quantity, wave, row, column], for z, z², the phase and the energy; or with no quantity."""
    log_scale: float

    def squared(self) -> "Product":
        """That of the word twice over."""
        plain = self.plain @ self.plain
        scale = np.abs(plain[0]).max()
        sums = self.sums @ self.plain + self.plain @ self.sums
        return Product(plain / scale, sums / scale, 2 * self.log_scale + math.log(scale))


class Words:
    """The `springs` around a real `tension`.

    Attributes:
        centre: the length from which z is counted in the sums.
        sizes: the number of springs in each group.
        effort: about the number of products that the `sums` take for each wave.
    """

    def __init__(self, springs: Springs, tension: float, ranges: Ranges) -> None:
        self._system = system = springs.system
        types = len(system.types)
        if system.coupling:
            lattice = Lattice.at(system, tension)
            self._z, self.spacing = lattice.lengths, lattice.spacing
        else:
            self.spacing = ranges.spread[:types].min() / UNCOUPLED_POINTS
            self._z = np.arange(ranges.low[:types].min(), ranges.high[:types].max(), self.spacing)
        self._energies = np.array([potential.energy(self._z) for potential in system.types])
        exponents = -system.beta * (self._energies - tension * self._z)
        self._log_scales = exponents.max(axis=1) + math.log(self.spacing)
        exponents -= exponents.max(axis=1, keepdims=True)
        envelope = exponents.max(axis=0)
        self.centre = float(self._z[envelope.argmax()])
        matter = envelope > 2 * math.log(LEAST_EIGENVALUE) - math.log(system.springs)
        self._z, self._energies = self._z[matter], self._energies[:, matter]
        self._weights = np.exp(exponents - envelope)[:, matter]
        self._choose_basis(np.exp(envelope[matter] / 2))
        self._spell(springs.groups)

    def _choose_basis(self, root: Array) -> None:
        """The kernel, times the weight's `root` on each side, is `_basis` times its transpose."""
        system, z = self._system, self._z
        self._basis = self._end = root[:, None]
        self._bond_energies = np.zeros((z.size, 1))
        if system.coupling:
            energies = system.coupling / 2 * (z[:, None] - z) ** 2
            kernel = root[:, None] * np.exp(-system.beta * energies) * root
            values, vectors = np.linalg.eigh(kernel)
            kept = values > LEAST_EIGENVALUE * values[-1]
            self._basis = vectors[:, kept] * np.sqrt(values[kept])
            self._end = np.pad(self._end, ((0, 0), (0, kept.sum() - 1)))
            self._bond_energies = (kernel * energies) @ (vectors[:, kept] / np.sqrt(values[kept]))

    def _spell(self, groups: list[list[tuple[int, int]]]) -> None:
        springs, rank = self._system.springs, self._basis.shape[1]
        # A doubling costs as much as `rank` words of the text.
        longest = max(springs // rank, 1).bit_length() - 1
        self._text, self._groups, done = list[Word](), list[int](), 0
        for group, runs in enumerate(groups):
            for kind, count in runs:
                stop = done + count
                while done < stop:
                    room = 1 if done == 0 else max(min(stop, springs - 1) - done, 1)
                    doublings = min(room.bit_length() - 1, longest)
                    self._text.append(Word(kind, doublings, done == 0, done == springs - 1))
                    self._groups.append(group)
                    done += 1 << doublings
        self.sizes = np.array([sum(count for _, count in runs) for runs in groups])
        words = len(self._system.types) * (max(word.doublings for word in self._text) + 3)
        self._entries = 5 * words * rank**2 + len(self._text) * rank + 3 * self._z.size * rank
        self.effort = 9 * rank**2 * (words * (rank + self._z.size) + len(self._text))

    def _product(
        self, word: Word, waves: Array, summed: bool, known: dict[Word, Product]
    ) -> Product:
        if word in known:
            return known[word]
        if word.doublings:
            half = word._replace(doublings=word.doublings - 1)
            known[word] = self._product(half, waves, summed, known).squared()
            return known[word]
        z, potential = self._z, self._system.types[word.kind]
        behind = self._end if word.is_first else self._basis
        ahead = self._end if word.is_last else self._basis
        turned = self._weights[word.kind] * np.exp(1j * waves[:, None] * z)

        def matrices(right: Array) -> Array:
            pairs = (behind[:, :, None] * right[:, None, :]).reshape(z.size, -1)
            found = turned.real @ pairs + 1j * (turned.imag @ pairs)
            return found.reshape(waves.size, ahead.shape[1], -1)

        plain = matrices(ahead)
        sums = np.empty((0, *plain.shape), complex)
        if summed:
            beyond = lattices.share_beyond(potential, z, self.spacing)
            quantities = z - self.centre, (z - self.centre) ** 2, beyond, self._energies[word.kind]
            rights = [values[:, None] * ahead for values in quantities]
            if not word.is_last:
                rights[-1] += self._bond_energies
            sums = np.array([*map(matrices, rights)])
        known[word] = Product(plain, sums, self._log_scales[word.kind])
        return known[word]

    def _forward(self, waves: Array, summed: bool) -> tuple[list[Product], list[Array], float]:
        """Each word's product, the row vectors before each and after the last, and log Z."""
        known: dict[Word, Product] = {}
        products = [self._product(word, waves, summed, known) for word in self._text]
        behind, log_partition = [np.eye(1, self._basis.shape[1])[None]], 0.0
        for product in products:
            row = behind[-1] @ product.plain
            scale = np.abs(row[0]).max()
            behind.append(row / scale)
            log_partition += product.log_scale + math.log(scale)
        return products, behind, log_partition

    def _batches(self, waves: Array) -> list[Array]:
        """Each starts with the wave 0, which gives the scale."""
        count = math.ceil(waves.size * self._entries / MOST_ENTRIES)
        return [np.r_[0.0, some] for some in np.array_split(waves, min(count, waves.size))]

    def transform(self, waves: Array) -> tuple[Array, float]:
        """Ẑ at the tensions p + iq/β over Ẑ at p, and the logarithm of that."""
        found = []
        for some in self._batches(waves):
            _, behind, log_partition = self._forward(some, summed=False)
            found.append(behind[-1][1:, 0, 0] / behind[-1][0, 0, 0])
        return np.concatenate(found), log_partition

    def sums(self, waves: Array) -> Array:
        """[wave, group, quantity]: the `transform`, weighted by the group's sum of the quantity."""
        found = []
        for some in self._batches(waves):
            products, behind, _ = self._forward(some, summed=True)
            sums = np.zeros((some.size, self.sizes.size, 4), complex)
            ahead = np.eye(self._basis.shape[1], 1)[None]
            for index in reversed(range(len(products))):
                weighted = (behind[index] @ products[index].sums @ ahead)[:, :, 0, 0]
                ahead = products[index].plain @ ahead
                sums[:, self._groups[index]] += weighted.T / (behind[index][0] @ ahead[0]).real
                ahead /= np.abs(ahead[0]).max()
            found.append(sums[1:])
        return np.concatenate(found)
