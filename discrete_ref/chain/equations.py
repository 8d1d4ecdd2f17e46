"""The N-mass equations as functions of a state, and their gradient-flow structure."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.linalg import cho_solve_banded, cholesky, cholesky_banded, solve_triangular

from discrete_ref.arrays import Array
from discrete_ref.chain.kernels import REACH, Chain, Drive, Flow, chain_rates
from discrete_ref.errors import InputError
from discrete_ref.physics.covariance import checked_covariance, checked_mean
from discrete_ref.physics.rest import RestSearch
from discrete_ref.physics.spread import Elements, Spread
from discrete_ref.potentials.averages import shares_beyond
from discrete_ref.potentials.base import Averages
from discrete_ref.system import SpringChain


class Affinities(NamedTuple):
    """Minus the gradient of the free energy in the internal variables (μ, Σ⁻¹)."""

    mean: Array
    precision: Array


class GaussianChain:
    """The functions of a state (mean, covariance, extension) of a `SpringChain`'s free masses.

    With a device, `extension` is the loading's value, and the device's links count as springs.

    Args:
        end: how long a run will be, which sets the scale of a term's rate of change.

    Attributes:
        time: that at which the terms, and the speed of the pulled end, are taken. It starts at 0.
    """

    def __init__(self, system: SpringChain, end: float = 1.0) -> None:
        if system.masses < 1:
            raise InputError("a chain needs at least one mass: give two springs or more")
        self.system, self.time, masses = system, 0.0, system.masses
        self.difference = np.eye(masses + 1, masses) - np.eye(masses + 1, masses, -1)
        self._bond_hessian = self.difference.T @ (system.bonds @ self.difference)
        padded, rows = np.pad(self._bond_hessian, ((0, 0), (REACH, REACH))), np.arange(masses)
        self.chain = Chain(
            sites=system.sites(end),
            beta=system.beta,
            couplings=system.pair_couplings,
            bond_hessian=padded[rows[:, None], rows[:, None] + np.arange(2 * REACH + 1)],
            drags=system.drags,
            dashpots=system.dashpots,
            factor=np.ascontiguousarray(cholesky_banded(system.friction_band, lower=True)),
        )

    @cached_property
    def mobility(self) -> Array:
        """One over the drag of each mass."""
        return 1 / self.system.drags

    @property
    def thermal(self) -> float:
        """θ = kT."""
        return float(self.system.terms.warmth(self.time)) / self.system.beta

    def equilibrium(self, extension: float, well: int = 0) -> tuple[Array, Array]:
        """The stationary mean and covariance of lowest variance, with each type in one phase.

        A coupled chain that is not stable in one phase has a wall instead. The terms are those of
        time 0.

        Args:
            well: the number of one to start in.
        """
        rest = self._search(extension).find(well)
        return np.cumsum(rest.strain)[:-1], self._in_positions(rest.spread)

    def resting_covariance(self, mean: Array, extension: float) -> Array:
        """That of the equilibrium, or if a coupled `mean` has a wall in it, one that suits it."""
        strain = np.diff(np.r_[0.0, mean, self.system.boundary(extension)[0]])
        return self._in_positions(self._search(extension).spread_around(strain))

    def start(
        self, mean: ArrayLike | None, covariance: ArrayLike | None, definite: bool
    ) -> tuple[Array, Array]:
        """The two at time 0, checked. What is not given is taken from the state of rest."""
        masses, control = self.system.masses, self.system.loading(0.0)
        given = None if covariance is None else checked_covariance(covariance, masses, definite)
        if mean is None:
            mean, resting = self.equilibrium(control)
            return mean, resting if given is None else given
        mean = checked_mean(mean, masses)
        return mean, self.resting_covariance(mean, control) if given is None else given

    def _search(self, extension: float) -> RestSearch:
        system, count = self.system, self.system.masses + 1
        inner, values = len(self.chain.sites.stack.rows) - count, None
        if inner:
            nodes = scipy.sparse.eye_array(count + 1).tocsr()
            values = scipy.sparse.vstack([nodes[1:] - nodes[:-1], nodes[1 : inner + 1]]).tocsr()
        bonds = system.bonds if system.coupling else None
        elements = Elements(system.kinds, np.ones(count), bonds, np.ones(inner), values)
        return RestSearch(system, elements, self.chain.sites, extension, 1 / system.frozen().beta)

    def _in_positions(self, spread: Spread) -> Array:
        sums = np.triu(np.ones((spread.size, self.system.masses)))
        covariance = np.cumsum(spread.times(sums), axis=0)[: self.system.masses]
        return (covariance + covariance.T) / (2 * self.system.frozen().beta)

    def spring_moments(self, mean: Array, covariance: Array, extension: float) -> Array:
        """The mean and the variance of each spring's length, as two rows."""
        flow = self.flow(mean, covariance, extension)[0]
        return np.array([flow.value, flow.variance])[:, : self.system.masses + 1]

    def averages(self, mean: Array, covariance: Array, extension: float) -> Averages:
        """The energy's averages in each spring. The stress includes coupling and dashpot."""
        system, (flow, _) = self.system, self.flow(mean, covariance, extension)
        energy = self.chain.sites.derivatives(flow.value, flow.variance, self.time)[0]
        links = [link.barrier for link in system.device.links]
        barriers = np.r_[system.energy.phases(self.time).barriers_at(system.centres), links]
        fraction = np.empty(barriers.size)
        shares_beyond(barriers, flow.value, flow.variance, fraction)
        return Averages(
            *(row[: fraction.size] for row in (energy, flow.tension, flow.stiffness, fraction))
        )

    def rates(self, mean: Array, covariance: Array, extension: float) -> tuple[Array, Array]:
        """μ′ and Σ′."""
        flow, covariance_rate = self.flow(mean, covariance, extension)
        return flow.velocity[1:-1], covariance_rate

    def precision(self, covariance: Array) -> Array:
        """Σ⁻¹."""
        inverse_root = roots(covariance)[1]
        return inverse_root.T @ inverse_root

    def entropy(self, covariance: Array) -> float:
        """T·S = log det(2πeΣ) / 2β."""
        return float(self.thermal * np.linalg.slogdet(math.tau * math.e * covariance).logabsdet / 2)

    def energy(self, mean: Array, covariance: Array, extension: float) -> float:
        """⟨e⟩."""
        flow = self.flow(mean, covariance, extension)[0]
        own = self.chain.sites.derivatives(flow.value, flow.variance, self.time)[0]
        lengths = flow.value[: self.system.masses + 1]
        bonds = lengths @ (self.system.bonds @ lengths) + np.vdot(self._bond_hessian, covariance)
        return float(own.sum() + bonds / 2)

    def free_energy(self, mean: Array, covariance: Array, extension: float) -> float:
        """A = ⟨e⟩ − T·S."""
        return self.energy(mean, covariance, extension) - self.entropy(covariance)

    def affinities(self, mean: Array, covariance: Array, extension: float) -> Affinities:
        """−∂A/∂μ = −f and −∂A/∂Σ⁻¹ = ½(ΣHΣ − Σ/β)."""
        flow, root = self.flow(mean, covariance, extension)[0], self.system.friction_root
        force = (root.T @ (root @ flow.velocity[1:]))[:-1]
        curvature = covariance @ self._hessian(flow) @ covariance
        return Affinities(force, (curvature - self.thermal * covariance) / 2)

    def apply_mobility(self, precision: Array, affinity: Array) -> Array:
        """The mobility tensor's action 2(PXPΓP + PΓPXP), which turns X = −∂A/∂P into P′."""
        half = precision @ (affinity + affinity.T) @ precision @ self._times_mobility(precision)
        return half + half.T

    def dissipation(self, mean: Array, covariance: Array, extension: float) -> tuple[float, float]:
        """The viscous part μ′ᵀΓ⁻¹μ′, and the phase part tr(ΓGΣG) with G = H − Σ⁻¹/β."""
        viscous, phase = self.dissipation_by_mass(mean, covariance, extension)
        return float(viscous.sum()), float(phase.sum())

    def dissipation_by_mass(
        self, mean: Array, covariance: Array, extension: float
    ) -> tuple[Array, Array]:
        """The terms of those two sums. Each dashpot's loss is shared by its free masses."""
        flow, (root, inverse_root) = self.flow(mean, covariance, extension)[0], roots(covariance)
        drift = self._times_mobility(self._hessian(flow) @ root - self.thermal * inverse_root.T)
        columns = flow.velocity[:, None], np.pad(drift, ((1, 1), (0, 0)))
        drags = self.system.drags
        viscous, phase = (
            drags * np.sum(v[1:-1] ** 2, axis=1) + self.in_dashpots(v) for v in columns
        )
        return viscous, phase

    def in_dashpots(self, velocities: Array) -> Array:
        """What these columns of all nodes' velocities lose there, by free mass."""
        losses = self.system.dashpots * np.sum(np.diff(velocities, axis=0) ** 2, axis=1)
        losses[1:-1] /= 2
        return losses[:-1] + losses[1:]

    def _times_mobility(self, forces: Array) -> Array:
        return cho_solve_banded((self.chain.factor, True), forces)

    def _hessian(self, flow: Flow) -> Array:
        rows = np.arange(self.system.masses)[:, None]
        padded = np.zeros((rows.size, rows.size + 2 * REACH))
        padded[rows, rows + np.arange(2 * REACH + 1)] = flow.hessian
        return padded[:, REACH:-REACH]

    def flow(self, mean: Array, covariance: Array, extension: float) -> tuple[Flow, Array]:
        """All that the rates are made from, and Σ′."""
        system, n = self.system, self.system.masses
        if np.shape(mean) != (n,) or np.shape(covariance) != (n, n):
            raise InputError(f"{n} masses need a mean of {n} values and a {n} × {n} covariance")
        end, pull = system.boundary(float(extension))
        drive = Drive(float(self.time), end, float(system.loading.velocity(self.time)), pull)
        state = np.array(mean, float), np.array(covariance, float, order="C")
        out = Flow.allocate(self.chain), np.empty((n, n))
        chain_rates(self.chain, drive, state, *out)
        return out


def roots(covariance: Array) -> tuple[Array, Array]:
    """L and L⁻¹, where Σ = LLᵀ."""
    root = cholesky(covariance, lower=True)
    return root, solve_triangular(root, np.eye(len(root)), lower=True)
