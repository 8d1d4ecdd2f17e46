"""The N-mass equations, and their gradient-flow structure.

With D the difference matrix, m = ⟨u′⟩ per spring, H = Dᵀ diag⟨u″⟩ D and Γ the masses' mobilities:

    μ′ = −ΓDᵀm        Σ′ = −ΓHΣ − ΣHΓ + 2Γ/β

A coupling ½zᵀBz between the springs' lengths adds Bz to m, and DᵀBD to H.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from discrete_ref.coupled.rest import coupled_rest, spread_around
from discrete_ref.coupled.spread import Elements, StrainSpread
from discrete_ref.errors import InputError
from discrete_ref.physics.stationary import require_well, uniform_stress
from discrete_ref.potentials.averages import mean_derivatives
from discrete_ref.potentials.base import Averages
from discrete_ref.potentials.stack import Stack
from discrete_ref.system import SpringChain


class Bonds(NamedTuple):
    """The coupling, as `chain_rates` takes it."""

    coupling: float
    pairs: int
    """How many pairs of neighbours have it."""
    hessian: Array
    """DᵀBD, with [i, k] for its entry in the column i + k − 2."""


@kernel
def _add_bonds(bonds: Bonds, mobility: Array, covariance: Array, rate: Array) -> float:
    """Add the coupling's terms to Σ′. Return the heat rate of its energy ½ tr(DᵀBDΣ)."""
    n, heat_rate = mobility.size, 0.0
    for i in range(n):
        for k in range(max(i - 2, 0), min(i + 3, n)):
            entry = mobility[i] * bonds.hessian[i, k - i + 2]
            for j in range(n):
                rate[i, j] -= entry * covariance[k, j]
                rate[j, i] -= entry * covariance[j, k]
    for i in range(n):
        for k in range(max(i - 2, 0), min(i + 3, n)):
            heat_rate -= 0.5 * bonds.hessian[i, k - i + 2] * rate[i, k]
    return heat_rate


@kernel
def chain_rates(
    stack: Stack,
    bonds: Bonds,
    mobility: Array,
    beta: float,
    end: float,
    pull: float,
    mean: Array,
    covariance: Array,
    mean_rate: Array,
    covariance_rate: Array,
    springs: Array,
) -> float:
    """Fill in μ′ and Σ′, and return the heat rate −∂⟨e⟩/∂(μ, Σ) · (μ′, Σ′).

    The last node is at `end`, and the last spring's tension is raised by `pull`. The first rows of
    `springs` receive each spring's length, variance, ⟨u′⟩ and ⟨u″⟩; two more are scratch.
    """
    n = mean.size
    length, variance, tension, stiffness = springs[0], springs[1], springs[2], springs[3]
    behind, ahead = springs[4], springs[5]
    for i in range(n + 1):
        length[i] = (mean[i] if i < n else end) - (mean[i - 1] if i > 0 else 0.0)
        variance[i] = _spring_variance(covariance, i)
        pieces = stack.pieces[stack.rows[i, 0] : stack.rows[i, 1]]
        _, tension[i], stiffness[i], _, _ = mean_derivatives(pieces, length[i], variance[i])
    tension[n] += pull
    for i in range(bonds.pairs):
        gap = bonds.coupling * (length[i + 1] - length[i])
        tension[i], tension[i + 1] = tension[i] - gap, tension[i + 1] + gap
    for i in range(n):
        mean_rate[i] = mobility[i] * (tension[i + 1] - tension[i])
        behind[i], ahead[i] = mobility[i] * stiffness[i], mobility[i] * stiffness[i + 1]
    for i in range(n):
        row, out = covariance[i], covariance_rate[i]
        above, below = covariance[max(i - 1, 0)], covariance[min(i + 1, n - 1)]
        up, down = (behind[i] if i > 0 else 0.0), (ahead[i] if i < n - 1 else 0.0)
        own = behind[i] + ahead[i]
        for j in range(n):
            out[j] = up * above[j] + down * below[j] - (own + behind[j] + ahead[j]) * row[j]
        for j in range(n - 1):
            out[j] += ahead[j] * row[j + 1]
        for j in range(n - 1):
            out[j + 1] += behind[j + 1] * row[j]
        out[i] += 2 * mobility[i] / beta
    heat_rate = _add_bonds(bonds, mobility, covariance, covariance_rate) if bonds.pairs else 0.0
    for i in range(n + 1):
        heat_rate -= 0.5 * stiffness[i] * _spring_variance(covariance_rate, i)
        if i < n:
            heat_rate += mean_rate[i] ** 2 / mobility[i]
    return heat_rate


