"""The mobility with which the springs of each cell move over their potential."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.ridge import Ridge
from discrete_ref.jumps.landscape import barrier_curvature
from discrete_ref.physics.exchange import net_share, well_compliances
from discrete_ref.physics.recoil import hop_mobility
from discrete_ref.potentials.parts import two_well_parts
from discrete_ref.simulation import Grid
from discrete_ref.system import SpringChain

SAMPLES = 8  # springs of a cell whose mobilities are averaged


def cell_mobilities(system: SpringChain, grid: Grid, recoil: bool) -> Array:
    """With `recoil`, a bistable spring has the mobility of a hop at its transition force."""
    mobility = _of_free_ends(system, grid)
    if not (recoil and system.bistable):
        return mobility
    kinds, shares = system.type_at(grid.points), np.bincount(system.sequence) / system.sequence.size
    net = net_share(system)
    inside = grid.nodes[:-1, None] + grid.weights[:, None] * (np.arange(SAMPLES) + 0.5) / SAMPLES
    for kind, potential in enumerate(system.types):
        own, by_barrier = kinds == kind, []
        for part in two_well_parts(potential, system.beta):
            ridge, places = Ridge.of(part), np.floor(inside[own] * system.springs)
            tension, curvature = ridge.phases.tension, barrier_curvature(part, system.beta, ridge)
            stiffness = 1 / (shares @ well_compliances(system, tension)[: shares.size])
            by_barrier.append(hop_mobility(system, tension, places, curvature, stiffness))
        if by_barrier:
            mobility[own] = net * np.mean(by_barrier, axis=(0, 2))
    return mobility


def _of_free_ends(system: SpringChain, grid: Grid) -> Array:
    """The sum of the mobilities of a spring's two ends, as if its neighbours gave way at once."""
    counts = grid.weights * system.springs
    mobility = np.full(counts.size, 2 / system.drag)
    mobility[0] -= 1 / (system.drag * counts[0])  # the wall does not move
    mobility[-1] += (_last_node(system) - 1 / system.drag) / counts[-1]
    return mobility


def _last_node(system: SpringChain) -> float:
    """Its mobility over a spring's time η/u″, in which a stiff trap holds it still."""
    device = system.device
    if not device.links:
        return 0.0
    last = system.types[system.sequence[-1]]
    holding = device.stiffness if device.kind == "trap" and device.linker is None else 0.0
    ratio = (holding or 0.0) / float(np.abs(last.derivatives(last.span)[2]).max() or 1.0)
    return 1 / (device.link_drags(system.drag)[0] + system.drag * ratio)
