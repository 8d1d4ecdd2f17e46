"""The implicit equation of one stage, and the pieces of Newton's method for it.

    R (μ − known) = −span · DᵀW (m(ε, E) − γ ∂²ε/∂x²)

Each site's variance E is eliminated by `local_variance`, which leaves a stress and its tangent.
"""

from discrete_ref.compiled import inlined, kernel
from discrete_ref.terms.programs import set_time
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.mean.local_variance import resolved_variance
from stiv_continuum.fem.mean.stages import Stages
from stiv_continuum.fem.space import banded
from stiv_continuum.fem.space.interval import Operators, resist, site_value
from stiv_continuum.stepping.scheme import INNER, parabola

type Attempt = tuple[float, float, float, float]
"""The time at which a step starts, its length, and the loading at its inner stage and its end."""


@inlined
def find_tension(operators: Operators, s: Stages, stage: int) -> None:
    """Add the coupling's pull to the stress."""
    degree = len(operators.taps)
    if len(operators.hessian_taps) == degree:
        return
    pull, strain = s.bond_pull, s.strain[stage]
    for i in range(pull.size):
        pull[i] = 0.0
    for q in range(operators.chain_points):
        for a in range(degree + 1):
            pull[q - q % degree + a] += operators.weights[q] * operators.gradient[q, a] * strain[q]
    for i in range(pull.size):
        pull[i] *= operators.bond_weights[i]
    for q in range(strain.size):
        s.tension[q] = s.local.stress[q]
    for q in range(operators.chain_points):
        s.tension[q] += site_value(operators, pull, q)


@kernel
def prescribe(operators: Operators, material: Material, s: Stages, attempt: Attempt) -> None:
    """Set the time and the temperature in all stages, and the force or the last node's motion."""
    time, step, inner, end = attempt
    s.time[0], s.time[1], s.time[2] = time, time + INNER * step, time + step
    s.warmth[2] = set_time(material.sites.program, s.time[2])
    s.warmth[1] = set_time(material.sites.program, s.time[1])
    if material.holds_force:
        s.pull[1], s.pull[2] = inner, end
        return
    s.mean[1, -1], s.mean[2, -1] = inner, end
    b, c = parabola(s.mean[0, -1], inner, end)
    jump = b / step - s.velocity[0, -1]  # at a kink, dashpots pass it on to the masses at once
    for i in range(1, operators.entrained.size - 1 if operators.dashpot else 0):
        s.velocity[0, i] += jump * operators.entrained[i]
    s.velocity[0, -1] = b / step
    s.velocity[1, -1] = (b + 2 * c * INNER) / step
    s.velocity[2, -1] = (b + 2 * c) / step


@kernel
def find_strains(operators: Operators, s: Stages, stage: int) -> None:
    """From the stage's mean."""
    for q in range(operators.weights.size):
        s.strain[stage, q] = site_value(operators, s.mean[stage], q)


@kernel
def negative_residual(
    operators: Operators, material: Material, s: Stages, stage: int, span: float
) -> None:
    """correction = (R (known − μ) − span · DᵀW m)/η."""
    degree, scale, out = len(operators.taps), span / material.drag, s.correction
    find_tension(operators, s, stage)
    for i in range(out.size):
        s.scratch[i] = s.known_mean[i] - s.mean[stage, i]
    resist(operators, s.scratch, out)
    for q in range(operators.weights.size):
        first, load = operators.first[q], scale * operators.weights[q] * s.tension[q]
        for a in range(degree + 1):
            out[first + a] -= load * operators.gradient[q, a]
    out[0] = out[-1] = 0.0


@kernel
def factorise_jacobian(operators: Operators, material: Material, s: Stages, span: float) -> bool:
    """Factor (R + span · (DᵀW·tangent·D + the coupling's))/η on free nodes. False if indefinite."""
    scale, sites = span / material.drag, (operators.first, operators.gradient, operators.weights)
    for i in range(operators.mass.size):
        for k in range(len(operators.hessian_taps) + 1):
            s.band[i, k] = operators.friction[i, k] + scale * operators.bond_band[i, k]
    banded.add_stiffness(sites, s.local.tangent, scale, s.band, operators.taps)
    return banded.factorise(s.band[1:-1], operators.hessian_taps)


@inlined
def filter_error(operators: Operators, s: Stages) -> None:
    """From an estimate in `scratch` to `correction`, without the waves that the step damps."""
    s.scratch[0] = s.scratch[-1] = 0.0
    resist(operators, s.scratch, s.correction)
    s.correction[0] = s.correction[-1] = 0.0
    banded.solve(s.band[1:-1], s.correction[1:-1], operators.hessian_taps)


@kernel
def apply_correction(operators: Operators, material: Material, s: Stages, stage: int) -> float:
    """Move the stage by `s.correction`, and return the change in units of the tolerances."""
    size, weight = 0.0, 1 / material.tolerances.strain
    for i in range(1, s.correction.size - 1):
        s.mean[stage, i] += s.correction[i]
    for q in range(operators.weights.size):
        change = site_value(operators, s.correction, q)
        growth = s.local.variance_offset[q] + s.local.variance_slope[q] * change
        s.strain[stage, q] += change
        s.variance[stage, q] += growth
        s.local.stress[q] += s.local.tangent[q] * change
        s.stiffness[stage, q] += s.local.stiffening[q] * change
        size = max(size, abs(change) * weight, abs(growth) * s.variance_weight[q])
    return size


@kernel
def finish_stage(
    operators: Operators, material: Material, s: Stages, stage: int, step: float, span: float
) -> None:
    """Read the rates off the stage equation, which does not amplify errors in short waves."""
    inverse, share = 1 / span, INNER if stage == 1 else 1.0
    for i in range(1, s.known_mean.size - 1):
        s.velocity[stage, i] = (s.mean[stage, i] - s.known_mean[i]) * inverse + s.drive[stage, i]
    for q in range(operators.weights.size):
        source = s.source[q] + share * step * s.source_slope[q]
        change = resolved_variance(material, s, stage, q) - s.known_variance[q]
        s.variance_rate[stage, q] = change * inverse + source
    find_tension(operators, s, stage)
    s.force[stage] = 0.0
    for q in operators.end_sites:
        s.force[stage] += operators.weights[q] * operators.gradient[q, -1] * s.tension[q]
