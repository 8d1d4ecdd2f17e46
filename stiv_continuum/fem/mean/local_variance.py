"""The local equation that stands in for Σ while μ is stepped.

    H′ = −a (w(ε, E) + κ) H + f(t)

H is the resolved part of a site's variance E (see `subgrid`). The term in w is the exact
self-coupling of H, which is the stiff part. Over a long step the rest of the chain holds the site
too, with the effective stiffness κ; without that a soft point would seem unstable, and a slow pull
would need short steps. A coupling holds a point at all times, and adds to κ. The source f, from the
bath and the neighbours, is smooth. It is extrapolated from earlier steps, and corrected by Σ.
"""

import math

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.energy.sites import site_derivatives
from discrete_ref.terms.programs import set_time
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.mean.stages import Stages
from stiv_continuum.fem.space import banded
from stiv_continuum.fem.space.interval import Operators, site_value
from stiv_continuum.fem.subgrid import subgrid_variance

LONG_STEP = 0.1  # in units of the time that κ alone would take to relax a point
SLOPE_GAIN = 0.5  # 1 would follow f′ at once, but is unstable when steps vary


@inlined
def resolved_variance(material: Material, s: Stages, stage: int, q: int) -> float:
    """H at site q."""
    if not material.subgrid.share[q]:
        return s.variance[stage, q]
    subgrid = subgrid_variance(material.subgrid, q, s.stiffness[stage, q])[0]
    return s.variance[stage, q] - s.warmth[stage] * subgrid


@kernel
def linearise(operators: Operators, material: Material, s: Stages, stage: int, span: float) -> bool:
    """Fill in `s.local`. False if the equation of E is unstable over this step."""
    scale, stable, (stack, program) = span / material.drag, True, material.sites
    warmth = set_time(program, s.time[stage])
    for q in range(operators.weights.size):
        variance, floor = s.variance[stage, q], material.floors[q]
        _, stress, stiffness, third, fourth = site_derivatives(
            stack, program, q, s.strain[stage, q], max(variance, floor)
        )
        half = 0.5 if variance > floor else 0.0  # ∂⟨f⟩/∂E = ½⟨f″⟩
        decay = scale * operators.relaxation[q]
        hold = 1 + decay * (stiffness + s.effective_stiffness[q])
        resolved, feedback = variance, decay * variance
        if material.subgrid.share[q]:
            subgrid, fall = subgrid_variance(material.subgrid, q, stiffness)
            resolved -= warmth * subgrid
            feedback = decay * resolved + hold * warmth * fall
            stable &= stiffness > 0 or material.subgrid.is_coupled
        damping = 1 / (hold + feedback * half * fourth)
        stable &= damping > 0
        offset = (s.known_variance[q] - resolved * hold) * damping
        slope = -feedback * third * damping
        s.local.stress[q] = stress + half * third * offset
        s.local.tangent[q] = stiffness + half * third * slope
        s.local.stiffening[q] = third + half * fourth * slope
        s.local.variance_offset[q], s.local.variance_slope[q] = offset, slope
        s.local.damping[q], s.stiffness[stage, q] = damping, stiffness + half * fourth * offset
    s.local.stress[operators.elements - 1] += s.pull[stage]
    return stable


@kernel
def recalibrate(
    operators: Operators, material: Material, s: Stages, moments: Array, step: float
) -> None:
    """Start the next step: take E from Σ, and correct f by what would have predicted it."""
    inverse, mobility = 1 / step, 1 / material.drag
    for q in range(operators.weights.size):
        resolved = resolved_variance(material, s, 2, q)
        defect, stiffness = moments[q] - resolved, s.stiffness[2, q] + s.effective_stiffness[q]
        missing = defect * (inverse + operators.relaxation[q] * max(stiffness, 0.0) * mobility)
        s.source[q] += step * s.source_slope[q] + missing
        s.source_slope[q] += SLOPE_GAIN * missing * inverse
        s.variance_rate[0, q] = s.variance_rate[2, q] + defect * inverse
        s.variance[0, q] = moments[q] + (s.variance[2, q] - resolved)
        s.previous_stiffness[q], s.stiffness[0, q] = s.stiffness[0, q], s.stiffness[2, q]
    for i in range(operators.mass.size):
        s.mean[0, i], s.velocity[0, i] = s.mean[2, i], s.velocity[2, i]
    s.force[0], s.warmth[0] = s.force[2], s.warmth[2]


@kernel
def stiffen_elements(
    operators: Operators, material: Material, s: Stages, moments: Array, step: float
) -> None:
    """Set each one's κ from all the others in series.

    Where many points are equally soft, one softens as another stiffens, and the series holds it
    more firmly. κ is raised to match that, as a stand-in may be more stable than Σ, but not less.
    """
    compliance, mobility = 0.0, 1 / material.drag
    for q in range(operators.elements):
        compliance += operators.weights[q] / (s.stiffness[0, q] + material.bond_stiffness[q])
    for q in range(operators.elements):
        weight, rate = operators.weights[q], operators.relaxation[q] * mobility
        stiffness = s.stiffness[0, q] + material.bond_stiffness[q]
        series = weight / (compliance - weight / stiffness)
        share = weight / (stiffness * compliance)
        if 0 < share < 0.5:
            series *= min((1 - share) / (1 - 2 * share), 2.0)
        if not LONG_STEP < step * rate * series < math.inf:
            series = 0.0
        _set_effective_stiffness(s, q, series + material.bond_stiffness[q], rate, moments[q])


@kernel
def stiffen_masses(
    operators: Operators, material: Material, s: Stages, moments: Array, span: float
) -> None:
    """Set the κ of the sites on a substrate, by the factored Jacobian of a stage of this `span`.

    The variances of neighbouring masses change together. So κ is what holds a mass when all of
    them are pushed alike, beyond its own site and its friction.
    """
    if operators.weights.size == operators.elements:
        return
    give, scale = s.scratch, span / material.drag
    for i in range(give.size):
        give[i] = 0.0
    for q in range(operators.elements, operators.weights.size):
        for a in range(len(operators.taps) + 1):
            give[operators.first[q] + a] += scale * operators.weights[q] * operators.gradient[q, a]
    give[0] = give[-1] = 0.0
    banded.solve(s.band[1:-1], give[1:-1], operators.hessian_taps)
    for q in range(operators.elements, operators.weights.size):
        moved = site_value(operators, give, q)
        if moved > 0:
            rate = operators.relaxation[q] / material.drag
            effective = max(1 / moved - s.local.tangent[q] - 2 / (rate * span), 0.0)
            _set_effective_stiffness(s, q, effective, rate, moments[q])


@inlined
def _set_effective_stiffness(s: Stages, q: int, new: float, rate: float, resolved: float) -> None:
    """And move f and f′, so that H′ and H″ stay as they are."""
    change = rate * (new - s.effective_stiffness[q])
    s.source[q] += change * resolved
    s.source_slope[q] += change * s.variance_rate[0, q]
    s.effective_stiffness[q] = new
