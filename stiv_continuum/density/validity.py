"""When it matters that the density closure knows a spring's surroundings only on average."""

import math

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.ridge import Ridge
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.jumps.landscape import barrier_curvature
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.physics.exchange import (
    barriers_of,
    has_several_barriers,
    unloading,
    well_variances,
)
from discrete_ref.physics.recoil import hop_mobility
from discrete_ref.system import SpringChain

MOST_UNLOADING = 7.5  # up to this ξ, the survey finds the lost work within 10% and the curve in 5%
SHORT_CHAIN = 8  # springs
FEW_HOPS = 0.1  # springs that switched, on average
HOPS_MATTER = 0.2  # of the lost work: if the rest is drag, no error in the hops can show
MOST_ENSEMBLE = 0.1  # of the lost work, for the free energy's error at a set length
FEW_SNAPS, MOST_SWITCHED = 12, 0.9  # switches in all, and for each spring
SNAP = 0.5  # of the way from Maxwell's force to the spinodal, beyond which a spring slides
MOST_MISRATED = 0.25  # the error in the log of the rate, times the hops' share of the lost work


def most_unloading(system: SpringChain) -> float:
    """Half as much in a short chain, if one hop may carry a spring over its next barrier too."""
    is_touchy = system.springs < SHORT_CHAIN and has_several_barriers(system)
    return MOST_UNLOADING / (2 if is_touchy else 1)


def jump_doubts(system: SpringChain, time: float) -> list[Note]:
    """If the loading has jumped by then, with no device's link to soften that."""
    if system.device.links or not (time and system.jumps(time).size):
        return []
    text = (
        "The length jumps faster than a spring can relax. The density model moves a spring only "
        "by diffusion, so its work in that jump is wrong, by more the shorter the jump is."
    )
    return [doubt(Code.SUDDEN_JUMP, text)]


def doubts(
    system: SpringChain, time: float, lost: float, viscous: float, hops: float
) -> list[Note]:
    """For a run that `lost` this much work up to `time`, and in which `hops` springs switched."""
    if hops < FEW_HOPS or lost - viscous < HOPS_MATTER * lost:
        return []
    opening = "The density model fixes the length only on average"
    if (xi := unloading(system, (lost - viscous) / hops)) > (most := most_unloading(system)):
        text = (
            f"One hop unloads this chain noticeably (ξ = {xi:.3g}, over {most:g}), but "
            "the density model fixes the length only on average. It has no sawtooth, and its lost "
            "work can be far off."
        )
        return [doubt(Code.HOP_UNLOADS, text)]
    if (error := abs(_ensemble_error(system, time))) > MOST_ENSEMBLE * max(lost, 1 / system.beta):
        text = (
            f"{opening}, which puts its work off by about {error:.2g}, while it loses {lost:.2g}."
        )
        return [doubt(Code.HOP_UNLOADS, text)]
    if hops < min(FEW_SNAPS, MOST_SWITCHED * system.springs) and _snaps(
        system, (lost - viscous) / hops
    ):
        text = (
            f"Only {hops:.2g} springs switched on average, and only once their wells had nearly "
            "vanished. Their number scatters widely from pull to pull, which the density model "
            "leaves out, so its lost work can be a quarter too low."
        )
        return [doubt(Code.FEW_SNAPS, text)]
    return []


def one_sided_notes(system: SpringChain, shares: Array, lost: float, viscous: float) -> list[Note]:
    """The rates are those among half-switched neighbours. `shares` were switched at the outputs."""
    if len(barriers_of(system)) != 1 or system.springs * np.ptp(shares) < FEW_HOPS or not lost > 0:
        return []
    ridge = Ridge.of(part := barriers_of(system)[0])
    tension, usual = ridge.phases.tension, (shares.min() + shares.max()) / 2
    first, second = well_variances(part, system.beta)
    stiffness = 1 / (system.beta * (first + np.array([0.5, usual]) * (second - first)))
    curvature = barrier_curvature(part, system.beta, ridge)
    taken, true = hop_mobility(system, tension, system.springs // 2, curvature, stiffness)
    if abs(math.log(taken / true)) * (1 - viscous / lost) <= MOST_MISRATED:
        return []
    text = (
        "The two wells differ much in stiffness, and most springs stayed in one of them. The "
        "density model takes a hop's neighbours as half in each, so its rate is "
        f"{taken / true:.2g} times the true one."
    )
    return [doubt(Code.ONE_SIDED_HOPS, text)]


def _ensemble_error(system: SpringChain, time: float) -> float:
    """A set length adds ½kT log(variance of the length) to the free energy, which changes."""
    if system.device.holds_force:
        return 0.0
    springs = system.isotension()
    tensions = springs.tension([system.loading(0.0), system.loading(time)])
    first, last = springs.at(tensions).variance @ springs.counts
    return math.log(last / first) / (2 * system.beta)


def _snaps(system: SpringChain, loss_per_switch: float) -> bool:
    """Whether a switch that loses so much starts near the spinodal."""
    for potential in barriers_of(system):
        phases = Coexistence.of(potential)
        excess = min(abs(force - phases.tension) for force in potential.spinodal)
        if loss_per_switch > SNAP * excess * phases.step:
            return True
    return False
