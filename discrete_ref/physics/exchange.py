"""What one hop does to the other springs: it unloads them, and may push one of them over.

A spring that crosses pushes its neighbours with nearly the force that would switch them. So some
hops are exchanges, which leave the count of switched springs as it was, and the net rate is under
Langer's. No theory gives that share. Its form and its constants are fitted to Langevin.
"""

import math

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.isotension.springs import Isotension
from discrete_ref.potentials.base import Potential
from discrete_ref.potentials.parts import two_well_parts
from discrete_ref.system import SpringChain

EXCHANGES, AT_BARRIER = 0.3, 7.0  # for each net hop in a long chain, over a barrier of so many kT
FALL, LOWEST_BARRIER = 0.22, 4.0  # per kT, down to a barrier so low that drag sets the pace
UNLOADED = 9.0  # the ξ at which they halve, as the set length then undoes an exchange


def barriers_of(system: SpringChain) -> list[Potential]:
    """Every barrier of every type, as a potential of two wells."""
    return [part for each in system.types for part in two_well_parts(each, system.beta)]


def has_several_barriers(system: SpringChain) -> bool:
    """Whether any one spring has."""
    return any(len(two_well_parts(each, system.beta)) > 1 for each in system.types)


def well_compliances(system: SpringChain, tension: float) -> Array:
    """Of each type and then each elastic link, without hops: the mean over the wells."""
    variances = np.mean([system.isotension(well).at(tension).variance for well in (1, 2)], axis=0)
    for kind, potential in enumerate(system.types):
        if len(parts := two_well_parts(potential, system.beta)) > 1:
            variances[kind] = np.mean([well_variances(part, system.beta) for part in parts])
    return system.beta * variances


def well_variances(part: Potential, beta: float) -> Array:
    """Of a spring in each of its two wells, at Maxwell's force."""
    sides = [(-np.inf, part.barrier), (part.barrier, np.inf)]
    return Isotension([part, part], [1, 1], beta, sides).at(Coexistence.of(part).tension).variance


def unloading(system: SpringChain, loss: float = 0.0) -> float:
    """ξ = βΔ²/C for the largest step Δ of any type. C is the compliance of chain and device.

    Args:
        loss: of one hop. It then comes away from Maxwell's force, where a linker may be stiffer.
    """
    found, types = [0.0], len(system.types)
    for phases in map(Coexistence.of, [] if system.device.holds_force else barriers_of(system)):
        counts, own = system.isotension().counts, well_compliances(system, phases.tension)
        compliance = counts @ own
        if loss > 0 and system.device.linker:
            tensions = phases.tension + np.array([-loss, loss]) / phases.step
            links = system.beta * system.isotension().at(tensions).variance[:, types:]
            compliance = counts[:types] @ own[:types] + links @ counts[types:]
        found.append(np.mean(system.beta * phases.step**2 / compliance))
    return float(max(found))


def net_share(system: SpringChain) -> float:
    """Of the hops of a bistable chain in per-spring units: those that are no exchange."""
    bistable = np.array([each.bistable for each in system.types])[system.kinds[: system.springs]]
    neighbours = np.count_nonzero(bistable[1:] & bistable[:-1]) / np.count_nonzero(bistable)
    barrier = system.beta * np.mean([Coexistence.of(p).excess.max() for p in barriers_of(system)])
    exchanges = EXCHANGES * math.exp(-FALL * (max(barrier, LOWEST_BARRIER) - AT_BARRIER))
    return float(1 / (1 + exchanges * neighbours**2 / (1 + (unloading(system) / UNLOADED) ** 4)))
