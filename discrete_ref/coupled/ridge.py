"""The stretch of a potential on which the top of its barrier can lie."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.isotension.springs import Moments, between
from discrete_ref.potentials.base import Potential, kept
from discrete_ref.potentials.parts import two_well_parts

POINTS = 513


class Ridge(NamedTuple):
    """From the greatest force before the barrier to the least force beyond it."""

    strain: Array
    energy: Array
    phases: Coexistence

    @classmethod
    def of(cls, potential: Potential) -> "Ridge":
        """For a bistable potential. At a cusp it has next to no length."""
        phases, middle = Coexistence.of(potential), potential.barrier
        gap = 1e-9 * phases.step
        before = np.r_[phases.strain[phases.strain < middle], middle - gap]
        beyond = np.r_[phases.strain[phases.strain > middle], middle + gap]
        first = before[potential.force(before).argmax()]
        last = beyond[potential.force(beyond).argmin()]
        strain = np.linspace(first, last, POINTS)
        return cls(strain, potential.energy(strain), phases)

    def top(self, tension: Array) -> Array:
        """Where u − pz is highest, for each tension p."""
        return self.strain[np.argmax(self.energy - tension[:, None] * self.strain, axis=1)]

    def pass_between_wells(self, force: Array, stiffness: float, origin: float) -> Array:
        """The top of the barrier in W = u − fz + ½K(z − origin)², for each force f.

        Where one well is gone, this is the high end of the ridge. Where K has merged the two wells
        into one, it is the lowest point, so that nothing holds a spring back.
        """
        held = self.energy + stiffness / 2 * (self.strain - origin) ** 2
        tilted = held - force[:, None] * self.strain
        inner = tilted[:, 1:-1]
        peaks = np.where((inner >= tilted[:, :-2]) & (inner >= tilted[:, 2:]), inner, -np.inf)
        lowest = tilted.argmin(axis=1)
        hollow = (lowest > 0) & (lowest < POINTS - 1)
        found = np.where(hollow, lowest, tilted.argmax(axis=1))
        return self.strain[
            np.where(np.isfinite(peaks).any(axis=1), 1 + peaks.argmax(axis=1), found)
        ]


@kept
def ridges_of(potential: Potential, beta: float) -> tuple[Ridge, ...]:
    """One for each barrier, from left to right."""
    ridges = map(Ridge.of, two_well_parts(potential, beta))
    return tuple(ridge._replace(energy=potential.energy(ridge.strain)) for ridge in ridges)


def in_each_well(potential: Potential, beta: float, tensions: Array) -> list[Moments]:
    """The averages of a spring that stays in it. The wells meet at the tops of u − pz."""
    tops = [ridge.top(tensions) for ridge in ridges_of(potential, beta)]
    ends = np.transpose([np.full(tensions.size, -np.inf), *tops, np.full(tensions.size, np.inf)])
    wells = range(len(tops) + 1)
    return [between(potential, beta, tensions, ends[:, well : well + 2]) for well in wells]
