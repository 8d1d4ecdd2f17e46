"""The covariance of a coupled chain's strains at rest: the inverse of its Hessian H = W⟨u″⟩ + B.

In the strains, H is far better conditioned than in the positions. At a set length it need only be
definite among the strains of that length: a wall can slide, or a soft defect give way, as long as
the rest of the chain takes up the change. H itself is then singular or indefinite. So its softest
places are pinned by extra springs, and those are taken out again by Woodbury's formula.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky, cholesky_banded, solve_triangular

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel

MOST_PINS = 16  # H has one negative eigenvalue at most, and few others near zero


@dataclass(frozen=True)
class Elements:
    """The points of a chain and then its links."""

    kinds: np.ndarray
    weights: Array
    bonds: Any
    """B, sparse."""

    @cached_property
    def band(self) -> Array:
        """B in LAPACK's lower form."""
        entries, count = self.bonds.tocoo(), self.kinds.size
        band = np.zeros((1 + int((entries.row - entries.col).max(initial=0)), count))
        for k in range(len(band)):
            band[k, : count - k] = self.bonds.diagonal(-k)
        return band


@kernel
def _inverse_band(root: Array, out: Array) -> None:
    """The entries of (LLᵀ)⁻¹ within L's band, by Takahashi's recurrence. Both are in lower form."""
    width, size = root.shape[0] - 1, root.shape[1]
    for j in range(size - 1, -1, -1):
        reach = min(width, size - 1 - j)
        for a in range(reach, -1, -1):
            total = 1 / root[0, j] if a == 0 else 0.0
            for b in range(1, reach + 1):
                total -= root[b, j] * out[abs(a - b), j + min(a, b)]
            out[a, j] = total / root[0, j]


def _softest_places(softness: Array) -> np.ndarray:
    """Points that share out the positive part of `softness` equally."""
    total = np.cumsum(np.maximum(softness, 0.0))
    if not total[-1]:
        return np.zeros(0, int)
    return np.unique(total.searchsorted(total[-1] * (np.arange(MOST_PINS) + 0.5) / MOST_PINS))


class StrainSpread:
    """H⁻¹ for the elastic `elements`, at a fixed total length unless the force is `held`.

    Raises:
        LinAlgError: the chain is not stable with this `stiffness`.
    """

    def __init__(self, elements: Elements, stiffness: Array, held: bool) -> None:
        self.size = count = elements.kinds.size - held
        self._weights, self._held = elements.weights[:count], held
        band = elements.band[:, :count].copy()
        springs = self._weights * stiffness[:count]
        pins = np.zeros(0, int) if held else _softest_places(-springs)
        strengths = band[0, pins] + 2 * np.abs(springs[pins])
        band[0] += springs
        band[0, pins] += strengths
        self._root = cholesky_banded(band, lower=True)
        self._stretch = self._solve(self._weights)
        self._release = np.zeros((count, 0))
        if pins.size:
            pulls = self.times(1.0 * (np.arange(count)[:, None] == pins))
            root = cholesky(np.diag(1 / strengths) - pulls[pins], lower=True)
            self._release = solve_triangular(root, pulls.T, lower=True).T

    def _solve(self, loads: Array) -> Array:
        """With the pins in, and the length free."""
        return cho_solve_banded((self._root, True), loads)

    def variances(self) -> Array:
        """The diagonal."""
        inverse = np.zeros(self._root.shape)
        _inverse_band(np.ascontiguousarray(self._root), inverse)
        if not self._held:
            inverse[0] -= self._stretch**2 / (self._weights @ self._stretch)
        return inverse[0] + np.sum(self._release**2, axis=1)

    def times(self, loads: Array) -> Array:
        """The product with columns of `loads`."""
        free, stretch = self._solve(loads), self._stretch
        if not self._held:
            free -= np.outer(stretch, self._weights @ free) / (self._weights @ stretch)
        return free + self._release @ (self._release.T @ loads)
