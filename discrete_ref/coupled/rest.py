"""The Gaussian state at rest of a coupled chain, or of a mesh that stands for one.

It is found in the strains, in which the Hessian H = W⟨u″⟩ + B is far better conditioned than in the
positions. The ends have fewer neighbours and so more variance, which makes no such state uniform.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from discrete_ref.errors import InputError
from discrete_ref.potentials.stack import mixed_derivatives
from discrete_ref.stationary import first_guess, require_well
from discrete_ref.system import SpringChain

MOST_ITERATIONS = 2000


class Elements(NamedTuple):
    """The points of a chain and then its links."""

    kinds: np.ndarray
    weights: Array
    bonds: Any
    """B, sparse."""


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


class StrainSpread:
    """H⁻¹ for the elastic `elements`, at a fixed total length unless the force is `held`."""

    def __init__(self, elements: Elements, stiffness: Array, held: bool) -> None:
        count, bonds = elements.kinds.size - held, elements.bonds.tocoo()
        self._weights, self._held = elements.weights[:count], held
        band = np.zeros((1 + int((bonds.row - bonds.col).max(initial=0)), count))
        for k in range(len(band)):
            band[k, : count - k] = elements.bonds.diagonal(-k)[: count - k]
        band[0] += self._weights * stiffness[:count]
        self._root = cholesky_banded(band, lower=True)
        self.stretch = self.solve(self._weights)

    def solve(self, loads: Array) -> Array:
        """H⁻¹ loads, with the length free."""
        return cho_solve_banded((self._root, True), loads)

    def variances(self) -> Array:
        """The diagonal."""
        inverse = np.zeros(self._root.shape)
        _inverse_band(np.ascontiguousarray(self._root), inverse)
        return inverse[0] - (0 if self._held else self.stretch**2 / (self._weights @ self.stretch))

    def times(self, loads: Array) -> Array:
        """The product with columns of `loads`."""
        free, stretch = self.solve(loads), self.stretch
        if self._held:
            return free
        return free - np.outer(stretch, self._weights @ free) / (self._weights @ stretch)


def coupled_rest(
    system: SpringChain,
    control: float,
    elements: Elements,
    thermal: float,
    well: int = 0,
    hidden: Callable[[Array], Array] = np.zeros_like,
) -> tuple[Array, StrainSpread | None]:
    """Each element's strain, and their covariance over `thermal`; None if `thermal` is 0.

    Args:
        hidden: the variance that the elements cannot hold, from their stiffness.
    """
    held = system.device.holds_force
    count = elements.kinds.size - held
    kinds, weights, bonds = elements.kinds[:count], elements.weights[:count], elements.bonds
    strain = first_guess(system, control, well)[kinds]
    if thermal == 0 and system.plain:
        require_well(system, kinds, strain, well)
        return strain, None
    widths = np.array([law.width or np.inf for law in system.laws])[kinds]
    stiffness = np.array([law.stiffest(*law.span) for law in system.laws])[kinds]
    stiffness = np.where(stiffness > 0, stiffness, 1.0)
    spread, share, last_miss = StrainSpread(elements, stiffness, held), 1.0, np.inf
    for _ in range(MOST_ITERATIONS):
        variance = thermal * spread.variances() + hidden(np.r_[stiffness, [1.0] * held])[:count]
        _, stress, found, _, _ = mixed_derivatives(system.laws, kinds, strain, variance)
        unloading = spread.solve(weights * stress + bonds[:count, :count] @ (strain - strain[0]))
        gap = control - weights @ (strain - unloading)
        change = (
            control if held else gap / (weights @ spread.stretch)
        ) * spread.stretch - unloading
        miss = np.abs(found / stiffness - 1).max()
        if (
            miss < 1e-10
            and (np.abs(change) <= 1e-10 * (variance**0.5 + np.abs(strain).max())).all()
        ):
            require_well(system, kinds, strain, well)
            return np.r_[strain, [-(weights @ strain)] * held], spread if thermal else None
        strain = strain + share * change / max(1.0, np.abs(change / (0.1 * widths)).max())
        share, last_miss = max(share / 2, 0.02) if miss > last_miss else min(1.2 * share, 1.0), miss
        stiffness, spread = _softened(elements, stiffness, share * (found - stiffness), held)
    raise InputError(
        f"no stable state of the coupled chain was found at the loading's start, {control:g}: "
        "start it inside one well, or give initial.mean and initial.covariance"
    )


def _softened(
    elements: Elements, stiffness: Array, change: Array, held: bool
) -> tuple[Array, StrainSpread]:
    """As much of `change` as leaves the Hessian definite."""
    while True:
        try:
            return stiffness + change, StrainSpread(elements, stiffness + change, held)
        except LinAlgError:
            change = change / 2
