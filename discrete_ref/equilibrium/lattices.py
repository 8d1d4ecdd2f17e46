"""What the sums over a lattice of lengths have in common."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.equilibrium.springs import Rest, extension_at
from discrete_ref.potentials.averages import FORCE_JUMP, START
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain

REACH = 8.0  # standard deviations beyond a well
LINK_REACH = 14.0  # a linker's tail falls more slowly than a normal one
FEWEST_POINTS = 1.3  # to a standard deviation: a sum then misses a normal weight by 1e-14
MOST_POINTS = 12.0  # at a cusp, where the sum has only the second order


class Ranges(NamedTuple):
    """For each type and then each link: the lengths that it can have, and its narrowest spread."""

    low: Array
    high: Array
    spread: Array

    @classmethod
    def between(cls, system: SpringChain, least: float, greatest: float) -> "Ranges":
        """At any tension from the `least` to the `greatest`."""
        types = len(system.types)
        states = [system.in_well(well).at([least, greatest]) for well in system.wells]
        centres = np.vstack([state.strain for state in states])
        spreads = np.sqrt(np.vstack([state.variance for state in states]))
        reach = spreads * np.r_[[REACH] * types, [LINK_REACH] * (centres.shape[1] - types)]
        low, high, spread = (centres - reach).min(0), (centres + reach).max(0), spreads.min(0)
        for kind, potential in enumerate(system.types):
            stiffness = potential.stiffest(low[kind], high[kind]) + 4 * system.coupling
            spread[kind] = 1 / math.sqrt(system.beta * stiffness)
        return cls(low, high, spread)


def tensions_around(system: SpringChain, tension: float) -> tuple[float, float]:
    """All that a short chain can have at the length that is its mean at this `tension`.

    Nearby tensions get the very same range, so that their tables can be kept.
    """
    spinodals = [force for each in system.types if each.bistable for force in each.spinodal]
    low, high = min(spinodals, default=0.0), max(spinodals, default=0.0)
    thermal = 1 / (system.beta * math.sqrt(system.isotension().at(low).variance[0]))
    middle, half = (low + high) / 2, (high - low) / 2 + thermal
    half *= 2 ** math.ceil(math.log2(max(abs(tension - middle) / half, 1.0)))
    return middle - half, middle + half


def share_beyond(potential: Potential, z: Array, spacing: float) -> Array:
    """How much of the interval around each of `z` is in phase 2."""
    return np.clip((z - potential.barrier) / spacing + 0.5, 0, 1)


def sampled_force(potential: Potential, z: Array, spacing: float) -> Array:
    """u′, with the jump at a cusp spread over one interval, so that a sum keeps its order."""
    force, jumps = potential.force(z), np.abs(potential.pieces[:, FORCE_JUMP])
    for piece in potential.pieces[jumps > 1e-9 * np.abs(force).max()]:
        gap = (z - piece[START]) / spacing
        force += piece[FORCE_JUMP] * (np.clip(gap + 0.5, 0, 1) - (1 + np.sign(gap)) / 2)
    return force


class Totals(NamedTuple):
    """At a set length. The arrays have a mean for each group of springs."""

    force: float
    log_partition: float
    energy: float
    strain: Array
    variance: Array
    phase_fraction: Array

    def rest(self, system: SpringChain, control: float) -> Rest:
        """At this value of the loading."""
        return Rest(
            tension=self.force,
            extension=float(extension_at(system, control, self.force)),
            energy=self.energy,
            entropy=self.energy + self.log_partition / system.beta,
            strain=self.strain,
            variance=self.variance,
            phase_fraction=self.phase_fraction,
        )
