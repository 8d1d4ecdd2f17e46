"""Give a width to the cusp of a well whose wall is very many springs wide.

At a cusp the force jumps, so the core of a wall is one spring wide, however wide the rest is, and a
mesh would have to follow every spring over it. Here the force falls steeply instead, from the same
top to the same bottom. Each branch is twice as stiff just before, so that it gets there in time.
The wells, Maxwell's stress and the forces at which a wall is born all stay as they are.
"""

import numpy as np
import scipy

from discrete_ref.coupled.wall import Coexistence, smooth_wall
from discrete_ref.notes import Code, Note, remark
from discrete_ref.potentials.averages import COEFFICIENTS, FORCE_JUMP, ORIGIN, START
from discrete_ref.potentials.base import Potential, join_pieces
from discrete_ref.system import SpringChain

CORES_IN_A_WALL = 384  # the work is then within 0.5%. With more, it is dearer and closer
CELLS_IN_A_CORE = 2  # of a base mesh that is fine enough to allow a narrower core
FEWEST_SPRINGS = 2  # in a core. A narrower wall costs little as it is, and the springs pin it


def with_blunt_cusps(
    system: SpringChain, springs: int, cells: int, notes: list[Note]
) -> SpringChain:
    """`system`, in continuum units, or its like. `notes` gains what that changes."""
    written, shares = system.energy.written, []
    types = list(written.types)
    for kind, potential in enumerate(written.types):
        has_cusp = len(potential.pieces) == 2 and potential.pieces[1, FORCE_JUMP] < 0
        if not (system.coupling and has_cusp):
            continue
        width = smooth_wall(potential, system.coupling).width
        core = min(width / CORES_IN_A_WALL, CELLS_IN_A_CORE / cells)
        if core * springs >= FEWEST_SPRINGS:
            shares.append(core / width)
            types[kind] = _blunted(potential, shares[-1] * Coexistence.of(potential).step)
    if not shares:
        return system
    notes.append(
        remark(
            Code.CUSP_BLUNTED,
            "The wall is too many springs wide to follow each over the well's cusp, so the force's "
            f"jump was spread over {max(shares):.2%} of the strain between the wells. The time of "
            "the wall's birth, and the work, move by under 0.5%.",
        )
    )
    return SpringChain(
        types,
        system.loading,
        springs=system.springs,
        drag=system.drag,
        beta=system.beta,
        sequence=written.sequence,
        device=system.device,
        coupling=system.written_coupling,
        terms=system.terms,
        real_springs=system.energy.real_springs,
    )


def _blunted(potential: Potential, spread: float) -> Potential:
    """With the force's jump spread over so much strain, placed so that no energy is gained."""
    left, right = potential.pieces
    cusp, jump = right[START], -right[FORCE_JUMP]
    k1, k2 = 2 * potential.pieces[:, COEFFICIENTS + 2]

    def gain(before: float) -> float:
        after = spread - before
        return k1 * before**2 - k2 * after**2 + jump * (after - before) / 2

    before = scipy.optimize.brentq(gain, 0, spread, xtol=1e-15 * spread)
    knots = cusp + np.array([-2 * before, -before, spread - before, 2 * (spread - before)])
    energy, force = potential.derivatives(knots[0])[:2]
    coefficients = [left[COEFFICIENTS:]]
    for length, stiffness in zip(np.diff(knots), (2 * k1, -jump / spread, 2 * k2), strict=True):
        coefficients.append([energy, force, stiffness / 2])
        energy = energy + length * (force + stiffness * length / 2)
        force = force + stiffness * length
    origins = [left[ORIGIN], *knots[:-1], right[ORIGIN]]
    pieces = join_pieces(knots, origins, [*coefficients, right[COEFFICIENTS:]])
    return Potential(pieces, potential.barrier, True, potential.span)
