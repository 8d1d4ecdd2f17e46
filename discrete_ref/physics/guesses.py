"""Where the search for a state of rest begins, and whether it has ended in the right well."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence, smooth_wall
from discrete_ref.errors import InputError
from discrete_ref.isotension.springs import Moments
from discrete_ref.system import SpringChain

INSIDE = 0.02  # of the way from one phase to the other. A wall needs more room than that


def first_guess(system: SpringChain, control: float, well: int = 0) -> Array:
    """A strain for each of `system.laws`: in `well`, or where the true equilibrium mostly is."""
    if system.plain:
        guess = np.array([control / system.springs])
    else:
        tension = float(system.equilibrium_tension(control, system.in_well(well)))
        state = system.in_well(well).at(tension) if well else in_likeliest_well(system, tension)
        guess = state.strain
    return np.r_[guess, [0.0] * system.device.holds_force]


def in_likeliest_well(system: SpringChain, tension: float) -> Moments:
    """The averages of each type there, and of each link."""
    states = [system.in_well(well).at(tension) for well in system.wells]
    best = np.argmin([each.energy - each.entropy - tension * each.strain for each in states], 0)
    return Moments(*np.array(states)[best, :, np.arange(best.size)].T)


def may_have_a_wall(system: SpringChain, control: float) -> bool:
    """Whether the loading sets a length well between those of a coupled chain's phases."""
    if system.device.holds_force or not (system.coupling and system.bistable):
        return False
    tension = np.mean([Coexistence.of(each).tension for each in system.types if each.bistable])
    springs = system.isotension(1), system.isotension(2)
    first, second = (each.at(tension).strain @ each.counts for each in springs)
    return bool(INSIDE < (control - first) / (second - first) < 1 - INSIDE)


def wall_guess(system: SpringChain, control: float, kinds: np.ndarray, weights: Array) -> Array:
    """Phase 2 at the pulled end, as a pull leaves it, over as much as gives the length."""
    free = system.device.holds_force
    kinds, weights = kinds[: kinds.size - free], weights[: kinds.size - free]
    shares = np.bincount(kinds, weights, len(system.laws)) * [law.bistable for law in system.laws]
    commonest = system.laws[shares.argmax()]
    tension = Coexistence.of(commonest).tension
    first, second = (system.isotension(well).at(tension).strain[kinds] for well in (1, 2))
    x = np.cumsum(weights) - weights / 2
    place = np.interp(
        control - weights @ first, np.cumsum((weights * (second - first))[::-1]), x[::-1]
    )
    width = smooth_wall(commonest, system.coupling).width
    return np.r_[
        first + (second - first) * (1 + np.tanh(2 * (x - place) / width)) / 2, [0.0] * free
    ]


def require_well(system: SpringChain, kinds: np.ndarray, strain: Array, well: int) -> None:
    """Refuse a start that was asked for in one well, and has come to rest in another."""
    for kind, (low, high) in enumerate(system.well_edges(well) if well else ()):
        if ((strain[kinds == kind] <= low) | (strain[kinds == kind] > high)).any():
            raise InputError(
                f"initial.well is {well}, but {'not every' if system.terms.energies else 'no'} "
                f"spring rests in that well at the loading's start, {system.loading(0.0):g}: start "
                "the loading further inside it"
            )
