"""What a real spring has beyond a Gaussian with a linear force."""

import math

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from discrete_ref.energy.sites import Sites, site_derivatives, term_energy
from discrete_ref.terms.programs import set_time

ATTEMPTS = 3.0  # their logarithm
OUT_OF_REACH = 30.0  # kT
_DISTANCES = np.r_[0.0, 0.75, 1.5, 2.25, 3.0, 4 * 1.4 ** np.arange(11)]  # in spreads
_WIDTHS = np.gradient(_DISTANCES) * np.r_[0.5, np.ones(_DISTANCES.size - 1)]
_NORMALS = np.linspace(-5, 5, 160)  # evenly spaced, as a force may jump
_CHANCES = np.exp(-(_NORMALS**2) / 2) / np.exp(-(_NORMALS**2) / 2).sum()


@kernel
def find_hidden_variances(
    sites: Sites, time: float, beta: float, strain: Array, variance: Array, out: Array
) -> None:
    """That which each Gaussian lacks, as real springs also reach other wells.

    The energy, tilted by the mean tension, is sampled out to over a hundred spreads. A sample has
    its Boltzmann weight, but no more than that of the highest barrier on the way to it, times a
    number of attempts. `beta` is that of the springs which must hop together.
    """
    stack, program = sites
    coldness = beta / set_time(program, time)
    for q in range(out.size):
        tension = site_derivatives(stack, program, q, strain[q], variance[q])[1]
        spread, weight, first, second, level = math.sqrt(variance[q]), 0.0, 0.0, 0.0, 0.0
        for side in (-1.0, 1.0):
            top = 0.0
            for k in range(_DISTANCES.size):
                shift = side * _DISTANCES[k] * spread
                energy = site_derivatives(stack, program, q, strain[q] + shift, 0.0)[0]
                energy += term_energy(program, q, strain[q] + shift, 0.0) - tension * shift
                level = level if k else energy
                rise = coldness * (energy - level)
                top = max(top, rise)
                if not rise < OUT_OF_REACH:
                    break
                share = _WIDTHS[k] * math.exp(-max(rise, top - ATTEMPTS, 0.0))
                weight, first, second = (
                    weight + share,
                    first + share * shift,
                    second + share * shift**2,
                )
        out[q] = max(second / weight - (first / weight) ** 2 - variance[q], 0.0) if weight else 0.0


@kernel
def nonlinear_variance(sites: Sites, time: float, site: int, mean: float, variance: float) -> float:
    """That of the force on a Gaussian spring, less that of its best straight line."""
    stack, program = sites
    set_time(program, time)
    centre = site_derivatives(stack, program, site, mean, 0.0)[1]
    first = second = along = square = 0.0
    for k in range(_NORMALS.size):
        normal, chance = _NORMALS[k], _CHANCES[k]
        strain = mean + normal * math.sqrt(variance)
        force = site_derivatives(stack, program, site, strain, 0.0)[1] - centre
        first, second = first + chance * force, second + chance * force**2
        along, square = along + chance * force * normal, square + chance * normal**2
    return max(second - first**2 - along**2 / square, 0.0)
