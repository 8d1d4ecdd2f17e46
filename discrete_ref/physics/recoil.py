"""How fast a spring crosses its barrier, when it must push its neighbours back to do so.

Langer's unstable mode grows at the rate s for which K(s) − K(0) = k_b. Here −k_b is the barrier's
curvature, and K(s) the dynamic stiffness of the rest of the chain across the spring. The spring
then moves as if its mobility were s/k_b. A barrier of any shape has k_b = 2π/βb², with b its width.
"""

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.system import SpringChain

RIGID = 1e30  # times a spring's stiffness: a wall
BISECTIONS = 40


def hop_mobility(
    system: SpringChain,
    tension: float,
    place: ArrayLike,
    curvature: ArrayLike,
    stiffness: ArrayLike,
) -> Array:
    """s/k_b for the spring number `place` (from 0), among neighbours of this `stiffness`.

    The last three arguments are broadcast together. The `tension` sets a linker's stiffness.
    """
    place, curvature, stiffness = np.broadcast_arrays(place, curvature, stiffness)
    links = 1 / (system.beta * system.isotension().at(tension).variance[len(system.types) :])
    links = np.r_[links, [0.0] * system.device.holds_force]
    drags = system.drags[system.springs - 1 :]

    def across(rate: Array) -> Array:
        end = RIGID * stiffness
        for link, drag in zip(links[::-1], drags[::-1], strict=True):
            end = drag * rate + link * end / (link + end)
        damping, beyond = system.drag * rate / stiffness, system.springs - 1 - place
        behind, ahead = _side(damping, place, RIGID), _side(damping, beyond, end / stiffness)
        return stiffness * behind * ahead / (behind + ahead)

    fastest = 2 * curvature / min(system.drag, drags.min(initial=np.inf))
    static, low, high = across(1e-30 * fastest), np.log(1e-14 * fastest), np.log(fastest)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        too_fast = across(np.exp(middle)) - static > curvature
        low, high = np.where(too_fast, low, middle), np.where(too_fast, middle, high)
    return np.exp(high) / curvature


def _side(damping: Array, springs: Array, end: Array | float) -> Array:
    """K/k through equal springs: that many steps of K → ηs + 1/(1/k + 1/K), in closed form."""
    angle = 2 * np.arcsinh(np.sqrt(damping) / 2)
    tangent, sine, half = np.tanh(springs * angle), np.sinh(angle), damping / 2
    return (end * sine + (end * half + damping) * tangent) / (sine + (end - half) * tangent)
