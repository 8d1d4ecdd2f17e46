"""The covariance of a chain's strains at rest: the inverse of its Hessian H = W⟨u″⟩ + B.

In the strains, H is far better conditioned than in the positions. At a set length it need only be
definite among the strains of that length: a wall can slide, or a soft defect give way, as long as
the rest of the chain takes up the change. H itself is then singular or indefinite. So its softest
places are pinned by extra springs, and those are taken out again by Woodbury's formula.
A substrate acts on the positions, so with one H is factored in those.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy.linalg import cho_solve_banded, cholesky, cholesky_banded, solve_triangular

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel

MOST_PINS = 16  # H has one negative eigenvalue at most, and few others near zero


@dataclass(frozen=True)
class Elements:
    """The points of a chain and then its links."""

    kinds: np.ndarray
    weights: Array
    bonds: Any = None
    """B, sparse. None without a coupling."""
    masses: Array = field(default_factory=lambda: np.empty(0))
    """How much of a substrate's energy each of its sites has."""
    values: Any = None
    """With a substrate: the sparse map from all nodes to the strains, and then to those sites."""

    @cached_property
    def band(self) -> Array:
        """B in LAPACK's lower form."""
        return np.zeros((1, self.kinds.size)) if self.bonds is None else lower_band(self.bonds)

    def site_values(self, strain: Array) -> Array:
        """The `strain`, and then the positions that it gives the sites on the substrate."""
        if not self.masses.size:
            return strain
        values = self.values[:, 1:]
        return values @ scipy.sparse.linalg.spsolve(values[: strain.size].tocsc(), strain)


def lower_band(matrix: Any) -> Array:
    """LAPACK's form of a sparse symmetric matrix: band[k, i] = A[i + k, i]."""
    entries = matrix.tocoo()
    width = int((entries.row - entries.col).max(initial=0))
    return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(width + 1)])


def inverse_band(root: Array) -> Array:
    """The entries of (LLᵀ)⁻¹ within the band of its Cholesky factor. Both are in lower form."""
    inverse = np.zeros(root.shape)
    _takahashi(np.ascontiguousarray(root), inverse)
    return inverse


@kernel
def _takahashi(root: Array, out: Array) -> None:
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
    """H⁻¹ for the elastic `elements`, at a fixed total length unless the device `holds_force`.

    Raises:
        LinAlgError: the chain is not stable with this `stiffness`.
    """

    log_root = 0.0  # only a substrate leaves a choice between states, by their entropies

    def __init__(self, elements: Elements, stiffness: Array, holds_force: bool) -> None:
        self.size = self.sites = count = elements.kinds.size - holds_force
        self._weights, self._holds_force = elements.weights[:count], holds_force
        band = elements.band[:, :count].copy()
        springs = self._weights * stiffness[:count]
        pins = np.zeros(0, int) if holds_force else _softest_places(-springs)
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
        return cho_solve_banded((self._root, True), loads, check_finite=False)

    def variances(self) -> Array:
        """The diagonal."""
        inverse = inverse_band(self._root)
        if not self._holds_force:
            inverse[0] -= self._stretch**2 / (self._weights @ self._stretch)
        return inverse[0] + np.sum(self._release**2, axis=1)

    def times(self, loads: Array) -> Array:
        """The product with columns of `loads`."""
        free, stretch = self._solve(loads), self._stretch
        if not self._holds_force:
            free -= np.outer(stretch, self._weights @ free) / (self._weights @ stretch)
        return free + self._release @ (self._release.T @ loads)


class PositionSpread:
    """The same on a substrate, for all its `sites`. The first `size` are the elastic elements."""

    def __init__(self, elements: Elements, stiffness: Array, holds_force: bool) -> None:
        count, self._values = elements.kinds.size, elements.values[:, 1:-1].tocsr()
        self.size, self.sites = count - holds_force, stiffness.size
        weights = np.r_[elements.weights, elements.masses] * stiffness
        hessian = self._values.T @ (self._values * weights[:, None])
        if elements.bonds is not None:
            hessian += self._values[:count].T @ elements.bonds @ self._values[:count]
        self._root = cholesky_banded(lower_band(hessian), lower=True)
        self.log_root = float(np.log(self._root[0]).sum())

    def variances(self) -> Array:
        """The diagonal."""
        inverse = inverse_band(self._root)
        offsets, shape = -np.arange(len(inverse)), (inverse.shape[1],) * 2
        inverse[0] /= 2
        lower = scipy.sparse.dia_array((inverse, offsets), shape=shape)
        return 2 * (self._values @ lower).multiply(self._values).sum(axis=1)

    def times(self, loads: Array) -> Array:
        """The product with columns of `loads`, on as many sites as they have rows."""
        values = self._values[: len(loads)]
        return values @ cho_solve_banded((self._root, True), values.T @ loads, check_finite=False)


type Spread = StrainSpread | PositionSpread


def spread_of(elements: Elements, stiffness: Array, holds_force: bool) -> Spread:
    """With this `stiffness` at each site."""
    return (PositionSpread if elements.masses.size else StrainSpread)(
        elements, stiffness, holds_force
    )
