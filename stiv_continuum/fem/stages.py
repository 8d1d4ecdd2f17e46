"""One TR-BDF2 step of the mean, with the variance treated implicitly beside it.

    η M μ′ = −DᵀW (m(ε, E) − γ ∂²ε/∂x²)        H′ = −a (w(ε, E) + κ) H + f(t)

H is the part of the variance E that Σ holds (see `hidden`). The second equation stands in for Σ
during the step. Its term in w is the exact self-coupling of H at a point, which is the stiff part.
Over a long step the rest of the chain holds the point too, as a spring of stiffness κ; without that
a soft point would seem unstable, and a slow pull would need short steps. The supply f, from the
bath and the neighbours, is smooth, and is extrapolated from earlier steps (see `bookkeeping`).
A coupling holds a point at all times, and adds to κ.
"""

import math

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.potentials.averages import mean_derivatives
from stiv_continuum.fem import banded
from stiv_continuum.fem.arrays import Stages
from stiv_continuum.fem.hidden import hidden_variance
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators
from stiv_continuum.stepping.scheme import ERROR, GAMMA, INNER, OUTER, parabola


@inlined
def strain_at(operators: Operators, nodal: Array, q: int) -> float:
    """(D · nodal) at point q."""
    first, strain = banded.first_node(q, operators.weights.size, operators.taps), 0.0
    for a in range(len(operators.taps) + 1):
        strain += operators.gradient[q, a] * nodal[first + a]
    return strain


@inlined
def held_variance(material: Material, s: Stages, stage: int, q: int) -> float:
    """H at point q."""
    if not material.hidden.share[q]:
        return s.variance[stage, q]
    return s.variance[stage, q] - hidden_variance(material.hidden, q, s.stiffness[stage, q])[0]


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
        s.tension[q] += strain_at(operators, pull, q)


@kernel
def prescribe(material: Material, s: Stages, step: float, inner: float, end: float) -> None:
    """Set the force, or the last node's position and velocity, in all stages."""
    if material.held:
        s.pull[1], s.pull[2] = inner, end
        return
    s.mean[1, -1], s.mean[2, -1] = inner, end
    b, c = parabola(s.mean[0, -1], inner, end)
    s.velocity[0, -1] = b / step
    s.velocity[1, -1] = (b + 2 * c * INNER) / step
    s.velocity[2, -1] = (b + 2 * c) / step


@kernel
def find_strains(operators: Operators, s: Stages, stage: int) -> None:
    """From the stage's mean."""
    for q in range(operators.weights.size):
        s.strain[stage, q] = strain_at(operators, s.mean[stage], q)


@kernel
def begin_stage(
    operators: Operators, material: Material, s: Stages, stage: int, step: float
) -> float:
    """Set up y = known + span·y′(y) with a first guess, and return the span."""
    share = INNER if stage == 1 else 1.0
    known = (GAMMA, 0.0) if stage == 1 else (OUTER, OUTER)
    guess = (INNER, 0.0) if stage == 1 else (1 - 0.5 / INNER, 0.5 / INNER)
    mean, start, first, latest = s.mean[stage], s.mean[0], s.velocity[0], s.velocity[stage - 1]
    mismatch = mean[-1] - start[-1] - step * (guess[0] * first[-1] + guess[1] * latest[-1])
    for i in range(1, mean.size - 1):
        change = known[0] * first[i] + known[1] * latest[i] + GAMMA * s.drive[stage, i]
        s.known_mean[i] = start[i] + step * change
        mean[i] = start[i] + step * (guess[0] * first[i] + guess[1] * latest[i])
        mean[i] += mismatch * operators.nodes[i]
    start, first, latest = s.variance[0], s.variance_rate[0], s.variance_rate[stage - 1]
    for q in range(start.size):
        supply = s.supply[q] + share * step * s.supply_slope[q]
        change = known[0] * first[q] + known[1] * latest[q] + GAMMA * supply
        s.known_variance[q] = held_variance(material, s, 0, q) + step * change
        variance = start[q] + step * (guess[0] * first[q] + guess[1] * latest[q])
        s.variance[stage, q] = min(max(variance, 0.5 * start[q]), 2 * start[q])
    find_strains(operators, s, stage)
    return GAMMA * step


