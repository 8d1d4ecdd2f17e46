"""The thermodynamic quantities that need all of Σ, at a cost of O(n³) that the ranks share.

With X = M^½ΣM^½, K = M^(−½)HM^(−½)/η for the mean Hessian H, and c = dℓ, they are

    T·S = ηc · ½ log det 2πeΣ        phase dissipation = η tr(GXG),  G = K − cX⁻¹

With X = LLᵀ the trace is ‖KL − cL⁻ᵀ‖², which round-off cannot make negative.
"""

import math
from collections.abc import Iterator

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from stiv_continuum.fem import cholesky
from stiv_continuum.fem.covariance import Covariance


@kernel
def _imbalance(
    band: Array, panel: Array, first: int, root: Array, noise: float, row: Array
) -> float:
    """‖KL − cL⁻ᵀ‖² over the columns from `first` of a `cholesky.Panel`. `row` is scratch."""
    size, width, total = panel.shape[0], band.shape[1] - 1, 0.0
    last = first + row.size
    for i in range(max(first - width, 0), size):
        source = panel[i]
        for j in range(row.size):
            row[j] = -noise * source[j] if i < last else 0.0
        for k in range(max(first, i - width), min(size, i + width + 1)):
            entry = band[max(i, k), abs(i - k)]
            source = root[k - first] if k < last else panel[k]
            for j in range(row.size):
                row[j] += entry * source[j]
        total += _sum_of_squares(row)
    for i in range(first - width):
        total += noise * noise * _sum_of_squares(panel[i])
    return total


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


def diagnose(covariance: Covariance, stiffness: Array) -> tuple[float, float]:
    """Both, from ⟨u″⟩. Collective. With ℓ > 0, a singular Σ gives NaN."""
    drag, noise, comm = covariance.drag, covariance.noise, covariance.comm
    band = covariance.space.scaled_hessian(stiffness)[1:-1] / drag
    if not noise:
        return 0.0, drag * _athermal(band, cholesky.pivoted_columns(covariance))
    sums = np.zeros(2)
    for first, root, panel in cholesky.own_panels(covariance):
        imbalance = _imbalance(band, panel, first, root, noise, np.empty(len(root)))
        sums += np.log(root.diagonal()).sum(), imbalance
    log_root, imbalance = comm.allreduce(sums) if comm.size > 1 else sums
    masses = covariance.space.operators.mass[1:-1]
    entropy = log_root + 0.5 * np.log(math.tau * math.e / masses).sum()
    return float(drag * noise * entropy), float(drag * imbalance)


def _athermal(band: Array, columns: Iterator[Array]) -> float:
    """‖KL‖²."""
    root = np.array([*columns]).reshape(-1, len(band))
    product = root * band[:, 0]
    for k in range(1, band.shape[1]):
        product[:, k:] += root[:, :-k] * band[k:, k]
        product[:, :-k] += root[:, k:] * band[k:, k]
    return float(np.vdot(product, product))
