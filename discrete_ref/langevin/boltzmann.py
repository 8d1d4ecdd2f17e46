"""Sample the Boltzmann distribution of a chain and its device.

The springs are independent but for a fixed sum. On a fine lattice of lengths they are drawn
one after another, exactly, from convolutions of one spring's weights; so the phases mix properly
however high the barrier is. Metropolis sweeps then take the samples off the lattice.
"""

import math

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain

NEGLIGIBLE = 1e-60
MOST_OPERATIONS = 1e11
SWEEPS = 12


def sample_boltzmann(
    system: SpringChain, control: float, paths: int, generator: np.random.Generator
) -> Array:
    """Positions of the free masses, a row per path, at this value of the loading."""
    holds_force = system.device.holds_force
    kinds, n = system.kinds[: system.masses + 1 - holds_force], system.masses
    tension, strains = None, np.array([control / system.springs])
    if not system.plain:
        springs = system.isotension()
        tension = float(system.equilibrium_tension(control, springs))
        strains = springs.at(tension).strain
    laws = list(zip(system.laws, strains, strict=False))
    spread = min(_spread(law, strain, system.beta) for law, strain in laws)
    lattices = [_lattice(system, law, strain, spread / 8, tension) for law, strain in laws]
    lengths, weights, centres = zip(*(lattices[kind] for kind in kinds), strict=True)

    sums = [np.ones(1)]
    for later in () if holds_force else weights[:0:-1]:
        convolved = np.convolve(sums[-1], later)
        sums.append(convolved / convolved.max())
    remaining, nodes = np.full(paths, sum(centres)), np.zeros((n + 2, paths))
    for spring in range(n):
        if holds_force:
            picks = generator.choice(weights[spring].size, paths, p=weights[spring])
        else:
            picks = _draw(weights[spring], sums[n - spring], remaining, generator.random(paths))
        nodes[spring + 1], remaining = nodes[spring] + lengths[spring][picks], remaining - picks
    return metropolis(system, control, nodes, spread, generator)


def metropolis(
    system: SpringChain, control: float, nodes: Array, spread: float, generator: np.random.Generator
) -> Array:
    """Sweep over `nodes`, a row per node, in moves of about `spread`. Return a row per path."""
    (nodes[-1], pull), n, paths = system.boundary(control), system.masses, nodes.shape[1]
    for _ in range(SWEEPS):
        for i in range(1, n + 1):
            behind, ahead = (system.laws[kind] for kind in system.kinds[i - 1 : i + 1])
            moved = np.array([nodes[i], nodes[i] + spread * generator.standard_normal(paths)])
            energy = behind.energy(moved - nodes[i - 1]) + ahead.energy(nodes[i + 1] - moved)
            if i == n:
                energy -= pull * moved
            for centre in range(
                max(i - 1, 1), min(i + 2, system.springs) if system.coupling else 0
            ):
                trio = [moved if k == i else nodes[k] for k in range(centre - 1, centre + 2)]
                energy += system.coupling / 2 * (trio[0] - 2 * trio[1] + trio[2]) ** 2
            taken = system.beta * (energy[1] - energy[0]) < generator.exponential(size=paths)
            nodes[i, taken] = moved[1, taken]
    return nodes[1:-1].T


def _spread(potential: Potential, strain: float, beta: float) -> float:
    """The width of the narrowest feature of a spring's density."""
    variance = float(potential.balanced_variance(strain, 1 / beta))
    stiffest = potential.stiffest(strain - 2 * variance**0.5, strain + 2 * variance**0.5)
    return math.sqrt(min(variance, 1 / (beta * stiffest)))


def _lattice(
    system: SpringChain, potential: Potential, strain: float, spacing: float, tension: float | None
) -> tuple[Array, Array, int]:
    """Lengths, their weights, and the index of `strain` among them.

    The weights are those at `tension`, or without one, at that which makes `strain` their mean.
    """
    low, high = potential.span if potential.bistable or tension is None else (strain, strain)
    below, above = (max(0, math.ceil(gap / spacing)) for gap in (strain - low, high - strain))
    margin, count = 200, system.springs if potential in system.types else 1
    while (count * (below + above + 2 * margin)) ** 2 / 2 < MOST_OPERATIONS:
        offsets = np.arange(-below - margin, above + margin + 1)
        lengths = strain + spacing * offsets
        exponents = -system.beta * potential.energy(lengths)
        if tension is None:
            weights = _centred_weights(exponents, offsets)
        else:
            weights = scipy.special.softmax(exponents + system.beta * tension * spacing * offsets)
        if max(weights[0], weights[-1]) < NEGLIGIBLE:
            first, last = np.flatnonzero(weights >= NEGLIGIBLE)[[0, -1]]
            return lengths[first : last + 1], weights[first : last + 1], below + margin - first
        margin *= 2
    raise InputError('this chain is too long and cold for a Boltzmann start: use "gaussian"')


def _centred_weights(log_weights: Array, offsets: np.ndarray) -> Array:
    """Tilt the weights to a mean offset of zero. At a fixed sum, that changes no probability."""
    bound = np.abs(np.diff(log_weights)).max() + 1
    tilt = scipy.optimize.brentq(
        lambda t: scipy.special.softmax(log_weights + t * offsets) @ offsets, -bound, bound
    )
    return scipy.special.softmax(log_weights + tilt * offsets)


def _draw(weights: Array, others: Array, remaining: np.ndarray, uniform: Array) -> np.ndarray:
    """For each path, an index i with probability ∝ weights[i] · others[remaining − i]."""
    picks, order = np.empty_like(remaining), np.argsort(remaining, kind="stable")
    totals, starts = np.unique(remaining[order], return_index=True)
    for total, group in zip(totals, np.split(order, starts[1:]), strict=True):
        index = np.arange(max(0, total - others.size + 1), min(weights.size, total + 1))
        cumulative = np.cumsum(weights[index] * others[total - index])
        if not (cumulative.size and cumulative[-1] > 1e-280):
            raise InputError(
                "the Boltzmann weights underflow at this extension and temperature: start from "
                '"gaussian", or inside one well'
            )
        picks[group] = index[cumulative.searchsorted(uniform[group] * cumulative[-1])]
    return picks
