"""How strong the terms are, over the states that a run is expected to reach."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.terms.formula import Formula
from discrete_ref.terms.terms import Terms
from discrete_ref.terms.timing import stops_for

VALUES, PLACES, TIMES = 513, 17, 17
MOST_HEAT = 15.0  # kT. Thermal motion climbs no higher up a wall
MOST_PUSH = 3.0  # times the springs' greatest force. They press no harder against one


class Range(NamedTuple):
    """What a run is expected to reach."""

    low: float
    high: float
    """Of the strain."""
    force: float
    """The greatest of the potential over those strains."""
    thermal: float
    """The greatest kT."""
    springs: int
    end: float


class Strength(NamedTuple):
    """Of one energy, for one spring or one mass."""

    force: float = 0.0
    stiffest: float = 0.0
    softest: float = 0.0


class Sizes(NamedTuple):
    """Of all the terms."""

    spring: Strength
    substrate: Strength
    tension: float
    """The greatest that they add to a spring's, with the substrate's pull on all masses."""
    stops: Array
    """Times to step to, wherever they change fast."""


def measure(terms: Terms, reach: Range) -> Sizes:
    """A term that is not finite within `reach`, or that jumps in time, is refused."""
    strain, springs = np.linspace(reach.low, reach.high, VALUES)[:, None], reach.springs
    x = inner = (np.arange(PLACES) + 0.5) / PLACES
    if springs > 1:
        inner = np.clip(np.rint(x * springs), 1, springs - 1) / springs
    strengths, stops = [], [np.empty(0)]
    energies = (terms.spring, strain + 0 * x, x), (terms.substrate, springs * strain * inner, inner)
    for energy, values, places in energies:
        strengths.append(_strength(energy, values, places, reach) if energy else Strength())
        if energy and energy.changes:
            some = values[:: VALUES // 6, ::3], places[::3]
            stops += [stops_for(each, *some, reach.end) for each in (energy, energy.slope)]
    if terms.temperature and terms.temperature.changes:
        stops.append(stops_for(terms.temperature, None, np.zeros(1), reach.end))
    spring, substrate = strengths
    tension = spring.force + springs * substrate.force
    return Sizes(spring, substrate, tension, np.unique(np.concatenate(stops)))


def _strength(energy: Formula, values: Array, x: Array, reach: Range) -> Strength:
    """Without the parts of a steep wall that nothing can climb."""
    where = values, x, np.linspace(0, reach.end, TIMES if energy.changes else 1)[:, None, None]
    height = energy.checked(*where)
    force = np.abs(energy.slope.checked(*where, "has a force that "))
    stiffness = energy.slope.slope.checked(*where, "has a stiffness that ")
    energy.rate.checked(*where, "has a rate of change that ")
    reached = height - height.min(axis=1, keepdims=True) <= MOST_HEAT * reach.thermal
    reached |= force <= MOST_PUSH * reach.force
    return Strength(force[reached].max(), stiffness[reached].max(), stiffness.min())
