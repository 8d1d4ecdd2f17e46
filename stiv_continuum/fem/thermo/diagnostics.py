"""The thermodynamic quantities that need all of Σ, at a cost of O(n³) that the ranks share.

With X = M^½ΣM^½, K = M^(−½)HM^(−½)/η for the mean Hessian H, and c = dℓ, they are

    T·S = ηc · ½ log det 2πeΣ        phase dissipation = η tr(GXG),  G = K − cX⁻¹

With X = LLᵀ the trace is ‖KL − cL⁻ᵀ‖², which round-off cannot make negative. It can make it far too
large, as a coupling or a narrow cell gives K entries of 10¹² and more. On such a mesh X is first
made exactly symmetric, and the residual is multiplied by (I + K/cutoff)⁻¹. That drops the waves
which relax much faster than anything in the chain changes: they are in balance, and lose nothing.

With dashpots the friction matrix is ηM^½FM^½. The trace is then that of VᵀFV, where V is the
residual times (F + K/cutoff)⁻¹.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from stiv_continuum.fem.lyapunov.covariance import Covariance
from stiv_continuum.fem.space import banded
from stiv_continuum.fem.space.interval import IntervalSpace
from stiv_continuum.fem.thermo import cholesky
from stiv_continuum.fem.thermo.cholesky import Panel

MUCH_FASTER = 1e3  # the waves that are dropped then hold about 0.1% of the phase dissipation


class Diagnosis(NamedTuple):
    """Of one Σ. What is not known is NaN."""

    entropy: float
    """T·S"""
    phase_losses: Array
    """The phase dissipation at each free node."""


@inlined
def _find_residual(band: Array, panel: Panel, noise: float, i: int, row: Array) -> None:
    """Row i of KL − cL⁻ᵀ, in the panel's columns."""
    size, width, first = band.shape[0], band.shape[1] - 1, panel.first
    last, source = first + row.size, panel.values[i]
    for j in range(row.size):
        row[j] = -noise * source[j] if i < last else 0.0
    for k in range(max(first, i - width), min(size, i + width + 1)):
        entry = band[max(i, k), abs(i - k)]
        source = panel.root[k - first] if k < last else panel.values[k]
        for j in range(row.size):
            row[j] += entry * source[j]


@kernel
def _add_squares(band: Array, panel: Panel, noise: float, row: Array, out: Array) -> None:
    """out += the squares of the residual, by row. `row` is scratch."""
    above = max(panel.first - (band.shape[1] - 1), 0)  # the rows that KL does not reach
    for i in range(above):
        out[i] += noise * noise * _sum_of_squares(panel.values[i])
    for i in range(above, out.size):
        _find_residual(band, panel, noise, i, row)
        out[i] += _sum_of_squares(row)


@kernel
def _add_filtered_squares(
    band: Array, panel: Panel, noise: float, root: Array, rows: Array, out: Array
) -> None:
    """The same after a solve with the filter, whose factor is `root`. That is left in `rows`."""
    width = root.shape[0] - 1
    for i in range(out.size):
        _find_residual(band, panel, noise, i, rows[i])
        for k in range(1, min(width, i) + 1):
            _add_multiple(-root[k, i - k], rows[i - k], rows[i])
        _scale(1 / root[0, i], rows[i])
    for i in range(out.size - 1, -1, -1):
        for k in range(1, min(width, out.size - 1 - i) + 1):
            _add_multiple(-root[k, i], rows[i + k], rows[i])
        _scale(1 / root[0, i], rows[i])
        out[i] += _sum_of_squares(rows[i])


@inlined
def _add_multiple(factor: float, source: Array, target: Array) -> None:
    for j in range(target.size):
        target[j] += factor * source[j]


@inlined
def _scale(factor: float, target: Array) -> None:
    for j in range(target.size):
        target[j] *= factor


@kernel
def _sum_of_squares(values: Array) -> float:
    """In four sums, which do not wait for each other."""
    a = b = c = d = 0.0
    whole = values.size - values.size % 4
    for j in range(0, whole, 4):
        a, b = a + values[j] ** 2, b + values[j + 1] ** 2
        c, d = c + values[j + 2] ** 2, d + values[j + 3] ** 2
    for j in range(whole, values.size):
        a += values[j] ** 2
    return a + b + c + d


