"""The stress–strain law of the limit, with its hysteresis.

The variance obeys the local balance E⟨u″⟩ = 1/β, which gives a stress m(ε). Each stretch on which
m rises is a branch. A point leaves its branch upwards at the branch's maximum stress and downwards
at its minimum, so between two branches sits a relay, whose state χ is 0 on the lower, 1 on the
upper, and in between in a cell that holds a front.
"""

from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.potentials.base import Potential
from discrete_ref.potentials.branches import balanced_stress
from discrete_ref.potentials.parts import barriers_in

STRAIN, ENERGY, ENTROPY, VARIANCE, FRACTION, LOOP_HEAT, PASSED = range(7)
ACCURACY = 2e-7  # of the stress, relative


class Table(NamedTuple):
    """The law at increasing stresses. A threshold has two nodes: before and after its jump."""

    stress: Array
    values: Array
    """[quantity, node, j]: for j = 0 on the first branch; else the jump of relay j − 1."""
    lowest: Array
    """[node, relay]: the least χ that this stress allows."""
    highest: Array


class MaterialLaw:
    """The law for strains from `low` to `high`, and stresses up to `overstress` beyond theirs.

    Attributes:
        advancing, retreating: the threshold stresses of each relay.
        ranges: the first and last strain of each branch.
    """

    def __init__(
        self, potential: Potential, beta: float, low: float, high: float, overstress: float
    ) -> None:
        self._potential, self._beta = potential, beta
        strain, stress = self._sample(low, high, overstress)
        first, last = _branches(stress).T
        self.ranges = np.c_[strain[first], strain[last]]
        self.advancing = np.maximum.accumulate(stress[last])[:-1]
        self.retreating = np.minimum.accumulate(stress[first][::-1])[::-1][1:]
        self.simplified = bool(
            (self.advancing != stress[last][:-1]).any()
            or (self.retreating != stress[first][1:]).any()
        )
        beyond = np.nextafter(stress[last], np.inf), np.nextafter(stress[first], -np.inf)
        nodes = np.unique(np.r_[*(stress[a : b + 1] for a, b in zip(first, last, strict=True))])
        nodes = np.union1d(nodes, np.r_[beyond])
        nodes = nodes[(nodes >= stress[0]) & (nodes <= stress[-1])]
        falling = strain[:-1][np.diff(stress) < 0]
        branches = [
            self._properties(_follow(strain, stress, start, nodes), nodes, falling)
            for start in first
        ]
        self.table = Table(
            nodes,
            np.diff(np.stack(branches, axis=-1), prepend=0.0),
            (nodes[:, None] > self.advancing).astype(float),
            (nodes[:, None] >= self.retreating).astype(float),
        )

    def relays(self, strain: Array) -> Array:
        """χ for points that start at `strain`, a row each."""
        branch = np.searchsorted(self.ranges[1:, 0], strain, "right")
        if (outside := strain > self.ranges[branch, 1]).any():
            raise InputError(
                f"the initial strain {strain[outside][0]:g} lies between the stable phases, or in "
                "a well that every pull skips. The limit has no uniform state there: start the "
                "loading inside one well"
            )
        return (branch[:, None] > np.arange(self.advancing.size)).astype(float)

    def _stress(self, strain: Array) -> Array:
        return balanced_stress(self._potential, self._beta, strain)

    def _properties(self, strain: Array, stress: Array, falling: Array) -> Array:
        """Along one branch, which leaps over any small loop: m falls at the strains `falling`."""
        variance = self._potential.balanced_variance(strain, 1 / self._beta)
        energy, _, _, fraction = self._potential.averages(strain, variance)
        entropy = np.log(2 * np.pi * np.e * variance) / (2 * self._beta)
        lost = (stress[1:] + stress[:-1]) / 2 * np.diff(strain) - np.diff(energy - entropy)
        leaps = np.diff(falling.searchsorted(strain)) > 0
        loop_heat = np.r_[0.0, np.cumsum(np.where(leaps, lost, 0.0))]
        passed = fraction
        if (barriers := barriers_in(self._potential, self._beta)).size > 1:
            passed = scipy.special.ndtr((strain - barriers[:, None]) / np.sqrt(variance)).sum(
                axis=0
            )
        return np.array([strain, energy, entropy, variance, fraction, loop_heat, passed])

    def _sample(self, low: float, high: float, overstress: float) -> tuple[Array, Array]:
        """m(ε) at strains close enough for straight lines to do."""
        span = self._potential.span
        spread = float(self._potential.balanced_variance(low, 1 / self._beta)) ** 0.5
        strain = np.linspace(min(low, span[0]) - spread, max(high, span[1]) + spread, 257)
        core, width = self._stress(strain), np.ptp(strain)
        while self._stress(strain[0]) > core.min() - overstress - 0.01 * np.ptp(core):
            strain = np.r_[strain[0] - np.ptp(strain) / 4, strain]
        while self._stress(strain[-1]) < core.max() + overstress + 0.01 * np.ptp(core):
            strain = np.r_[strain, strain[-1] + np.ptp(strain) / 4]
        strain = np.union1d(strain, np.linspace(*span, 257))
        stress = self._stress(strain)
        rough = np.arange(strain.size - 1)
        while rough.size:
            middle = (strain[rough] + strain[rough + 1]) / 2
            exact = self._stress(middle)
            error = np.abs(exact - (stress[rough] + stress[rough + 1]) / 2)
            again = error > ACCURACY * (np.ptp(core) + np.abs(exact))
            length, rise = strain[rough + 1] - strain[rough], stress[rough + 1] - stress[rough]
            energy = (np.ptp(core) + np.abs(exact)) * (width + np.abs(middle - strain[0]))
            again |= length * rise > ACCURACY * energy  # the energy is curved where m is straight
            again &= length > 1e-10 * width
            strain = np.insert(strain, rough + 1, middle)
            stress = np.insert(stress, rough + 1, exact)
            left = (rough + np.arange(rough.size))[again]
            rough = np.sort(np.r_[left, left + 1])
        distinct = np.r_[True, np.diff(strain) > 1e-12 * width]
        return strain[distinct], stress[distinct]


def _branches(stress: Array) -> np.ndarray:
    """The first and last index of each rising stretch that loading or unloading can reach."""
    turns = np.diff(np.r_[0, np.diff(stress) > 0, 0])
    first, last = np.flatnonzero(turns > 0), np.flatnonzero(turns < 0)
    from_below = stress[last] >= np.maximum.accumulate(stress[last])
    from_above = stress[first] <= np.minimum.accumulate(stress[first][::-1])[::-1]
    return np.c_[first, last][from_below | from_above]


def _follow(strain: Array, stress: Array, start: int, targets: Array) -> Array:
    """The strain at which m first reaches each target, going right or left from index `start`."""
    up = start + np.maximum.accumulate(stress[start:]).searchsorted(targets)
    down = start - np.maximum.accumulate(-stress[start::-1]).searchsorted(-targets)
    right = np.where(targets >= stress[start], np.maximum(up, start + 1), down + 1)
    share = (targets - stress[right - 1]) / (stress[right] - stress[right - 1])
    return strain[right - 1] + share * (strain[right] - strain[right - 1])
