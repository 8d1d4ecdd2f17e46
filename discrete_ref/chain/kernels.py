"""The right-hand side of the N-mass equations.

With the mean force f, the mean Hessian H, the friction matrix R and θ = 1/β,

    R μ′ = −f        Σ′ = G + Gᵀ,    R G = θI − HΣ

R also joins the last mass to the prescribed end, if a dashpot lies between.
"""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.energy.sites import Sites, site_derivatives, site_power
from discrete_ref.terms.programs import set_time

REACH = 2  # H has so many diagonals on each side of its own, with a coupling


class Chain(NamedTuple):
    """The constants of the free masses, and of the elements between them."""

    sites: Sites
    beta: float
    couplings: Array
    """Of each pair of neighbours. Empty without a coupling."""
    bond_hessian: Array
    """Its share of H, with [i, k] for the entry in the column i + k − REACH."""
    drags: Array
    dashpots: Array
    factor: Array
    """That of R = LLᵀ: a row of L[i, i], and one of L[i + 1, i]."""


class Drive(NamedTuple):
    """The loading at one time."""

    time: float
    end: float
    speed: float
    """The position and the velocity of the last node."""
    pull: float
    """What a set force adds to the last element's tension."""


class Flow(NamedTuple):
    """What `chain_rates` finds on its way."""

    value: Array
    variance: Array
    stiffness: Array
    tension: Array
    """At each site. An element's tension includes its neighbours' pull and its dashpot."""
    tension_rate: Array
    """That which a term gives each site as it changes."""
    velocity: Array
    """Of all nodes."""
    hessian: Array
    """H, laid out as `Chain.bond_hessian`."""

    @classmethod
    def allocate(cls, chain: Chain) -> "Flow":
        sites, masses = len(chain.sites.stack.rows), chain.drags.size
        value, variance, stiffness, tension, tension_rate = np.zeros((5, sites))
        hessian = np.zeros_like(chain.bond_hessian)
        return cls(value, variance, stiffness, tension, tension_rate, np.zeros(masses + 2), hessian)


@kernel
def chain_rates(
    chain: Chain, drive: Drive, state: tuple[Array, Array], flow: Flow, covariance_rate: Array
) -> tuple[float, float]:
    """Fill in `flow` and Σ′ from μ and Σ. Return the terms' power ⟨∂e/∂t⟩, and the heat rate."""
    thermal = set_time(chain.sites.program, drive.time) / chain.beta
    power = _average_sites(chain, drive, state, flow)
    viscous = _find_velocities(chain, drive, flow)
    return power, viscous - _find_covariance_rate(chain, flow, thermal, state[1], covariance_rate)


@inlined
def _average_sites(chain: Chain, drive: Drive, state: tuple[Array, Array], flow: Flow) -> float:
    (mean, covariance), (stack, program), power = state, chain.sites, 0.0
    n, value, tension = mean.size, flow.value, flow.tension
    for i in range(n + 1):
        value[i] = (mean[i] if i < n else drive.end) - (mean[i - 1] if i > 0 else 0.0)
        flow.variance[i] = _spring_variance(covariance, i)
    for i in range(value.size - n - 1):
        value[n + 1 + i], flow.variance[n + 1 + i] = mean[i], covariance[i, i]
    for q in range(value.size):
        averages = site_derivatives(stack, program, q, value[q], flow.variance[q])
        tension[q], flow.stiffness[q] = averages[1], averages[2]
        own_power, flow.tension_rate[q] = site_power(program, q, value[q], flow.variance[q])
        power += own_power
    tension[n] += drive.pull
    for i in range(chain.couplings.size):
        gap = chain.couplings[i] * (value[i + 1] - value[i])
        tension[i], tension[i + 1] = tension[i] - gap, tension[i + 1] + gap
    return power


@inlined
def _spring_variance(covariance: Array, i: int) -> float:
    if i == 0:
        return covariance[0, 0]
    if i == covariance.shape[0]:
        return covariance[i - 1, i - 1]
    return covariance[i, i] + covariance[i - 1, i - 1] - covariance[i, i - 1] - covariance[i - 1, i]


@inlined
def _find_velocities(chain: Chain, drive: Drive, flow: Flow) -> float:
    """Return the viscous dissipation."""
    n, velocity, tension, viscous = chain.drags.size, flow.velocity, flow.tension, 0.0
    diagonal, below = chain.factor[0], chain.factor[1]
    for i in range(n):
        force = tension[i + 1] - tension[i] - of_substrate(tension, n, i)
        force += chain.dashpots[n] * drive.speed if i == n - 1 else 0.0
        velocity[i + 1] = (force - (below[i - 1] * velocity[i] if i else 0.0)) / diagonal[i]
    velocity[n + 1] = drive.speed
    for i in range(n - 1, -1, -1):
        velocity[i + 1] = (velocity[i + 1] - below[i] * velocity[i + 2]) / diagonal[i]
        viscous += chain.drags[i] * velocity[i + 1] ** 2
    for i in range(n + 1):
        stretching = velocity[i + 1] - velocity[i]
        tension[i] += chain.dashpots[i] * stretching
        viscous += chain.dashpots[i] * stretching**2
    return viscous


@inlined
def of_substrate(at_sites: Array, masses: int, i: int) -> float:
    """The value at mass i's own site, or 0 if it has none."""
    return at_sites[masses + 1 + i] if masses + 1 + i < at_sites.size else 0.0


@inlined
def _find_covariance_rate(
    chain: Chain, flow: Flow, thermal: float, covariance: Array, rate: Array
) -> float:
    """Return ½ tr(HΣ′), the rate at which the fluctuations gain energy."""
    n, hessian, stiffness = chain.drags.size, flow.hessian, flow.stiffness
    diagonal, below, reach = chain.factor[0], chain.factor[1], REACH if chain.couplings.size else 1
    has_dashpots = chain.dashpots[0] > 0
    for i in range(n):
        for k in range(2 * REACH + 1):
            hessian[i, k] = chain.bond_hessian[i, k]
        hessian[i, REACH - 1] -= stiffness[i]
        hessian[i, REACH] += stiffness[i] + stiffness[i + 1] + of_substrate(stiffness, n, i)
        hessian[i, REACH + 1] -= stiffness[i + 1]
        row, scale = rate[i], 1 / (diagonal[i] if has_dashpots else chain.drags[i])
        for j in range(n):
            row[j] = scale * thermal if j == i else 0.0
        for k in range(max(i - reach, 0), min(i + reach + 1, n)):
            _subtract(scale * hessian[i, k - i + REACH], covariance[k], row)
        if has_dashpots and i:
            _subtract(scale * below[i - 1], rate[i - 1], row)
    for i in range(n - 1 if has_dashpots else -1, -1, -1):
        _subtract(below[i], rate[min(i + 1, n - 1)], rate[i])
        for j in range(n):
            rate[i, j] /= diagonal[i]
    gain = 0.0
    for i in range(n):
        for j in range(i + 1):
            rate[i, j] = rate[j, i] = rate[i, j] + rate[j, i]
        for k in range(max(i - reach, 0), i + 1):
            gain += (0.5 if k == i else 1.0) * hessian[i, k - i + REACH] * rate[i, k]
    return gain


@inlined
def _subtract(factor: float, source: Array, target: Array) -> None:
    for j in range(target.size):
        target[j] -= factor * source[j]
