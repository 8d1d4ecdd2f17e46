"""The thermodynamic quantities that need all of Σ, at a cost of O(n³)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from discrete_ref.arrays import Array
from discrete_ref.compiled import bind, kernel
from stiv_continuum.fem import banded
from stiv_continuum.fem.space import IntervalSpace


@kernel
def _add_product(band: Array, matrix: Array, scale: float, out: Array) -> None:
    """out = K · matrix + scale · out, for a symmetric band K."""
    size, width = matrix.shape[0], band.shape[1] - 1
    for i in range(size):
        target = out[i]
        for j in range(target.size):
            target[j] *= scale
        for k in range(max(0, i - width), min(size, i + width + 1)):
            entry, source = band[max(i, k), abs(i - k)], matrix[k]
            for j in range(target.size):
                target[j] += entry * source[j]


class Diagnostics:
    """T·S = (ℓ/2β) log det 2πeΣ, and the phase dissipation η tr(GXG).

    Here X = M^½ΣM^½, G = K − dℓX⁻¹ and K = M^(−½)DᵀWwDM^(−½); `noise` is dℓ. With X = LLᵀ the trace
    is ‖KL − dℓL⁻ᵀ‖², which round-off cannot make negative.
    """

    def __init__(self, space: IntervalSpace, drag: float, noise: float) -> None:
        operators, self._drag, self._noise = space.operators, drag, noise
        self._root_mass = np.sqrt(operators.mass[1:-1])
        self._band = band = np.zeros((operators.mass.size, space.degree + 1))
        self._add_product = bind(_add_product, band[1:-1], then=(band, 0.0, band))
        self._taps, weights = operators.taps, operators.weights
        rest = weights, 0.0, band, self._taps
        self._assemble = bind(banded.add_stiffness, operators.scaled_gradient, weights, then=rest)

    def __call__(self, blocks: Iterator[Array], stiffness: Array) -> tuple[float, float]:
        """From the rows of Σ, and ⟨u″⟩. With ℓ > 0, a singular Σ gives NaN."""
        scaled = np.concatenate(list(blocks))
        scaled *= self._root_mass[:, None] * self._root_mass
        self._band[:] = 0.0
        self._assemble(stiffness, 1 / self._drag, self._band, self._taps)
        entropy, imbalance = self._thermal(scaled) if self._noise else self._athermal(scaled)
        dissipation = self._drag * float(np.vdot(imbalance, imbalance))
        return entropy, dissipation

    def _thermal(self, scaled: Array) -> tuple[float, Array]:
        lower, failed = lapack.dpotrf(scaled.T, lower=True, overwrite_a=True)
        if failed:
            return math.nan, np.array(math.nan)
        entropy = np.log(math.sqrt(math.tau * math.e) * lower.diagonal() / self._root_mass).sum()
        root = lower.copy(order="C")
        imbalance = np.ascontiguousarray(lapack.dtrtri(lower, lower=True, overwrite_c=True)[0].T)
        self._add_product(root, -self._noise, imbalance)
        return self._drag * self._noise * entropy, imbalance

    def _athermal(self, scaled: Array) -> tuple[float, Array]:
        """X may be singular here, so its factor is pivoted."""
        upper, pivots, rank, _ = lapack.dpstrf(scaled.T, overwrite_a=True)
        root = np.ascontiguousarray(np.triu(upper[:rank]).T[np.argsort(pivots)])
        imbalance = np.zeros_like(root)
        self._add_product(root, 0.0, imbalance)
        return 0.0, imbalance
