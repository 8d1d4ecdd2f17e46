"""The widest cells over which a wall slides as it does over the springs.

Cells give the wall's energy a ripple. It does no harm if the stress that it takes is slight beside
that which drives the wall, or if the chain holds the wall too firmly for it to jump, as in the
model of Prandtl and Tomlinson. The ripple is taken with the wall's profile at rest.
"""

import math
from functools import partial

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain

FIRM = 0.15  # the ripple's slope over the chain's stiffness. The loss grows by half its square
SLIGHT = 0.1  # of the driving stress
SHRINKAGE, LUCKY = 0.85, 3  # at some widths a kinked well's ripple vanishes, so a few must pass
PLACES, TAILS = 32, 3.0  # of the wall within a cell, and its widths on each side


def sliding_width(system: SpringChain, end: float, springs: int, widest: float) -> float:
    """At most `widest`, for a coupled `system` in continuum units."""
    reach, width = system.loading.reach(end), widest
    for potential in (each for each in system.types if each.bistable):
        phases = Coexistence.of(potential)
        stiffness, driving = 0.0, np.abs(np.array(reach[:2]) - phases.tension).max()
        if not system.device.holds_force:
            wells = [system.isotension(well).at(phases.tension).variance for well in (1, 2)]
            compliance = system.beta * np.max(wells, axis=0) @ system.isotension().counts
            stiffness = phases.step / compliance
            driving = system.drag * _usual_speed(system, end) / 3
        ripple, passed = partial(_ripple, potential, system, springs), 0
        while passed < LUCKY and width * springs > 1:
            stress, slope = ripple(width * SHRINKAGE**passed)
            if stress <= SLIGHT * driving or slope <= FIRM * stiffness:
                passed += 1
            else:
                width, passed = width * SHRINKAGE ** (passed + 1), 0
    return width


def _usual_speed(system: SpringChain, end: float) -> float:
    """The slowest with which a quarter of the loading's travel is made."""
    times, control = system.loading.survey(end)
    travel = np.abs(np.diff(control))
    speeds = travel / np.diff(times)
    order = speeds.argsort()
    return float(speeds[order][np.cumsum(travel[order]).searchsorted(travel.sum() / 4)])


def _ripple(
    potential: Potential, system: SpringChain, springs: int, width: float
) -> tuple[float, float]:
    """The greatest stress, and its steepest change with the wall's position."""
    phases, coupling = Coexistence.of(potential), system.coupling
    strains, excess = (
        phases.strain[1:-1],
        np.maximum(phases.excess[1:-1], 1e-9 * phases.excess.max()),
    )
    slopes = np.sqrt(2 * excess / coupling)
    positions = np.cumsum(np.gradient(strains) / slopes)
    positions -= positions[slopes.argmax()]
    half = math.ceil(TAILS * phases.step / slopes.max() / width)
    x = width * (np.arange(-half, half + 1) + np.arange(PLACES)[:, None] / PLACES)
    strain: Array = np.interp(x, positions, strains)
    variance = potential.balanced_variance(
        phases.strain[[0, -1]], 1 / system.beta, coupling=coupling * springs**2
    ).min()
    gaps = np.diff(strain, prepend=strain[:, :1], append=strain[:, -1:])
    pull = potential.derivatives(strain, variance)[1] - coupling * np.diff(gaps) / width**2
    stress = width * np.sum((pull - phases.tension) * np.interp(x, positions, slopes), axis=1)
    stress /= phases.step
    slope = np.abs(stress - np.roll(stress, 2)).max() * PLACES / (2 * width)
    return float(np.ptp(stress)) / 2, float(slope)
