"""The step of the Lyapunov equation, which all three back ends take.

With X = M^½ Σ M^½ on the free nodes, and K = Δt M^(−½) DᵀW w D M^(−½), the equation over one step
of unit length is X′ = −KX − XK + 2cI, with c = dℓΔt. Take K at the end of the step and its
average K̄ over the step. Then

    B  = I + K̄ + K²/2
    Y  = B⁻¹ (X + c [I + K/2 + (K̄ + K)(K̄ − K)/4])
    X⁺ = (Y + c [I + K/2]) B⁻¹

This is of second order and L-stable. Short waves land on the equilibrium cK⁻¹ of the step's end,
and an equilibrium stays fixed for any Δt. In all, X⁺ = B⁻¹(X + c [I + (I + (K̄ + K)/2)² + K³/4])B⁻¹,
so X⁺ is symmetric, and positive semidefinite while K > −∛4. The source is added in two parts
because K³ would swamp X in round-off. A coupling adds its constant Hessian to K and K̄.

A smooth run takes a step of third order, with the same two solves. With K₀ at the step's start, and
Δ = 4K − 6K̄ + 2K₀ for the change of K over it,

    A  = I − K₀/3        B = I + K̄ − K₀/3 + K²/6
    Y  = B⁻¹ (AXA + c [4/3 + K/18 + Δ/9 + Δ(θK/144 + 6σ²Δ) − σKΔ])        σ = (4 − θ)/144
    X⁺ = (Y + c [2/3 + K/6]) B⁻¹

B⁻¹A is the L-stable Padé approximant of degrees 1 and 2. In all,
X⁺ = B⁻¹(AXA + c [2 + 2K/3 + K²/18 + (K − 6σΔ)²/6 + K³/36])B⁻¹, which is positive semidefinite while
K > −2, and keeps an equilibrium for any Δt. All this holds for any θ.

With θ = 1, each stiff wave lags behind its moving equilibrium exactly as it should. But a pair of a
stiff and a soft wave then lags too much, by the ratio of their rates, which would swamp the small
dissipation of a slow pull. With θ = 0 neither lags. So θ is less at a wall, which couples
such pairs, and falls to 0 as the step outlasts the wall's relaxation.

With dashpots, M is the diagonal of R/η, and F = M^(−½)RM^(−½)/η is no longer I. K then stands for
F⁻¹K, and c for cF⁻¹.

A temperature that changes is taken out of X. X/T obeys the equation with the c of the step's start,
and with ½T′/T added to K. So the same step serves, and the stiff waves lag as they should.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from stiv_continuum.stepping.scheme import parabola

GROWTH_LIMIT = 1.5  # just under ∛4
ROOT_3 = math.sqrt(3)
HALF_LAG = 40.0  # relaxation times of the finest feature in a step, at which θ is halved
WALL_LAG = 0.4  # the θ at which a wall's two errors in the phase dissipation cancel, in short steps
LONGEST_FEATURE = 0.15  # of the chain: even without a wall, the pull bends the profile that much


class StepStiffness(NamedTuple):
    """⟨u″⟩ at each site: at the start of a step, averaged over it, and at its end."""

    start: Array
    average: Array
    final: Array
    warmth: Array = np.ones(3)
    """The temperature's factor in the step's three stages."""


class Features(NamedTuple):
    """What a step of third order is told of how ⟨u″⟩ changes along the chain."""

    finest: float
    """The shortest length, as a share of the chain."""
    equal_springs: bool


@inlined
def warming(warmth: Array) -> tuple[float, float, float]:
    """½ΔtT′/T at the start of a step, averaged over it, and at its end."""
    if warmth[0] == warmth[1] == warmth[2]:
        return 0.0, 0.0, 0.0
    b, c = parabola(0.0, math.log(warmth[1] / warmth[0]), math.log(warmth[2] / warmth[0]))
    return b / 2, (b + c) / 2, b / 2 + c


@kernel
def lag(features: Features, stiffness: Array, scale: float) -> float:
    """θ. A wall is where the points' ⟨u″⟩ is negative, and unequal springs count as one."""
    stiffest, has_wall = 0.0, not features.equal_springs
    for w in stiffness:
        stiffest, has_wall = max(stiffest, abs(w)), has_wall or w < 0
    share, length = 1.0, LONGEST_FEATURE
    if has_wall:
        share, length = WALL_LAG, min(features.finest, LONGEST_FEATURE)
    return share / (1 + (scale * stiffest * (2 / length) ** 2 / HALF_LAG) ** 2)


def third_order_sources(root: Any, change: Any, theta: float, source: Any) -> tuple[Any, Any]:
    """The early and the late one, from K/√3, Δ and cI in any algebra that has their products."""
    cross = (4 - theta) / 144
    stiff, changed = (root @ source) * ROOT_3, change @ source
    early = source * (4 / 3) + stiff * (1 / 18) + changed * (1 / 9)
    early += (root @ changed) * (-ROOT_3 * cross)
    early += change @ (stiff * (theta / 144) + changed * (6 * cross**2))
    return early, source * (2 / 3) + stiff * (1 / 6)
