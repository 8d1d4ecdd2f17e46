"""One step of Σ in a single compiled call, the messages between the ranks included."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from stiv_continuum.fem.space import Operators
from stiv_continuum.fem.tensor import sweeps
from stiv_continuum.fem.tensor.halo import HaloScan, fill_halo
from stiv_continuum.fem.tensor.matrices import StepMatrices, build_step
from stiv_continuum.fem.tensor.messages import Wire, add_up


class Square(NamedTuple):
    """All that a rank needs for a step of Σ, but its rows."""

    matrices: StepMatrices
    slab: sweeps.Slab
    wire: Wire
    downward: HaloScan
    upward: HaloScan
    own_moments: Array
    moments: Array
    vanishes: np.ndarray
    """One flag: whether Σ is zero and has no source, so that it stays zero."""
    drag: float
    noise: float


@inlined
def _pass_halo(square: Square, downward: bool, rows: Array) -> None:
    slab, width = square.slab, len(square.matrices.taps)
    scan = square.downward if downward else square.upward
    if scan.has_halo:
        sweeps.respond(square.matrices, slab, downward)
    else:
        for r in range(slab.response.shape[0]):
            for k in range(width):
                slab.response[r, k] = 0.0
    first = slab.rows if downward else width
    leaving = slice(first, first + width)
    fill_halo(scan, square.wire, slab.response[leaving], rows[leaving], slab.halo)


@kernel
def measure(operators: Operators, square: Square, rows: Array) -> None:
    """Fill `moments` from every rank's `rows`."""
    if square.wire.ranks == 1:
        sweeps.diagonal_moments(operators, square.slab, rows, square.moments)
    else:
        sweeps.diagonal_moments(operators, square.slab, rows, square.own_moments)
        add_up(square.wire, square.own_moments, square.moments)


@kernel
def step_square(
    operators: Operators,
    square: Square,
    old: Array,
    new: Array,
    average: Array,
    final: Array,
    step: float,
) -> bool:
    """From the rows `old` to `new`, given ⟨u″⟩ over the step and at its end. False if too long."""
    if square.vanishes[0]:
        return True
    matrices, slab, noise = square.matrices, square.slab, square.noise * step
    if not build_step(operators, matrices, average, final, step / square.drag):
        return False
    sweeps.sweep_down(matrices, slab, noise, old, new)
    if square.wire.ranks > 1:
        _pass_halo(square, True, new)
    sweeps.sweep_up(matrices, slab, new)
    if square.wire.ranks > 1:
        _pass_halo(square, False, new)
    sweeps.sweep_across(matrices, slab, noise, new)
    measure(operators, square, new)
    return True
