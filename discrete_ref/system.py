"""The physical problem that every model solves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError, require_positive
from discrete_ref.isotension.springs import Isotension
from discrete_ref.potentials.base import Averages, Potential
from discrete_ref.potentials.stack import Stack, mixed_averages
from discrete_ref.pulling.device import Device
from discrete_ref.pulling.loading import Loading, as_loading
from discrete_ref.terms.sizes import Range, Sizes, measure
from discrete_ref.terms.terms import NO_TERMS, Terms
from discrete_ref.terms.timing import FEWEST_STEPS


class Scales(NamedTuple):
    """The sizes against which errors are measured, so that no tolerance assumes a unit."""

    strain: float
    variance: float
    stiffness: float
    loading_rate: float
    """The fastest that the loading moves the pulled end."""


class SpringChain:
    """`springs` springs in series, fixed at one end and pulled at the other, in a bath.

    All values are per spring, and "strain" is the length of one spring. One spring stands for a
    whole continuum, whose strain is its extension: see `divided`.

    Args:
        potential: that of every spring, or a list of types to go with `sequence`.
        sequence: the index of each spring's type, from the fixed end.
        device: what pulls; by default the loading is the extension.
        coupling: κ of the energy ½κ(z − z′)² between neighbouring springs. For one spring that
            stands for a continuum, it is γ of ½γ∫(∂ε/∂x)².
        terms: a user's own physics.

    Attributes:
        types: the potentials of the springs. `potential` is the first.
        laws: those, and then the device's links. The springs and links together are "elements".
    """

    def __init__(
        self,
        potential: Potential | Sequence[Potential],
        loading: Loading | Callable[[float], float],
        *,
        springs: int,
        drag: float,
        beta: float,
        sequence: ArrayLike | None = None,
        device: Device | None = None,
        coupling: float = 0.0,
        terms: Terms = NO_TERMS,
    ) -> None:
        require_positive(drag=drag, beta=beta)
        if not 0 <= coupling < math.inf:
            raise InputError(f"coupling is {coupling}: give zero, or a finite number above it")
        if springs < 1:
            raise InputError(f"springs is {springs}: N masses have N + 1 springs")
        self.types = tuple(potential) if isinstance(potential, Sequence) else (potential,)
        self.sequence = np.zeros(1, int) if sequence is None else np.asarray(sequence, int)
        if set(np.unique(self.sequence)) != set(range(len(self.types))):
            raise InputError(f"the sequence must use each of the {len(self.types)} types, from 0")
        self.potential, self.loading = self.types[0], as_loading(loading)
        self.springs, self.drag, self.beta = springs, float(drag), float(beta)
        self.device, self.coupling = device or Device(), float(coupling)
        self.laws, self.terms = self.types + self.device.links, terms
        self._isotension: dict[int, Isotension] = {}
        self._term_sizes: dict[tuple[float, ...], Sizes] = {}

    @property
    def masses(self) -> int:
        """The number of free masses, the device's included."""
        return self.springs + len(self.device.links) - 1

    @property
    def plain(self) -> bool:
        """Whether these are equal springs at a prescribed extension."""
        return len(self.laws) == 1

    @property
    def bistable(self) -> bool:
        """Whether any spring has two phases."""
        return any(potential.bistable for potential in self.types)

    @property
    def tip(self) -> int:
        """The node whose position is the extension: the end of the linker, or of the chain."""
        return self.springs + (self.device.linker is not None)

    def type_at(self, x: Array) -> np.ndarray:
        """The index in `types` at positions in (0, 1) along the chain."""
        return self.sequence[(x * self.sequence.size).astype(int)]

    def kinds_at(self, x: Array) -> np.ndarray:
        """The index in `laws` at those positions, and then of each link."""
        return np.r_[self.type_at(x), np.arange(len(self.types), len(self.laws))]

    def barriers_at(self, x: Array) -> Array:
        """The phase boundary at those positions."""
        return np.array([potential.barrier for potential in self.types])[self.type_at(x)]

    @cached_property
    def kinds(self) -> np.ndarray:
        """The index in `laws` of each element."""
        if self.springs % self.sequence.size:
            raise InputError(f"the sequence has {self.sequence.size} entries: give one per spring")
        return self.kinds_at((np.arange(self.springs) + 0.5) / self.springs)

    @cached_property
    def stack(self) -> Stack:
        """The potential of each element."""
        return Stack.of(self.laws, self.kinds)

    @cached_property
    def drags(self) -> Array:
        """The drag of each free mass."""
        inner = self.drag * self.terms.drag_at(np.arange(1, self.springs) / self.springs)
        return np.r_[inner, self.device.link_drags(self.drag)]

    @cached_property
    def friction_root(self) -> Any:
        """The sparse C for which |Cv|² is the viscous dissipation.

        v holds the velocities of the free masses and of the last node. C has a row for each free
        mass, and then one for each dashpot.
        """
        masses, springs, friction = self.masses, self.springs, self.terms.friction
        drags = scipy.sparse.diags_array(np.sqrt(self.drags), shape=(masses, masses + 1))
        if not friction:
            return drags.tocsr()
        lengths = scipy.sparse.eye_array(springs, masses + 1) - scipy.sparse.eye_array(
            springs, masses + 1, k=-1
        )
        return scipy.sparse.vstack([drags, math.sqrt(friction) * lengths]).tocsr()

    @cached_property
    def bonds(self) -> Any:
        """The sparse matrix B of the coupling energy ½zᵀBz, for the lengths z of all elements."""
        pairs, shape = np.ones(self.springs - 1), (self.springs - 1, self.masses + 1)
        gaps = scipy.sparse.diags_array([-pairs, pairs], offsets=[0, 1], shape=shape)
        return self.coupling * (gaps.T @ gaps).tocsr()

    def averages(self, mean: Array, variance: Array) -> Averages:
        """The Gaussian averages in each element."""
        return mixed_averages(self.laws, self.kinds, mean, variance)

    def boundary(self, control: float) -> tuple[float, float]:
        """The position of the last node, and the tension that is added to the last element."""
        return (0.0, control) if self.device.holds_force else (control, 0.0)

    def isotension(self, well: int = 0) -> Isotension:
        """The types and the elastic links in equilibrium, or with the springs in `well` 1 or 2.

        The springs are taken without their coupling.
        """
        if well not in self._isotension:
            self._isotension[well] = self._build_isotension(well)
        return self._isotension[well]

    def _build_isotension(self, well: int) -> Isotension:
        links, shares = self.device.elastic_links, np.bincount(self.sequence) / self.sequence.size
        wells = [well * potential.bistable for potential in self.types] + [0] * len(links)
        counts = np.r_[self.springs * shares, [1.0] * len(links)]
        betas = [self.beta] * len(self.types) + [self.device.beta or self.beta] * len(links)
        return Isotension(self.types + links, counts, betas, wells)

    def equilibrium_tension(self, control: ArrayLike, springs: Isotension) -> Array:
        """The tension in equilibrium at these values of the loading."""
        return np.array(control, float) if self.device.holds_force else springs.tension(control)

    def divided(self, springs: int) -> "SpringChain":
        """The same material in `springs` springs: k·n, l/n, η/n, β·n, κ·n³ for n times as many."""
        ratio = springs / self.springs
        return SpringChain(
            [potential.stretched(1 / ratio) for potential in self.types],
            self.loading,
            springs=springs,
            drag=self.drag / ratio,
            beta=self.beta * ratio,
            sequence=self.sequence,
            device=self.device,
            coupling=self.coupling * ratio**3,
            terms=self.terms.divided(ratio),
        )

    def without_terms(self) -> "SpringChain":
        """At the temperature that they give at time 0."""
        if not self.terms:
            return self
        warmth, device = float(self.terms.warmth(0.0)), self.device
        return SpringChain(
            self.types,
            self.loading,
            springs=self.springs,
            drag=self.drag,
            beta=self.beta / warmth,
            sequence=self.sequence,
            device=replace(device, beta=device.beta and device.beta / warmth),
            coupling=self.coupling,
        )

    def refuse_terms(self, user: str) -> None:
        """For a model that has no place for them."""
        if self.terms:
            raise InputError(f"{user} takes no terms: use ChainSimulation or LangevinEnsemble")

    def strains_reached(self, end: float) -> Array:
        """For each type, a column: its strain at the start and at the loading's two extremes.

        They are those of a slow pull, and stay within a table's rows.
        """
        reach = self.loading.reach(end)
        extremes = np.array([self.loading(0.0), reach.low, reach.high])
        if self.plain:
            return extremes[:, None] / self.springs
        springs = self.isotension()
        strains = springs.at(self.equilibrium_tension(extremes, springs)).strain
        ranges = np.transpose([potential.valid_range for potential in self.types])
        return np.clip(strains[:, : len(self.types)], *ranges)

    def scales(self, end: float) -> Scales:
        """Typical sizes for a run up to time `end`."""
        reached = self.strains_reached(end).T
        sizes = np.array([self._sizes(*pair) for pair in zip(self.types, reached, strict=True)])
        strain, variance, stiffness = sizes[:, 0].max(), sizes[:, 1].min(), sizes[:, 2].max()
        if self.terms:
            terms, (coldest, _) = self.term_sizes(end), self.terms.warmths(end)
            added, width = max(terms.spring.stiffest, 0.0), max(p.width for p in self.types)
            stretch = terms.tension / (stiffness + added)
            low, high = reached.min() - stretch, reached.max() + stretch
            stiffness = max(stiffness, *(p.stiffest(low, high) for p in self.types)) + added
            strain = max(strain, min(stretch, width) if self.bistable else stretch)
            variance = coldest * min(variance, 1 / (self.beta * stiffness))
        rate = self.loading.reach(end).speed
        if self.device.holds_force:
            rate *= self.springs / stiffness
        return Scales(float(strain), float(variance), float(stiffness), float(rate))

    def term_sizes(self, end: float) -> Sizes:
        """Over the strains of a slow pull, both wells and the thermal spread around them."""
        key = end, *self.loading.reach(end)
        if key not in self._term_sizes:
            reached, bounds = self.strains_reached(end).T, list[float]()
            warmest = self.terms.warmths(end)[1] / self.beta
            for potential, strain in zip(self.types, reached, strict=True):
                strain = np.r_[strain, potential.span] if potential.bistable else strain
                ends = np.array([strain.min(), strain.max()])
                bounds += [*ends + [-2, 2] * np.sqrt(potential.balanced_variance(ends, warmest))]
            self._term_sizes[key] = self.term_sizes_within(min(bounds), max(bounds), end)
        return self._term_sizes[key]

    def term_sizes_within(self, low: float, high: float, end: float) -> Sizes:
        """Over these strains."""
        force = max(np.abs(each.force(np.linspace(low, high, 65))).max() for each in self.types)
        thermal = self.terms.warmths(end)[1] / self.beta
        return measure(self.terms, Range(low, high, force, thermal, self.springs, end))

    def longest_step(self, end: float) -> float:
        """With the `stops`, short enough not to jump over a feature of the loading or the terms."""
        changes = any(formula.changes for formula in self.terms.formulas)
        return min(self.loading.longest_step(end), end / FEWEST_STEPS if changes else math.inf)

    def stops(self, end: float) -> Array:
        """The times that integrators land on: the loading's kinks, and the terms' fast changes."""
        kinks = self.loading.kinks()
        return np.union1d(kinks, self.term_sizes(end).stops) if self.terms else kinks

    def _sizes(self, potential: Potential, strain: Array) -> tuple[float, float, float]:
        variance = float(potential.balanced_variance(strain[0], 1 / self.beta))
        reach = 2 * math.sqrt(variance)
        stiffness = potential.stiffest(strain.min() - reach, strain.max() + reach)
        variance = min(variance, 1 / (self.beta * stiffness))
        travel = float(np.ptp(strain))
        if potential.bistable:
            # Only a plain chain has its strain set by the loading; the others may switch at will.
            travel = min(travel, potential.width) if self.plain else potential.width
        # A chain that is hardly pulled still needs a scale well above the round-off of its strain.
        least = 1e-4 * max(potential.width, float(np.abs(strain).max()))
        return max(travel, math.sqrt(variance), least), variance, stiffness

    def greatest_tension(self, end: float, scales: Scales) -> float:
        """An estimate of the largest |tension| in the run, viscous and metastable ones included."""
        (low, high, _), springs = self.loading.reach(end), self.isotension()
        tension = np.abs(self.equilibrium_tension([low, high], springs)).max()
        if self.device.holds_force:
            return float(tension)
        spinodal = max(max(map(abs, potential.spinodal)) for potential in self.types)
        drag = self.springs * self.drag + sum(self.device.link_drags(self.drag))
        viscous = min(drag * scales.loading_rate, scales.stiffness * (high - low))
        return float(max(tension, spinodal) + viscous)

    def stiffnesses(self, end: float, scales: Scales) -> Array:
        """The largest u″ that each element is expected to meet."""
        found = np.full(self.masses + 1, scales.stiffness)
        found[self.springs :] = 0.0
        if links := self.device.elastic_links:
            state = self.isotension().at(self.greatest_tension(end, scales))
            lengths = (state.strain + 4 * np.sqrt(state.variance))[len(self.types) :]
            for index, (link, length) in enumerate(zip(links, lengths, strict=True)):
                found[self.springs + index] = link.derivatives(length)[2]
        return found
