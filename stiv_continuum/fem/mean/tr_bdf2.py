"""One step of the mean by TR-BDF2, the L-stable ESDIRK method of two implicit stages."""

import math

from discrete_ref.compiled import kernel
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.mean.equation import filter_error, find_strains
from stiv_continuum.fem.mean.local_variance import resolved_variance
from stiv_continuum.fem.mean.stages import Stages
from stiv_continuum.fem.space.interval import Operators, site_value
from stiv_continuum.stepping.scheme import ERROR, GAMMA, INNER, OUTER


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
        source = s.source[q] + share * step * s.source_slope[q]
        change = known[0] * first[q] + known[1] * latest[q] + GAMMA * source
        s.known_variance[q] = resolved_variance(material, s, 0, q) + step * change
        variance = start[q] + step * (guess[0] * first[q] + guess[1] * latest[q])
        s.variance[stage, q] = min(max(variance, 0.5 * start[q]), 2 * start[q])
    find_strains(operators, s, stage)
    return GAMMA * step


@kernel
def local_error(operators: Operators, material: Material, s: Stages, step: float) -> float:
    """The embedded error estimate in units of the tolerances, filtered by the factored Jacobian.

    The norm is L⁴. It sees one bursting cell, which L² would average away, and unlike the maximum
    it does not ask for more steps per cell as the cells shrink.
    """
    error, velocity, rate = s.correction, s.velocity, s.variance_rate
    for i in range(1, error.size - 1):
        change = ERROR[0] * velocity[0, i] + ERROR[1] * velocity[1, i] + ERROR[2] * velocity[2, i]
        s.scratch[i] = step * change
    filter_error(operators, s)

    size, weight = 0.0, 1 / material.tolerances.strain
    for q in range(operators.weights.size):
        strain = site_value(operators, error, q)
        change = ERROR[0] * rate[0, q] + ERROR[1] * rate[1, q] + ERROR[2] * rate[2, q]
        variance = step * change * s.local.damping[q] + s.local.variance_slope[q] * strain
        worse = max(abs(strain) * weight, abs(variance) * s.variance_weight[q])
        size += operators.weights[q] * worse**4
    return math.sqrt(math.sqrt(size))
