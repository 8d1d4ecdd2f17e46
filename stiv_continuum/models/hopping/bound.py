"""The most work that hopping could save, by Kramers' law. It settles cold pulls at no cost.

How much lower would the switching force have to be for even one spring to hop in the whole run?
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.coupled.wall import WIDEST_CELL, Coexistence, birth_barrier, finest_feature
from discrete_ref.potentials.base import Potential
from discrete_ref.potentials.branches import balanced_stress
from discrete_ref.system import SpringChain
from stiv_continuum.density.mobility import well_compliances
from stiv_continuum.results.stored import StoredResult

SOFTENING = 2.0  # a well gives up to this many times its small-strain compliance before it vanishes


class Switching(NamedTuple):
    """Forces are counted in the direction of the switch."""

    hop: float
    """The force at which a lone spring might hop once in the run."""
    threshold: float
    """That at which a Gaussian leaves its well. NaN if the Gaussian has no hysteresis."""
    jump: float
    """The strain that it then gains."""


def most_work_saved(system: SpringChain, result: StoredResult) -> float:
    """∞ if hopping could do more than lower the force at which a front is born and moves."""
    kinds, end, total = system.type_at(result.points), float(result["time"][-1]), 0.0
    pinned = not system.coupling or WIDEST_CELL * finest_feature(system) < 1
    for kind, potential in enumerate(system.types):
        own = kinds == kind
        if not potential.bistable or not own.any():
            continue
        fraction, stress = (result.fields[name][:, own] for name in ("phase_fraction", "stress"))
        changes = np.diff(fraction @ result.weights[own]) * system.springs
        attempts = system.springs * end * potential.stiffest(*potential.span) / system.drag
        for sign, waiting in ((1, fraction < 0.5), (-1, fraction > 0.5)):
            hop, threshold, jump = switching(system, potential, attempts, sign)
            birth = max(hop, birth_force(system, potential, attempts, sign))
            exposed = waiting & (sign * stress > (hop if pinned else birth))
            switches = np.maximum(sign * changes, 0).sum()
            # The end of a chain at a set length takes the load off the rest; a device need not.
            stranded = exposed.any() and (
                switches < 0.5 or (system.device.links and exposed[-1].any())
            )
            if stranded or math.isnan(threshold):
                return math.inf
            if pinned or len(system.types) > 1:
                total += switches * max(threshold - hop, 0.0) * jump
            elif switches >= 0.5:
                maxwell = Coexistence.of(potential).tension
                if birth - sign * maxwell < 0.02 * (threshold - sign * maxwell):
                    return math.inf  # walls are cheap enough to come and go by themselves
                births = np.count_nonzero(np.diff(np.r_[0, sign * changes > 0.01]) > 0)
                stored = births * _compliance(system, maxwell) * (threshold - sign * maxwell)
                total += max(threshold - birth, 0.0) * min(stored, switches * jump)
    return total


def _compliance(system: SpringChain, tension: float) -> float:
    if system.device.holds_force:
        return math.inf
    return SOFTENING * float(system.isotension().counts @ well_compliances(system, tension))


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
    low, high = potential.span
    z = np.linspace(low - potential.width, high + potential.width, 1501)[::sign]
    force, spacing = sign * potential.force(z), abs(z[1] - z[0])
    climb = force[: np.argmax(np.maximum.accumulate(force) - force)]
    tensions = np.linspace(climb.min(initial=force[0]), climb.max(initial=force[0]), 200)
    barriers = system.beta * spacing * np.maximum(climb - tensions[:, None], 0).sum(axis=1)
    hop = float(np.interp(math.log1p(attempts), barriers[::-1], tensions[::-1]))
    stress = sign * balanced_stress(potential, system.beta, z, system.coupling)
    drop = np.maximum.accumulate(stress) - stress
    if drop.max() <= 0:
        return Switching(hop, math.nan, 0.0)
    top = int(np.argmax(stress[: np.argmax(drop)]))
    beyond = np.count_nonzero(stress[top:] <= stress[top])
    return Switching(hop, float(stress[top]), spacing * beyond)
