"""The free energy of a pattern, and the rates of its hops.

At a set length λ, G = g(p) + pλ + log(2πC/β)/2β at the tension p that gives that length, where g
and the compliance C are sums over the springs, the bonds and the links. At a set force, G = g(p).
"""

import math

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined
from discrete_ref.jumps.barriers import between, summit
from discrete_ref.jumps.bonds import (
    Quadratic,
    evaluated,
    with_flipped,
    with_pair,
    with_pinned,
    within_window,
)
from discrete_ref.jumps.landscape import Landscape
from discrete_ref.jumps.patterns import Paths, bond_sum
from discrete_ref.jumps.wells import interval_of, well_at

SETTLED = 1e-6  # in kT: the error in G of a last Newton step, which is then mostly corrected
FASTEST = 600.0  # the largest logarithm of a rate, which keeps sums finite


@inlined
def _sums(
    land: Landscape, counts: Array, bonds: Quadratic, tension: float
) -> tuple[float, float, float, float]:
    """g, the length, the compliance, and the springs' own compliance."""
    interval = interval_of(land.wells, tension)
    energy, length, stiffening = evaluated(bonds, land.bonds, tension)
    compliance, springs = 0.0, 0.0
    for species in range(counts.size):
        springs = compliance
        if counts[species]:
            g, mean, give = well_at(land.wells, interval, species, tension)
            energy += counts[species] * g
            length += counts[species] * mean
            compliance += counts[species] * give
    # The bonds stiffen the chain a little, but never by most of its compliance.
    return energy, length, max(compliance + stiffening, 0.1 * compliance, 1e-300), springs


@inlined
def balance(
    land: Landscape, counts: Array, bonds: Quadratic, control: float, tension: float
) -> tuple[float, float, float, float]:
    """The tension, G, C and the springs' compliance. `tension` is a first guess."""
    if land.holds_force:
        energy, _, _, springs = _sums(land, counts, bonds, control)
        return control, energy, math.inf, springs
    low, high, stride = -math.inf, math.inf, 64 * land.bin_width
    for _ in range(200):
        energy, length, compliance, springs = _sums(land, counts, bonds, tension)
        change = (control - length) / compliance
        if land.beta * compliance * change * change < SETTLED:
            break
        if change > 0:
            low = tension
        else:
            high = tension
        tension += math.copysign(min(abs(change), stride), change)
        stride *= 2
        if not low < tension < high:
            tension = 0.5 * (low + high)
    energy += tension * control + compliance * change * change / 2
    energy += math.log(math.tau * compliance / land.beta) / (2 * land.beta)
    return tension + change, energy, compliance, springs


@inlined
def settle(land: Landscape, paths: Paths, path: int, control: float) -> None:
    """Bring a path's tension and G to this value of the loading."""
    ledger, counts = paths.ledger[path], paths.counts[path]
    found = balance(land, counts, bond_sum(paths, path), control, ledger.tension)
    ledger.tension, ledger.free_energy = found[0], found[1]


@inlined
def _crossing(
    land: Landscape, paths: Paths, path: int, group: int, control: float
) -> tuple[float, float]:
    """G‡ and log(D/b). The rest of the chain is taken as linear about the barrier.

    A linker is far from linear, so with one the expansion is repeated about the top that is found.
    """
    species, bonds, counts = land.groups[group], land.bonds, paths.counts[path]
    kind, tension = species.own >> 1, paths.ledger[path].tension
    others = with_pair(bond_sum(paths, path), bonds, species.own, species.behind, -1.0)
    others = with_pair(others, bonds, species.own, species.ahead, -1.0)
    top = boundary = land.barriers.axes[kind].boundary
    counts[species.own] -= 1
    for _ in range(2 if land.has_linker and not land.holds_force else 1):
        held = top
        pinned = with_pinned(
            with_pinned(others, bonds, species.behind, held), bonds, species.ahead, held
        )
        rest = control if land.holds_force else control - held
        tension, energy, compliance, springs = balance(land, counts, pinned, rest, tension)
        force, stiffness, lever = tension, 0.0, 1.0
        for neighbour in (species.behind, species.ahead):
            hold, give = bonds.holds[neighbour], bonds.compliances[neighbour]
            force += hold * (bonds.lengths[neighbour] + give * within_window(bonds, tension) - held)
            stiffness, lever = stiffness + hold, lever + hold * give
        stiffness += lever * lever / compliance
        at_boundary = force + stiffness * (held - boundary)
        top, own, log_width = summit(land.barriers, kind, at_boundary, stiffness)
    counts[species.own] += 1
    energy += own - (top - held) * (force - stiffness * (top - held) / 2)
    if land.holds_force:
        energy -= control * held
    mobility, others_count = land.mobility, land.cells.size - 1
    curvature = math.log(math.tau / land.beta) - 2 * log_width
    neighbours = math.log(others_count / springs) if others_count else mobility.least_stiffness
    row = (curvature - mobility.least_curvature) / mobility.curvature_step
    column = (neighbours - mobility.least_stiffness) / mobility.stiffness_step
    return energy, between(mobility.log_table, row, column) - math.log(land.beta) - log_width


@inlined
def _landing(land: Landscape, paths: Paths, path: int, group: int, control: float) -> float:
    """G after a hop in this group."""
    species, counts = land.groups[group], paths.counts[path]
    neighbours = (species.behind, species.ahead)
    bonds = with_flipped(bond_sum(paths, path), land.bonds, species.own, neighbours)
    counts[species.own] -= 1
    counts[species.own ^ 1] += 1
    energy = balance(land, counts, bonds, control, paths.ledger[path].tension)[1]
    counts[species.own] += 1
    counts[species.own ^ 1] -= 1
    return energy


@inlined
def find_rates(
    land: Landscape, paths: Paths, path: int, control: float, log_rates: Array, heights: Array
) -> None:
    """Settle the path. For each group, find the log of its total rate, and its barrier in kT."""
    settle(land, paths, path, control)
    for group in range(log_rates.size):
        log_rates[group] = -math.inf
        if paths.weights[path, group]:
            energy, attempts = _crossing(land, paths, path, group, control)
            own, start = land.groups[group].own, paths.ledger[path].free_energy
            rise = land.beta * (energy - start)
            heights[group] = rise - land.log_spreads[own]
            # From a well that is gone, a spring still takes time to slide. So the top is never
            # below either well, which keeps detailed balance.
            landing = land.beta * (_landing(land, paths, path, group, control) - start)
            rise = max(rise, land.log_spreads[own], landing + land.log_spreads[own ^ 1])
            log_rate = math.log(paths.weights[path, group]) + attempts - rise - land.log_slowing
            log_rates[group] = min(log_rate, FASTEST)
