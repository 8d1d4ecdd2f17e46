"""Round the cusp of a well whose wall is very many springs wide.

At a cusp the force jumps, so the core of a wall is one spring wide, however wide the rest is. A mesh
would have to follow every spring over it. With the cusp rounded, the core has a width of its own.
The wells, the Maxwell stress and the wall's flanks stay exactly as they are.
"""

import numpy as np

from discrete_ref.coupled.wall import Coexistence, smooth_wall
from discrete_ref.potentials.averages import COEFFICIENTS, FORCE_JUMP, ORIGIN, START
from discrete_ref.potentials.base import Potential, join_pieces
from discrete_ref.system import SpringChain
from stiv_continuum.fem.adaptive.plan import GRAINS_IN_A_WALL

CORES_IN_A_WALL = 64
FEWEST = 6


def with_rounded_cusps(
    system: SpringChain, springs: int, cells: int, notes: list[str]
) -> SpringChain:
    """`system`, in continuum units, or its like. `notes` gains what that changes."""
    types, drops = list(system.types), []
    for kind, potential in enumerate(system.types):
        jump = -potential.pieces[:, FORCE_JUMP].sum()
        if not (system.coupling and len(potential.pieces) == 2 and jump > 0):
            continue
        width = smooth_wall(potential, system.coupling).width
        core = min(width / CORES_IN_A_WALL, GRAINS_IN_A_WALL / cells)
        if core * springs < FEWEST:
            continue
        types[kind] = _rounded(potential, jump * width / (core * Coexistence.of(potential).step))
        drops.append(np.abs(np.subtract(types[kind].spinodal, potential.spinodal)).max() / jump)
    if not drops:
        return system
    notes.append(f"The cusp was rounded {max(drops):.1%}")
    return SpringChain(
        types,
        system.loading,
        springs=system.springs,
        drag=system.drag,
        beta=system.beta,
        sequence=system.sequence,
        device=system.device,
        coupling=system.coupling,
    )


def _rounded(potential: Potential, curvature: float) -> Potential:
    """With the parabola of this negative `curvature` that touches both of the two pieces."""
    left, right = potential.pieces
    roots = np.sqrt(2 * potential.pieces[:, COEFFICIENTS + 2] + curvature)
    knots = right[START] + np.array([1, -1]) * right[FORCE_JUMP] / (roots * roots.sum())
    energy, force = potential.derivatives(knots[0])[:2]
    coefficients = [left[COEFFICIENTS:], [energy, force, -curvature / 2], right[COEFFICIENTS:]]
    pieces = join_pieces(knots, [left[ORIGIN], knots[0], right[ORIGIN]], coefficients)
    return Potential(pieces, potential.barrier, True, potential.span)
