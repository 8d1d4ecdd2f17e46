"""The forces at which a spring hops, or a wall is born, by Kramers' law."""

import functools
import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence, birth_barrier
from discrete_ref.potentials.base import Potential
from discrete_ref.potentials.branches import balanced_stress
from discrete_ref.system import SpringChain


class Switching(NamedTuple):
    """Forces are counted in the direction of the switch."""

    hop: float
    """The force at which a lone spring might hop once in the run."""
    threshold: float
    """That at which a Gaussian leaves its well. NaN if the Gaussian has no hysteresis."""
    jump: float
    """The strain that it then gains."""


def birth_force(system: SpringChain, potential: Potential, attempts: float, sign: int) -> float:
    """At which a wall might enter once in the run. Without coupling, −∞."""
    if not system.coupling:
        return -math.inf
    maxwell, spinodal = Coexistence.of(potential).tension, potential.spinodal[sign > 0]
    tensions = np.linspace(spinodal, maxwell, 200, endpoint=False)
    barriers = system.beta * birth_barrier(potential, system.coupling, tensions, sign)
    return sign * float(np.interp(math.log1p(attempts), barriers, tensions))


def switching(system: SpringChain, potential: Potential, attempts: float, sign: int) -> Switching:
    """For a spring that tries so many times, towards phase 2 if `sign` is 1 and back if −1."""
    z, stress = _gaussian_law(potential, system.beta, system.coupling)
    z, stress = z[::sign], sign * stress[::sign]
    force, spacing = sign * potential.force(z), abs(z[1] - z[0])
    climb = force[: np.argmax(np.maximum.accumulate(force) - force)]
    tensions = np.linspace(climb.min(initial=force[0]), climb.max(initial=force[0]), 200)
    barriers = system.beta * spacing * np.maximum(climb - tensions[:, None], 0).sum(axis=1)
    hop = float(np.interp(math.log1p(attempts), barriers[::-1], tensions[::-1]))
    drop = np.maximum.accumulate(stress) - stress
    if drop.max() <= 0:
        return Switching(hop, math.nan, 0.0)
    top = int(np.argmax(stress[: np.argmax(drop)]))
    beyond = np.count_nonzero(stress[top:] <= stress[top])
    return Switching(hop, float(stress[top]), spacing * beyond)


@functools.lru_cache(maxsize=8)  # a check asks four times, and a table takes a tenth of a second
def _gaussian_law(potential: Potential, beta: float, coupling: float) -> tuple[Array, Array]:
    low, high = potential.span
    z = np.linspace(low - potential.width, high + potential.width, 1501)
    return z, balanced_stress(potential, beta, z, coupling)
