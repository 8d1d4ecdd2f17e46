"""Sample the Boltzmann distribution of a coupled chain.

At a tension the springs are a Markov chain on a lattice of lengths, and are drawn exactly. Unless
the force is prescribed, only draws that come close to the prescribed length are kept. Metropolis
sweeps then take the samples off the lattice.
"""

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.coupled.lattice import Lattice
from discrete_ref.coupled.transfer import CoupledChain
from discrete_ref.errors import InputError
from discrete_ref.langevin.boltzmann import metropolis
from discrete_ref.system import SpringChain

CLOSE = 0.3  # of the length's thermal spread within one phase; it widens that spread by under 2%
BATCH, MOST_DRAWS = 2_000_000, 3e8  # in springs
LINK_POINTS = 2001


def sample_coupled(
    system: SpringChain, control: float, paths: int, generator: np.random.Generator
) -> Array:
    """Positions of the free masses, a row per path, at this value of the loading."""
    holds_force, tension = system.device.holds_force, CoupledChain(system).tension(control)
    lattice, elements = Lattice.at(system, tension), system.masses + 1
    wells = [system.in_well(well).at(tension).variance for well in system.wells]
    variances = np.min(wells, axis=0)[system.kinds[: elements - holds_force]]
    kept, drawn = [np.empty((elements - holds_force, 0))], 0
    while (count := sum(part.shape[1] for part in kept)) < paths:
        if drawn > BATCH and drawn * paths > MOST_DRAWS * (count + 1):
            raise InputError(
                "this coupled chain is seldom at the loading's first length, so it has no "
                'Boltzmann start: use "gaussian", or start inside one well'
            )
        size = paths - count if holds_force else max(min(40 * paths, BATCH // elements), 1)
        springs = _draw_springs(system, lattice, size, generator)
        lengths = np.vstack([springs, *_draw_links(system, tension, size, generator)])
        if not holds_force:
            # The lattice would let whole counts of steps through, so the window is blurred.
            gap, window = control - lengths.sum(axis=0), CLOSE * variances.sum() ** 0.5
            close = np.abs(gap + lattice.spacing * generator.uniform(-0.5, 0.5, size)) < window
            lengths = (lengths + np.outer(variances / variances.sum(), gap))[:, close]
        kept.append(lengths)
        drawn += size * elements
    nodes = np.zeros((elements + 1, paths))
    nodes[1 : elements + 1 - holds_force] = np.cumsum(np.hstack(kept)[:, :paths], axis=0)
    return metropolis(system, control, nodes, lattice.spacing, generator)


def _draw_springs(
    system: SpringChain, lattice: Lattice, size: int, generator: np.random.Generator
) -> Array:
    """A row per spring, from the wall on. `later` weighs a length by all the springs beyond."""
    kinds, points = system.kinds[: system.springs], lattice.lengths.size
    later = [lattice.weights[kinds[-1]]]
    for kind in kinds[-2::-1]:
        weights = lattice.weights[kind] * (lattice.bonds @ later[-1])
        later.append(weights / weights.max())
    picks = [generator.choice(points, size, p=later[-1] / later[-1].sum())]
    for weights in later[-2::-1]:
        rows = np.cumsum(lattice.bonds * weights, axis=1)
        stacked = (rows / rows[:, -1:] + np.arange(points)[:, None]).ravel()
        picks.append(stacked.searchsorted(picks[-1] + generator.random(size), "right") % points)
    return lattice.lengths[np.array(picks)]


def _draw_links(
    system: SpringChain, tension: float, size: int, generator: np.random.Generator
) -> list[Array]:
    state, rows = system.isotension().at(tension), []
    for kind, link in enumerate(system.device.elastic_links, len(system.types)):
        z = state.strain[kind] + state.variance[kind] ** 0.5 * np.linspace(-10, 10, LINK_POINTS)
        weights = scipy.special.softmax(-system.beta * (link.energy(z) - tension * z))
        rows.append(generator.choice(z, size, p=weights))
    return rows