def diagnose(
    covariance: Covariance,
    stiffness: Array,
    fastest_change: float = 0.0,
    warmth: float = 1.0,
) -> Diagnosis:
    """From ⟨u″⟩. Collective. With ℓ > 0, a singular Σ gives NaN.

    Args:
        fastest_change: the greatest rate at which a strain changes, over the range of strain.
        warmth: the temperature's factor.
    """
    space = covariance.space
    drag = covariance.drag
    noise = warmth * covariance.noise
    comm = covariance.comm
    band = space.scaled_hessian(stiffness) / drag
    root = _filter(covariance, stiffness, band, fastest_change)
    rows = covariance.scaled_rows() if root is None else covariance.symmetric_rows()
    if not noise:
        columns = cholesky.pivoted_columns(covariance, rows)
        return Diagnosis(0.0, drag * _athermal(space, band, columns, root))
    sums = np.zeros(covariance.size + 1)
    squares, log_root = sums[:-1], sums[-1:]
    for panel in cholesky.own_panels(covariance, rows):
        log_root += np.log(panel.root.diagonal()).sum()
        if root is None:
            _add_squares(band, panel, noise, np.empty(len(panel.root)), squares)
        elif space.medium.dashpot:
            drift, plain_squares = np.empty(panel.values.shape), np.zeros(squares.size)
            _add_filtered_squares(band, panel, noise, root, drift, plain_squares)
            squares += _losses(space, drift)
        else:
            _add_filtered_squares(band, panel, noise, root, np.empty(panel.values.shape), squares)
    if comm.size > 1:
        sums[:] = comm.allreduce(sums)
    entropy = log_root[0] + 0.5 * np.log(math.tau * math.e / space.scale**2).sum()
    return Diagnosis(float(drag * noise * entropy), drag * squares)


def _filter(
    covariance: Covariance,
    stiffness: Array,
    band: Array,
    fastest_change: float,
) -> Array | None:
    """The Cholesky factor of F + K/cutoff, in LAPACK's lower form. None if I would do for it.

    The finest feature of Σ is as wide as a wall, or without coupling as an average cell.
    """
    space, drag = covariance.space, covariance.drag
    points = space.grid.points.size
    stiffest = float(np.abs(stiffness[:points]).max())
    wave_number_squared = 4.0 * points**2
    if space.coupling:
        wave_number_squared = min(wave_number_squared, stiffest / space.coupling)
    least_drag = float(space.medium.drag_factor(space.grid.nodes[1:-1]).min(initial=1.0))
    friction = drag * (least_drag + space.medium.dashpot * wave_number_squared)
    cutoff = MUCH_FASTER * max(stiffest * wave_number_squared / friction, fastest_change)
    if not 0 < cutoff < band[:, 0].max() * drag / friction:
        if not space.medium.dashpot:
            return None
        cutoff = math.inf
    positive = space.scaled_hessian(np.abs(stiffness)) / (drag * cutoff)
    lower = banded.for_lapack(space.scaled_friction + positive)
    return np.ascontiguousarray(cholesky_banded(lower, lower=True, check_finite=False))


def _athermal(
    space: IntervalSpace, band: Array, columns: Iterator[Array], filter_root: Array | None
) -> Array:
    """The squares of KL, by row.

    The last columns of L are round-off, of all wavelengths alike. So they are filtered twice.
    """
    root = np.array([*columns]).reshape(-1, len(band))
    product = root * band[:, 0]
    for k in range(1, band.shape[1]):
        product[:, k:] += root[:, :-k] * band[k:, k]
        product[:, :-k] += root[:, k:] * band[k:, k]
    if filter_root is not None and product.size:
        for _ in range(1 if space.medium.dashpot else 2):  # dashpots slow the short waves already
            product = cho_solve_banded((filter_root, True), product.T).T
    return _losses(space, product.T) if space.medium.dashpot else np.sum(product**2, axis=0)


def _losses(space: IntervalSpace, scaled: Array) -> Array:
    """The diagonal of VFVᵀ, with each dashpot's loss at its own nodes."""
    velocities = scaled / space.scale[:, None]
    in_drag = space.operators.mass[1:-1] * np.sum(velocities**2, axis=1)
    return in_drag + space.in_dashpots(np.pad(velocities, ((1, 1), (0, 0))))
