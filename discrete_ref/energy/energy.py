"""What every model asks: the energy of a spring at (z, x, t), and that of a mass at (r, x, t)."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.energy.phases import GradedPhases, Phases
from discrete_ref.energy.sites import Sites
from discrete_ref.energy.whole import whole_potential
from discrete_ref.potentials.base import Potential, join_pieces
from discrete_ref.potentials.stack import Stack
from discrete_ref.terms.programs import NO_TERM
from discrete_ref.terms.terms import Terms
from discrete_ref.terms.translation import Translation, Yardstick

MOST_PLACES = 1 << 17  # of a longer chain, only so many are looked at
KEPT_TIMES = 80
NO_POTENTIAL = Potential(join_pieces([], [0.0], [[0.0, 0.0, 0.0]]), 0.0, False, (0.0, 0.0))


class Energy:
    """Of a chain of `springs`, in their units. Nothing that asks it knows how it was written.

    `sites` gives its exact Gaussian averages, and `phases` its wells and barriers.

    Args:
        potentials, sequence, terms: as they were written.
        links: the device's.
        real_springs: how many the chain really has, as one spring may stand for all of them.
        thermal: kT, whose spread is the scale of a potential that has no other.

    Attributes:
        places: the x of the real springs.
    """

    def __init__(
        self,
        potentials: Sequence[Potential],
        sequence: np.ndarray,
        terms: Terms,
        *,
        links: Sequence[Potential],
        springs: int,
        real_springs: int,
        thermal: float,
    ) -> None:
        self.written, self.terms = Phases(potentials, sequence), terms
        self._links, self._springs, self._thermal = tuple(links), springs, thermal
        self.real_springs = real_springs
        self._phases = lru_cache(KEPT_TIMES)(self._find_phases)
        self._translations: dict[float, Translation] = {}

    @cached_property
    def places(self) -> Array:
        count = max(min(self.real_springs, MOST_PLACES), self.written.sequence.size)
        return (np.arange(count) + 0.5) / count

    @property
    def moves_phases(self) -> bool:
        """Whether the springs' wells or barriers change with time."""
        return bool(self.terms.spring and self.terms.spring.changes)

    def phases(self, time: float = 0.0) -> Phases:
        """The springs' whole potentials at that time."""
        if not self.terms.spring:
            return self.written
        return self._phases(float(time) if self.moves_phases else 0.0)

    def _find_phases(self, time: float) -> Phases:
        term, written = self.terms.spring, self.written
        assert term

        def whole(kind: int, x: float) -> Potential:
            return whole_potential(written.types[kind], term, x, time, self.lengths[kind])

        if not term.varies:
            return Phases(
                [whole(kind, 0.5) for kind in range(len(written.types))], written.sequence
            )
        x = self.places
        middle = whole(written.sequence[0], x[x.size // 2])
        margin = middle.width / 4 or 4 * self.lengths[0]
        strains = np.linspace(middle.span[0] - margin, middle.span[1] + margin, 8)

        def forces(x: Array) -> Array:
            return np.nan_to_num(term.slope(strains, x[:, None], time), posinf=0.0, neginf=0.0)

        return GradedPhases(x, written.type_at(x), forces, whole)

    @cached_property
    def lengths(self) -> list[float]:
        """Of the features of each potential."""
        return [
            each.width or math.sqrt(each.balanced_variance(each.span[0], self._thermal))
            for each in self.written.types
        ]

    def translation(self, duration: float) -> Translation:
        """Of the terms, for a run of that duration."""
        if duration not in self._translations:
            pairs = zip(self.written.types, self.lengths, strict=True)
            stiffness = min(
                each.stiffest(*each.span) or self._thermal / size**2 for each, size in pairs
            )
            spring = Yardstick(stiffness, min(self.lengths))
            # A substrate competes with the longest wave.
            substrate = spring._replace(stiffness=stiffness / self._springs**2)
            self._translations[duration] = Translation(self.terms, (spring, substrate), duration)
        return self._translations[duration]

    def potentials(self, points: Array) -> tuple[tuple[Potential, ...], np.ndarray]:
        """Without the terms: all of them, and the index of each at the x of `points` and links."""
        links = len(self.written.types) + np.arange(len(self._links))
        return self.written.types + self._links, np.r_[self.written.type_at(points), links]

    def sites(self, points: Array, masses: Array, duration: float) -> Sites:
        """For springs at the x of `points`, then the links, and then `masses` on the substrate."""
        terms, links, (laws, kinds) = self.terms, len(self._links), self.potentials(points)
        if masses.size:
            laws, kinds = (*laws, NO_POTENTIAL), np.r_[kinds, np.full(masses.size, len(laws))]
        stack = Stack.of(laws, kinds)
        if not (terms.energies or terms.temperature):
            return Sites(stack, None)
        acting = np.repeat(
            [0 if terms.spring else NO_TERM, NO_TERM, 1], [points.size, links, masses.size]
        )
        return Sites(
            stack, self.translation(duration).at(np.r_[points, [1.0] * links, masses], acting)
        )
