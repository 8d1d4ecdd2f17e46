"""A chain at a set length, by inverting its partition function along a line of complex tensions.

Z(λ) = ∫ Ẑ(p) exp(−βpλ) dq/2π over p = p₀ + iq/β, where Ẑ is that at a set tension. Any p₀ will
do, but the terms cancel unless λ is a likely length at p₀. So one line serves the lengths near its
own, and none serves a length that lies in a deep gap between likely ones.
"""

import math
from functools import cached_property

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.equilibrium.lattices import Ranges, Totals
from discrete_ref.equilibrium.springs import Springs
from discrete_ref.equilibrium.words import Words

TAIL = 36.0  # −log of a weight that is as small as round-off
LINK_POINTS = 6.0  # to a standard deviation, which follows the fastest wave that matters


class Line:
    """Through this `tension`, at which the whole length has this standard `deviation`.

    Attributes:
        effort: about the number of products that its means take.
    """

    def __init__(self, springs: Springs, tension: float, deviation: float) -> None:
        self._system = system = springs.system
        self.tension, self.deviation = tension, deviation
        self._ranges = ranges = Ranges.between(system, tension, tension)
        self._words, types = Words(springs, tension, ranges), len(system.types)
        self._low, self._high = self._window(springs)
        # A coupling narrows each spring, but not their sum. A linker is not quite normal.
        stiffest = 1 / (system.beta * ranges.spread[:types] ** 2) - 4 * system.coupling
        variance = system.isotension().counts[:types] @ (1 / (system.beta * stiffest))
        variance += np.sum(ranges.spread[types:] ** 2) / 2
        self._stride = math.tau / (self._high - self._low)
        fastest = min(math.sqrt(2 * TAIL / variance), math.pi / self._words.spacing)
        self._count = math.ceil(fastest / self._stride) + 1
        self.effort = self._count * self._words.effort

    def _window(self, springs: Springs) -> tuple[float, float]:
        """The lengths beyond which no weight is left, by Chernoff's bound."""
        counts, beta = self._system.isotension().counts, self._system.beta
        own, ends = springs.log_partition(self.tension), []
        for sign, limit in ((-1, self._ranges.low), (1, self._ranges.high)):
            tilts = sign * np.array([0.5, 2.0, 8.0]) / self.deviation
            tilted = np.array([springs.log_partition(self.tension + t / beta) for t in tilts])
            bounds = (tilted - own + TAIL) / tilts
            ends.append(sign * min(sign * each for each in [*bounds, counts @ limit]))
        return ends[0], ends[1]

    def _links(self, waves: Array) -> tuple[Array, Array, float]:
        """Their transform over its value at q = 0, the same with their energy, and log Z."""
        system, ranges = self._system, self._ranges
        plain, energy, log_partition = np.ones(waves.size, complex), np.zeros(waves.size), 0.0
        for kind in range(len(system.types), ranges.low.size):
            spacing = ranges.spread[kind] / LINK_POINTS
            z = np.arange(ranges.low[kind], ranges.high[kind], spacing)
            energies = system.laws[kind].energy(z)
            exponents = -system.beta * (energies - self.tension * z)
            weights = np.exp(exponents - exponents.max())
            log_partition += exponents.max() + math.log(spacing * weights.sum())
            turned = np.exp(1j * waves[:, None] * z) * (weights / weights.sum())
            own = turned.sum(axis=1)
            plain, energy = plain * own, energy * own + plain * (turned @ energies)
        return plain, energy, log_partition

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, float]:
        """The waves q that matter, Ẑ(q)/Ẑ(0) there, and log Ẑ(0)."""
        waves = self._stride * np.arange(self._count, dtype=np.float64)
        links, _, of_links = self._links(waves)
        chain, of_chain = self._words.transform(waves)
        kept = np.abs(chain * links) > math.exp(-TAIL)
        kept[1:] |= kept[:-1]  # a mean need not vanish where Ẑ does
        kept[:-1] |= kept[1:]
        return waves[kept], (chain * links)[kept], of_links + of_chain

    def _phases(self, control: Array) -> Array:
        """A row of factors for each. A wave stands for its mirror image too."""
        waves = self._spectrum[0]
        return np.where(waves > 0, 2.0, 1.0) * np.exp(-1j * control[:, None] * waves)

    def chance(self, control: float) -> float:
        """The share of the terms for this length that does not cancel."""
        if not self._low < control < self._high:
            return 0.0
        values = self._spectrum[1]
        return (self._phases(np.array([control]))[0] @ values).real / (2 * np.abs(values).sum())

    def forces(self, control: Array) -> Array:
        """−(d log Z/dλ)/β."""
        (waves, values, _), phases = self._spectrum, self._phases(control)
        slope = (phases @ (1j * waves * values)).real / (phases @ values).real
        return self.tension + slope / self._system.beta

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """The transforms of the energy, and of z, z² and the phase in each group."""
        waves = self._spectrum[0]
        links, link_energy, _ = self._links(waves)
        sums = self._words.sums(waves)
        energy = sums[:, :, -1].sum(axis=1) * links + self._words.transform(waves)[0] * link_energy
        return energy, sums[:, :, :-1] * links[:, None, None] / self._words.sizes[:, None]

    def totals(self, control: float) -> Totals:
        """With the groups of the springs."""
        (_, values, log_partition), (energy, means) = self._spectrum, self._means
        phases = self._phases(np.array([control]))[0]
        density = (phases @ values).real
        shift, square, fraction = np.tensordot(phases, means, 1).real.T / density
        log_partition += math.log(density * self._stride / math.tau)
        return Totals(
            force=float(self.forces(np.array([control]))[0]),
            log_partition=log_partition - self._system.beta * self.tension * control,
            energy=(phases @ energy).real / density,
            strain=self._words.centre + shift,
            variance=square - shift**2,
            phase_fraction=fraction,
        )
