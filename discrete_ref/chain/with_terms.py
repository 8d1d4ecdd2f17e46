"""The N-mass equations with a user's terms, in dense NumPy.

With the mean force f, the mean Hessian H, the friction matrix R and θ = 1/β,

    R μ′ = −f        Σ′ = −R⁻¹HΣ − ΣHR⁻¹ + 2θR⁻¹        phase dissipation = tr(G R⁻¹ G Σ)

where G = H − θΣ⁻¹. R also joins the last mass to the prescribed end, if a dashpot lies between.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import eigvalsh

from discrete_ref.arrays import Array
from discrete_ref.chain.equations import GaussianChain, Measures, roots
from discrete_ref.physics.covariance import checked_covariance, checked_mean
from discrete_ref.physics.descent import Descent
from discrete_ref.physics.term_averages import REFINEMENT, Averager, Line, Moments
from discrete_ref.system import SpringChain


class Flow(NamedTuple):
    """The rates of one state."""

    velocity: Array
    """Of the free masses and the last node."""
    covariance_rate: Array
    power: float
    heat_rate: float
    springs: Array
    """The length, variance, whole tension and ⟨u″⟩ of each element, as rows."""
    hessian: Array


class ChainWithTerms:
    """The functions of a time, the loading's speed, and the mean and covariance of the masses."""

    def __init__(self, system: SpringChain) -> None:
        self.system, springs, nodes = system, system.springs, system.masses + 2
        x, inner = np.arange(nodes) / springs, np.zeros(nodes)
        inner[1:springs] = 1.0
        self._lengths = np.diff(np.eye(nodes), axis=0)
        gradient, centres = sparse.csr_array(self._lengths), x[:springs] + 0.5 / springs
        line = Line(gradient, np.ones(nodes - 1), system.kinds, centres, x, inner)
        self.averager = Averager(system, line, REFINEMENT)
        self._free = free = self._lengths[:, 1:-1]
        self._bonds = system.bonds.toarray()
        self._bond_hessian = free.T @ self._bonds @ free
        self._friction = (system.friction_root.T @ system.friction_root).toarray()
        self._mobility = np.linalg.inv(self._friction[:-1, :-1])

    def relaxation_rates(self, end: float) -> Array:
        """Of every mode, where the chain is at its stiffest."""
        system = self.system
        substrate = max(system.term_sizes(end).substrate.stiffest, 0.0) * self.averager.line.masses
        hessian = self._hessian(system.stiffnesses(end, system.scales(end)), substrate)
        return eigvalsh(hessian, self._friction[:-1, :-1])

    def _hessian(self, springs: Array, substrate: Array) -> Array:
        own = self._free.T @ (springs[:, None] * self._free)
        return own + self._bond_hessian + np.diag(substrate[1:-1])

    def _moments(self, time: float, mean: Array, covariance: Array) -> Moments:
        nodes, on_nodes = np.zeros((2, mean.size + 2))
        nodes[1:-1], nodes[-1] = mean, self.system.boundary(self.system.loading(time))[0]
        # A trial step of the integrator may make a variance negative. It is then rejected.
        on_nodes[1:-1] = np.abs(covariance.diagonal())
        return Moments(nodes, on_nodes, self._lengths @ nodes, np.abs(self._variances(covariance)))

    def _variances(self, covariance: Array) -> Array:
        return (self._free @ covariance * self._free).sum(axis=1)

    def flow(self, time: float, speed: float, mean: Array, covariance: Array) -> Flow:
        """μ′, Σ′, and the rates of work and heat."""
        system, now = self.system, self._moments(time, mean, covariance)
        springs, substrate = self.averager.springs(now, time), self.averager.substrate(now, time)
        tension = springs.force + self._bonds @ now.strain
        tension[-1] += system.boundary(system.loading(time))[1]
        force = tension @ self._free + substrate.force[1:-1] + self._friction[:-1, -1] * speed
        velocity = np.append(-self._mobility @ force, speed)
        tension[: system.springs] += system.terms.friction * self._stretching(velocity)

        hessian = self._hessian(springs.stiffness, substrate.stiffness)
        half = self._mobility * self._thermal(time) - self._mobility @ hessian @ covariance
        power = tension[-1] * velocity[-2 if system.device.holds_force else -1]
        power += self.averager.power(now, time)
        heat_rate = velocity @ self._friction @ velocity - np.vdot(hessian, half)
        rows = np.array([now.strain, self._variances(covariance), tension, springs.stiffness])
        return Flow(velocity, half + half.T, power, heat_rate, rows, hessian)

    def _stretching(self, velocity: Array) -> Array:
        return self._lengths[: self.system.springs, 1:] @ velocity

    def _thermal(self, time: float) -> float:
        return self.system.terms.warmth(time) / self.system.beta

    def measure(self, time: float, speed: float, mean: Array, covariance: Array) -> Measures:
        """The fields and the thermodynamics."""
        system, now = self.system, self._moments(time, mean, covariance)
        flow, thermal = self.flow(time, speed, mean, covariance), self._thermal(time)
        springs, substrate = self.averager.springs(now, time), self.averager.substrate(now, time)
        bonds = now.strain @ self._bonds @ now.strain + np.vdot(self._bond_hessian, covariance)
        root, inverse_root = roots(covariance)
        drift = self._mobility @ (flow.hessian @ root - thermal * inverse_root.T)
        phase = system.drags * np.sum(drift**2, axis=1)
        averages = system.averages(now.strain, now.strain_variance)
        return Measures(
            strain=now.strain,
            variance=now.strain_variance,
            averages=averages._replace(stress=flow.springs[2]),
            energy=float(springs.energy.sum() + substrate.energy.sum() + bonds / 2),
            entropy=thermal * float(np.log(math.sqrt(math.tau * math.e) * root.diagonal()).sum()),
            viscous=float(flow.velocity @ self._friction @ flow.velocity),
            phase_losses=phase + self._in_dashpots(np.pad(drift, ((0, 1), (0, 0)))),
            dashpot_losses=self._in_dashpots(flow.velocity[:, None]),
        )

    def _in_dashpots(self, velocities: Array) -> Array:
        """What these columns lose, with each dashpot's loss shared by its free masses."""
        losses = self.system.terms.friction * np.sum(self._stretching(velocities) ** 2, axis=1)
        ends = np.abs(self._free[: losses.size])
        return (losses / ends.sum(axis=1)) @ ends

    def check(self, time: float, mean: Array, covariance: Array, stiffness: float) -> None:
        """That the terms are resolved, beside springs of this `stiffness`."""
        self.averager.check(self._moments(time, mean, covariance), time, stiffness)


