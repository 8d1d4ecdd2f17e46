"""The scatter of the work W between single pulls, with x and W taken as jointly Gaussian.

With c = Cov(x, W) and g = ⟨∂Ẇ/∂x⟩,

    c′ = −R⁻¹Hc + Σg        Var(W)′ = 2g·c + 2θλ′² eᵀRe

e is the velocity that the pulled node gives the masses through the dashpots. At a set force F,
what is carried is W − F·x for the pulled end x.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded

from discrete_ref.arrays import Array
from discrete_ref.chain.kernels import REACH, Chain, Drive, Flow, chain_rates, of_substrate
from discrete_ref.compiled import inlined, kernel
from discrete_ref.system import SpringChain
from discrete_ref.terms.programs import set_time


class PulledEnd(NamedTuple):
    """How the loading does its work."""

    holds_force: bool
    entrained: Array
    """e at the free masses. Empty without dashpots."""
    friction: float
    """eᵀRe"""
    gradient: Array
    """Room for g."""

    @classmethod
    def of(cls, system: SpringChain, chain: Chain) -> "PulledEnd":
        entrained, friction = np.empty(0), float(system.dashpots[-1])
        if friction:
            drawn = friction * (np.arange(system.masses) == system.masses - 1)
            entrained = cho_solve_banded((chain.factor, True), drawn)
            friction *= 1 - entrained[-1]
        return cls(system.device.holds_force, entrained, friction, np.zeros(system.masses))


@kernel
def force_gradient(chain: Chain, flow: Flow, i: int) -> float:
    """How the last element's tension follows mass i."""
    n = chain.drags.size
    coupling = chain.couplings[-1] if chain.couplings.size == n else 0.0
    if i == n - 1:
        return -flow.stiffness[n] - 2 * coupling
    return coupling if i == n - 2 else 0.0


@inlined
def _times_hessian(flow: Flow, vector: Array, i: int) -> float:
    total = 0.0
    for k in range(max(i - REACH, 0), min(i + REACH + 1, vector.size)):
        total += flow.hessian[i, k - i + REACH] * vector[k]
    return total


@kernel
def packed_rates(
    chain: Chain, end: PulledEnd, flow: Flow, drive: Drive, vector: Array, out: Array
) -> None:
    """Those of μ, Σ, c, the variance, the work and the heat, which follow each other."""
    n = chain.drags.size
    first = n + n * n
    covariance, covariance_rate = vector[n:first].reshape(n, n), out[n:first].reshape(n, n)
    power, out[-1] = chain_rates(chain, drive, (vector[:n], covariance), flow, covariance_rate)
    for i in range(n):
        out[i] = flow.velocity[i + 1]
    out[-2] = power + flow.tension[n] * flow.velocity[-2 if end.holds_force else -1]
    with_positions, rate = vector[first : first + n], out[first : first + n]
    out[-3] = _scatter_rates(chain, end, flow, drive, covariance, with_positions, rate)


@inlined
def _scatter_rates(
    chain: Chain, end: PulledEnd, flow: Flow, drive: Drive, covariance: Array, c: Array, rate: Array
) -> float:
    """Fill in c′, and return the rate of the variance."""
    n, g, of_terms = c.size, end.gradient, flow.tension_rate
    diagonal, below = chain.factor[0], chain.factor[1]
    for i in range(n):
        if end.holds_force:
            of_device = -1.0 if i == n - 1 else 0.0
        else:
            of_device = force_gradient(chain, flow, i) + _times_hessian(flow, end.entrained, i)
        g[i] = drive.speed * of_device + of_terms[i] - of_terms[i + 1]
        g[i] += of_substrate(of_terms, n, i)
        earlier = below[i - 1] * rate[i - 1] if i else 0.0
        rate[i] = (-_times_hessian(flow, c, i) - earlier) / diagonal[i]
    for i in range(n - 1, -1, -1):
        rate[i] = (rate[i] - below[i] * rate[min(i + 1, n - 1)]) / diagonal[i]
    thermal = set_time(chain.sites.program, drive.time) / chain.beta
    growth = thermal * end.friction * drive.speed**2
    for i in range(n):
        if g[i]:
            growth += g[i] * c[i]
            for j in range(n):
                rate[j] += g[i] * covariance[i, j]
    return 2 * growth