@kernel
def _spring_variance(covariance: Array, i: int) -> float:
    if i == 0:
        return covariance[0, 0]
    if i == covariance.shape[0]:
        return covariance[i - 1, i - 1]
    return covariance[i, i] + covariance[i - 1, i - 1] - covariance[i, i - 1] - covariance[i - 1, i]


class Affinities(NamedTuple):
    """Minus the gradient of the free energy in the internal variables (μ, Σ⁻¹)."""

    mean: Array
    precision: Array


class Measures(NamedTuple):
    """What is reported of one state. Arrays have a value for each element, or each free mass."""

    strain: Array
    variance: Array
    averages: Averages
    energy: float
    entropy: float
    viscous: float
    phase_losses: Array
    dashpot_losses: Array | float = 0.0
    """The share of `viscous` that is lost in the springs beside each mass."""


class GaussianChain:
    """The functions of a state (mean, covariance, extension) of a `SpringChain`'s free masses.

    With a device, `extension` is the loading's value, and the device's links count as springs.
    """

    def __init__(self, system: SpringChain) -> None:
        if system.masses < 1:
            raise InputError("a chain needs at least one mass: give two springs or more")
        system.refuse_terms("GaussianChain")
        self.system, self.mobility = system, 1 / system.drags
        masses = system.masses
        self.difference = np.eye(masses + 1, masses) - np.eye(masses + 1, masses, -1)
        self._bond_hessian = self.difference.T @ (system.bonds @ self.difference)
        padded, rows = np.pad(self._bond_hessian, ((0, 0), (2, 2))), np.arange(masses)[:, None]
        pairs = system.springs - 1 if system.coupling else 0
        self.bonds = Bonds(system.coupling, pairs, padded[rows, rows + np.arange(5)])

    def equilibrium(self, extension: float, well: int = 0) -> tuple[Array, Array]:
        """The stationary mean and covariance of lowest variance, with each type in one phase.

        A coupled chain that is not stable in one phase has a wall instead.

        Args:
            well: 1 or 2 asks for that phase.
        """
        system = self.system
        n, beta, potential = system.springs, system.beta, system.potential
        if system.coupling:
            strain, spread = coupled_rest(system, extension, self._elements(), 1 / beta, well)
            return np.cumsum(strain)[:-1], self._in_positions(spread)
        if not system.plain:
            ones = np.ones(system.masses + 1)
            elements = system.kinds, ones, ones / beta
            strain, stiffness = uniform_stress(system, extension, elements, 1 / beta, well)
            return np.cumsum(strain)[:-1], self.precision(beta * self._hessian(stiffness))
        require_well(system, np.zeros(1, int), np.array([extension / n]), well)
        variance = float(potential.balanced_variance(extension / n, (1 - 1 / n) / beta))
        x = np.arange(1, n) / n
        bridge = np.minimum.outer(x, x) - np.outer(x, x)
        return extension * x, variance * n * n / (n - 1) * bridge

    def resting_covariance(self, mean: Array, extension: float) -> Array:
        """That of the equilibrium, or if a coupled `mean` has a wall in it, one that suits it."""
        system, spread = self.system, None
        if system.coupling:
            strain = np.diff(np.r_[0.0, mean, system.boundary(extension)[0]])
            spread = spread_around(system, self._elements(), strain)
        return self._in_positions(spread) if spread else self.equilibrium(extension)[1]

    def _elements(self) -> Elements:
        return Elements(self.system.kinds, np.ones(self.system.masses + 1), self.system.bonds)

    def _in_positions(self, spread: StrainSpread) -> Array:
        sums = np.triu(np.ones((spread.size, self.system.masses)))
        return sums.T @ spread.times(sums) / self.system.beta

    def spring_moments(self, mean: Array, covariance: Array, extension: float) -> Array:
        """The mean and the variance of each spring's length, as two rows."""
        return self._evaluate(mean, covariance, extension)[2][:2]

    def averages(self, mean: Array, covariance: Array, extension: float) -> Averages:
        """The potential's averages in each spring. The stress includes the coupling's."""
        lengths, variances = self.spring_moments(mean, covariance, extension)
        averages = self.system.averages(lengths, variances)
        averages.stress[:] += self.system.bonds @ lengths
        averages.stress[-1] += self.system.boundary(extension)[1]
        return averages

    def rates(self, mean: Array, covariance: Array, extension: float) -> tuple[Array, Array]:
        """μ′ and Σ′."""
        return self._evaluate(mean, covariance, extension)[:2]

    def precision(self, covariance: Array) -> Array:
        """Σ⁻¹."""
        inverse_root = roots(covariance)[1]
        return inverse_root.T @ inverse_root

    def entropy(self, covariance: Array) -> float:
        """T·S = log det(2πeΣ) / 2β."""
        log_determinant = np.linalg.slogdet(math.tau * math.e * covariance).logabsdet
        return float(log_determinant / (2 * self.system.beta))

    def energy(self, mean: Array, covariance: Array, extension: float) -> float:
        """⟨e⟩."""
        lengths, variances = self.spring_moments(mean, covariance, extension)
        bonds = lengths @ (self.system.bonds @ lengths) + np.vdot(self._bond_hessian, covariance)
        return float(self.system.averages(lengths, variances).energy.sum() + bonds / 2)

    def free_energy(self, mean: Array, covariance: Array, extension: float) -> float:
        """A = ⟨e⟩ − T·S."""
        return self.energy(mean, covariance, extension) - self.entropy(covariance)

    def affinities(self, mean: Array, covariance: Array, extension: float) -> Affinities:
        """−∂A/∂μ = −Dᵀm and −∂A/∂Σ⁻¹ = ½(ΣHΣ − Σ/β)."""
        averages = self.averages(mean, covariance, extension)
        curvature = covariance @ self._hessian(averages.stiffness) @ covariance
        return Affinities(np.diff(averages.stress), (curvature - covariance / self.system.beta) / 2)

    def apply_mobility(self, precision: Array, affinity: Array) -> Array:
        """The mobility tensor's action 2(PXPΓP + PΓPXP), which turns X = −∂A/∂P into P′."""
        inner = precision @ (affinity + affinity.T) @ precision
        return (inner * self.mobility) @ precision + (precision * self.mobility) @ inner

    def dissipation(self, mean: Array, covariance: Array, extension: float) -> tuple[float, float]:
        """The viscous part μ′ᵀΓ⁻¹μ′, and the phase part tr(ΓGΣG) with G = H − Σ⁻¹/β."""
        viscous, phase = self.dissipation_by_mass(mean, covariance, extension)
        return float(viscous.sum()), float(phase.sum())

    def dissipation_by_mass(
        self, mean: Array, covariance: Array, extension: float
    ) -> tuple[Array, Array]:
        """The terms of those two sums."""
        averages = self.averages(mean, covariance, extension)
        root, inverse_root = roots(covariance)
        imbalance = self._hessian(averages.stiffness) @ root - inverse_root.T / self.system.beta
        viscous = self.mobility * np.diff(averages.stress) ** 2
        return viscous, self.mobility * np.sum(imbalance**2, axis=1)

    def measure(self, mean: Array, covariance: Array, extension: float) -> Measures:
        """All of those together."""
        state = mean, covariance, extension
        strain, variance = self.spring_moments(*state)
        viscous, phase = self.dissipation_by_mass(*state)
        energy, entropy = self.energy(*state), self.entropy(covariance)
        averages = self.averages(*state)
        return Measures(strain, variance, averages, energy, entropy, float(viscous.sum()), phase)

    def _hessian(self, stiffness: Array) -> Array:
        return self.difference.T @ (stiffness[:, None] * self.difference) + self._bond_hessian

    def _evaluate(
        self, mean: Array, covariance: Array, extension: float
    ) -> tuple[Array, Array, Array]:
        system, n = self.system, self.system.masses
        if np.shape(mean) != (n,) or np.shape(covariance) != (n, n):
            raise InputError(f"{n} masses need a mean of {n} values and a {n} × {n} covariance")
        out = np.empty(n), np.empty((n, n)), np.empty((6, n + 1))
        state = np.array(mean, float), np.array(covariance, float, order="C")
        chain_rates(
            system.stack,
            self.bonds,
            self.mobility,
            system.beta,
            *system.boundary(float(extension)),
            *state,
            *out,
        )
        return out


def roots(covariance: Array) -> tuple[Array, Array]:
    """L and L⁻¹, where Σ = LLᵀ."""
    root = cholesky(covariance, lower=True)
    return root, solve_triangular(root, np.eye(len(root)), lower=True)
