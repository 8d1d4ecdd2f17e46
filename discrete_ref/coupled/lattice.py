"""The lengths on which a coupled chain's Boltzmann weights are summed, at one tension."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.neighbours import neighbours_stiffness
from discrete_ref.errors import InputError
from discrete_ref.potentials.averages import FORCE_JUMP
from discrete_ref.system import SpringChain

REACH = 7.0  # standard deviations beyond each well
POINTS_PER_SPREAD = 1.3  # the trapezoid rule then misses a Gaussian's weight by 1e-14
AT_A_CUSP = 3.0  # times as many, as a kink lowers the rule's order to 2
MOST_POINTS = 1500
LEAST_WEIGHT = 1e-130  # keeps products clear of underflow; a wall of over 300 kT counts as 300 kT

TOO_COLD = (
    "this coupled chain is too cold, or its wall too wide, to sum over its states: "
    'use model = "auto" with the pull that you mean'
)


class Lattice(NamedTuple):
    """Equally spaced lengths. Every weight is positive, so sums of products lose no digits."""

    lengths: Array
    spacing: float
    energies: Array
    """u, a row per type."""
    weights: Array
    """exp(−β(u − pz)) over its largest value, a row per type."""
    log_scales: Array
    """The log of that value times the spacing."""
    bond_energies: Array
    bonds: Array
    """exp(−βκ(z − z′)²/2)."""

    @classmethod
    def at(cls, system: SpringChain, tension: float) -> "Lattice":
        """For `system` in per-spring units."""
        count, beta, coupling = len(system.types), system.beta, system.coupling
        wells = [system.in_well(well).at(tension) for well in system.wells]
        centres = np.concatenate([state.strain[:count] for state in wells])
        variances = np.concatenate([state.variance[:count] for state in wells])
        if not (variances > 0).all():
            raise InputError(TOO_COLD)
        stiffness = 1 / (beta * variances)
        # An end spring is held by one neighbour, and so spreads the most.
        together = np.minimum(
            1 + neighbours_stiffness(stiffness, coupling) / stiffness, system.springs
        )
        reach = REACH * np.sqrt(variances / together)
        low, high = (centres - reach).min(), (centres + reach).max()
        stiffest = max(potential.stiffest(low, high) for potential in system.types)
        density = POINTS_PER_SPREAD * math.sqrt(beta * (stiffest + 4 * coupling))
        if any(np.abs(p.pieces[:, FORCE_JUMP]).max() * beta > density / 100 for p in system.types):
            density *= AT_A_CUSP
        if (high - low) * density > MOST_POINTS:
            raise InputError(TOO_COLD)
        first = system.potential.barrier + 0.5 / density  # so that no point is on the boundary
        steps = np.arange(
            math.floor((low - first) * density), math.ceil((high - first) * density) + 1
        )
        z = first + steps / density
        energies = np.array([potential.energy(z) for potential in system.types])
        exponents = -beta * (energies - tension * z)
        peaks, bond_energies = exponents.max(axis=1), coupling / 2 * (z[:, None] - z) ** 2
        floor = math.log(LEAST_WEIGHT)
        return cls(
            lengths=z,
            spacing=1 / density,
            energies=energies,
            weights=np.exp(np.maximum(exponents - peaks[:, None], floor)),
            log_scales=peaks - math.log(density),
            bond_energies=bond_energies,
            bonds=np.exp(np.maximum(-beta * bond_energies, floor)),
        )
