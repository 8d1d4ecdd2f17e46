"""The most work that hopping could save, by Kramers' law. It settles cold pulls at no cost.

How much lower would the switching force have to be for even one spring to hop in the whole run?
"""

import math

import numpy as np

from discrete_ref.coupled.wall import WIDEST_CELL, Coexistence, finest_feature
from discrete_ref.physics.exchange import has_several_barriers, well_compliances
from discrete_ref.system import SpringChain
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.validity.kramers import birth_force, switching

SOFTENING = 2.0  # a well gives up to this many times its small-strain compliance before it vanishes


def most_work_saved(system: SpringChain, result: StoredResult) -> float:
    """∞ if hopping could do more than lower the force at which a front is born and moves."""
    if has_several_barriers(system):  # the phase fraction tells of one only
        return math.inf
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