@kernel
def linearise(operators: Operators, material: Material, s: Stages, stage: int, span: float) -> bool:
    """Fill in `s.local`. False if the equation of E is unstable over this step."""
    scale, stable, floor = span / material.drag, True, material.tolerances.floor
    pieces, rows = material.stack
    for q in range(operators.weights.size):
        variance, first, last = s.variance[stage, q], rows[q, 0], rows[q, 1]
        _, stress, stiffness, third, fourth = mean_derivatives(
            pieces[first:last], s.strain[stage, q], max(variance, floor)
        )
        half = 0.5 if variance > floor else 0.0  # ∂⟨f⟩/∂E = ½⟨f″⟩
        decay = scale * operators.relaxation[q]
        hold, held, coupling = 1 + decay * (stiffness + s.support[q]), variance, decay * variance
        if material.hidden.share[q]:
            hidden, fall = hidden_variance(material.hidden, q, stiffness)
            held -= hidden
            coupling = decay * held + hold * fall
            stable &= stiffness > 0 or material.hidden.spring_bonds > 0
        damping = 1 / (hold + coupling * half * fourth)
        stable &= damping > 0
        shift, lean = (s.known_variance[q] - held * hold) * damping, -coupling * third * damping
        s.local.stress[q] = stress + half * third * shift
        s.local.tangent[q] = stiffness + half * third * lean
        s.local.stiffening[q] = third + half * fourth * lean
        s.local.shift[q], s.local.lean[q], s.local.damping[q] = shift, lean, damping
        s.stiffness[stage, q] = stiffness + half * fourth * shift
    s.local.stress[-1] += s.pull[stage]
    return stable


@kernel
def factorise_jacobian(operators: Operators, material: Material, s: Stages, span: float) -> bool:
    """Factor M + (span/η)(DᵀW·tangent·D + the coupling's) on free nodes. False if indefinite."""
    scale, tangent = span / material.drag, s.local.tangent
    for i in range(operators.mass.size):
        for k in range(len(operators.hessian_taps) + 1):
            s.band[i, k] = scale * operators.bond_band[i, k]
        s.band[i, 0] += operators.mass[i]
    banded.add_stiffness(
        operators.gradient, operators.weights, tangent, scale, s.band, operators.taps
    )
    return banded.factorise(s.band[1:-1], operators.hessian_taps)


@kernel
def apply_correction(operators: Operators, material: Material, s: Stages, stage: int) -> float:
    """Move the stage by `s.correction`, and return the change in units of the tolerances."""
    size, weight = 0.0, 1 / material.tolerances.strain
    for i in range(1, s.correction.size - 1):
        s.mean[stage, i] += s.correction[i]
    for q in range(operators.weights.size):
        change = strain_at(operators, s.correction, q)
        growth = s.local.shift[q] + s.local.lean[q] * change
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
    points = operators.weights.size
    for q in range(points):
        supply = s.supply[q] + share * step * s.supply_slope[q]
        change = held_variance(material, s, stage, q) - s.known_variance[q]
        s.variance_rate[stage, q] = change * inverse + supply
    find_tension(operators, s, stage)
    s.force[stage] = 0.0
    for q in range(points - len(operators.taps), points):
        if banded.first_node(q, points, operators.taps) + len(operators.taps) == points:
            s.force[stage] += operators.weights[q] * operators.gradient[q, -1] * s.tension[q]


@kernel
def local_error(operators: Operators, material: Material, s: Stages, step: float) -> float:
    """The embedded error estimate in units of the tolerances, filtered by the factored Jacobian.

    The norm is L⁴. It sees one bursting cell, which L² would average away, and unlike the maximum
    it does not ask for more steps per cell as the cells shrink.
    """
    error, velocity, rate = s.correction, s.velocity, s.variance_rate
    for i in range(1, error.size - 1):
        change = ERROR[0] * velocity[0, i] + ERROR[1] * velocity[1, i] + ERROR[2] * velocity[2, i]
        error[i] = operators.mass[i] * step * change
    error[0] = error[-1] = 0.0
    banded.solve(s.band[1:-1], error[1:-1], operators.hessian_taps)
    size, weight = 0.0, 1 / material.tolerances.strain
    for q in range(operators.weights.size):
        strain = strain_at(operators, error, q)
        change = ERROR[0] * rate[0, q] + ERROR[1] * rate[1, q] + ERROR[2] * rate[2, q]
        variance = step * change * s.local.damping[q] + s.local.lean[q] * strain
        worse = max(abs(strain) * weight, abs(variance) * s.variance_weight[q])
        size += operators.weights[q] * worse**4
    return math.sqrt(math.sqrt(size))