def rest_of(system: SpringChain, end: float, well: int = 0) -> tuple[Array, Array]:
    """The stationary mean and covariance at time 0, with or without terms."""
    plain, control = GaussianChain(system.without_terms()), system.loading(0.0)
    if not system.terms.energies:
        return plain.equilibrium(control, well)

    def without_terms(well: int) -> Array:
        return np.r_[0.0, plain.equilibrium(control, well)[0], system.boundary(control)[0]]

    averager, thermal = ChainWithTerms(system).averager, 1 / plain.system.beta
    rest = Descent(averager, end, system.bonds, thermal).lowest(without_terms, well)
    covariance = rest.covariance(range(system.masses))
    return rest.mean[1:-1], (covariance + covariance.T) / 2


def start_of(
    system: SpringChain,
    end: float,
    mean: ArrayLike | None,
    covariance: ArrayLike | None,
    definite: bool,
) -> tuple[Array, Array]:
    """The two, checked. What is not given is taken from the state of rest."""
    if covariance is not None:
        covariance = checked_covariance(covariance, system.masses, definite)
    if mean is None:
        mean, resting = rest_of(system, end)
        return mean, resting if covariance is None else covariance
    mean = checked_mean(mean, system.masses)
    if covariance is not None:
        return mean, covariance
    if system.terms.energies and not system.coupling:
        return mean, rest_of(system, end)[1]
    return mean, GaussianChain(system.without_terms()).resting_covariance(mean, system.loading(0.0))
