"""One step of Σ in a single compiled call, the messages between the ranks included."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from stiv_continuum.fem.covariance import StepStiffness
from stiv_continuum.fem.space import Operators
from stiv_continuum.fem.tensor import sweeps, third_order
from stiv_continuum.fem.tensor.halo import HaloScan, fill_halo
from stiv_continuum.fem.tensor.matrices import StepMatrices, build_step
from stiv_continuum.fem.tensor.messages import Wire, add_up
from stiv_continuum.fem.tensor.third_order import ThirdOrder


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


@kernel
def _pass_rows(square: Square, downward: bool, swept: bool, rows: Array, halo: Array) -> None:
    """Fill `halo` with the true rows before this rank's. If they were `swept`, each rank lacks the
    response to its own halo."""
    slab, width = square.slab, len(square.matrices.taps)
    scan = square.downward if downward else square.upward
    sweeps.set_unit_halo(slab, 0 if downward else width + slab.rows, 1.0 if scan.has_halo else 0.0)
    if swept and scan.has_halo:
        sweeps.respond(square.matrices, slab, downward)
    first = slab.rows if downward else width
    leaving = slice(first, first + width)
    fill_halo(scan, square.wire, slab.response[leaving], rows[leaving], halo)


@kernel
def measure(operators: Operators, square: Square, rows: Array) -> None:
    """Fill `moments` from every rank's `rows`."""
    if square.wire.ranks == 1:
        sweeps.diagonal_moments(operators, square.slab, rows, square.moments)
    else:
        sweeps.diagonal_moments(operators, square.slab, rows, square.own_moments)
        add_up(square.wire, square.own_moments, square.moments)


@kernel
def _begin_third_order(
    operators: Operators, square: Square, third: ThirdOrder, noise: float, old: Array, new: Array
) -> None:
    """A reaches into the neighbours' rows, which are borrowed for the first sweep."""
    slab, width = square.slab, len(square.matrices.taps)
    above, below = old[:width], old[width + slab.rows : 2 * width + slab.rows]
    if square.wire.ranks > 1:
        _pass_rows(square, True, False, old, above)
        _pass_rows(square, False, False, old, below)
    third_order.sweep_down(operators, square.matrices, third, slab, noise, old, new)
    if square.wire.ranks > 1:
        for r in range(width):
            for j in range(old.shape[1]):
                above[r, j] = below[r, j] = 0.0


@kernel
def step_square(
    operators: Operators,
    square: Square,
    third: ThirdOrder | None,
    old: Array,
    new: Array,
    stiffness: StepStiffness,
    step: float,
) -> bool:
    """From the rows `old` to `new`. False if the step is too long."""
    if square.vanishes[0]:
        return True
    matrices, slab = square.matrices, square.slab
    noise, scale = square.noise * step, step / square.drag
    if third is None:
        if not build_step(operators, matrices, stiffness.average, stiffness.final, scale):
            return False
        sweeps.sweep_down(matrices, slab, noise, old, new)
        late = noise, 0.5 * noise
    else:
        if not third_order.build_step(operators, matrices, third, stiffness, scale):
            return False
        _begin_third_order(operators, square, third, noise, old, new)
        late = third_order.late_source(noise)
    if square.wire.ranks > 1:
        _pass_rows(square, True, True, new, slab.halo)
    sweeps.sweep_up(matrices, slab, new)
    if square.wire.ranks > 1:
        _pass_rows(square, False, True, new, slab.halo)
    sweeps.sweep_across(matrices, slab, late, new)
    measure(operators, square, new)
    return True
