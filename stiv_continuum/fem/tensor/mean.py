"""The stages of the mean, by Newton's method in one compiled call."""

import math

from discrete_ref.compiled import kernel
from stiv_continuum.fem import banded, schemes, stages
from stiv_continuum.fem.arrays import Stages
from stiv_continuum.fem.history import History
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators

NEWTON_TOLERANCE = 0.05  # of the step's tolerances
NEWTON_ITERATIONS = 8
SKIPPED_CORRECTION = 0.01  # of the tolerances. BDF's next guess magnifies it up to 63 times
WARINESS = 1.5


@kernel
def _negative_residual(
    operators: Operators, material: Material, s: Stages, stage: int, span: float
) -> None:
    """correction = M(known − μ) − (span/η) DᵀW m."""
    degree, scale, out = len(operators.taps), span / material.drag, s.correction
    stages.find_tension(operators, s, stage)
    for i in range(out.size):
        out[i] = operators.mass[i] * (s.known_mean[i] - s.mean[stage, i])
    for q in range(operators.weights.size):
        first = banded.first_node(q, operators.weights.size, operators.taps)
        load = scale * operators.weights[q] * s.tension[q]
        for a in range(degree + 1):
            out[first + a] -= load * operators.gradient[q, a]
    out[0] = out[-1] = 0.0


@kernel
def _one_correction_is_enough(history: History | None, size: float) -> bool:
    """Whether the second would be negligible, to judge by the last step that took one.

    BDF's guess is so close that this is the rule. The judgement grows warier with each use.
    """
    if history is None or not schemes.is_multistep(history):
        return False
    history.plan.curvature *= WARINESS
    return history.plan.curvature * size * size < SKIPPED_CORRECTION


@kernel
def _newton(
    operators: Operators,
    material: Material,
    s: Stages,
    history: History | None,
    stage: int,
    span: float,
) -> bool:
    previous = 0.0
    for iteration in range(NEWTON_ITERATIONS):
        if not stages.linearise(operators, material, s, stage, span):
            return False
        if not stages.factorise_jacobian(operators, material, s, span):
            return False
        _negative_residual(operators, material, s, stage, span)
        banded.solve(s.band[1:-1], s.correction[1:-1], operators.hessian_taps)
        size = stages.apply_correction(operators, material, s, stage)
        if history is not None and iteration == 1:
            history.plan.curvature = max(size, 1e-9) / (previous * previous)
        if size < NEWTON_TOLERANCE or size * size < NEWTON_TOLERANCE * min(previous, 20.0):
            return math.isfinite(s.correction[1])
        if iteration == 0 and _one_correction_is_enough(history, size):
            return math.isfinite(s.correction[1])
        previous = size
    return False


@kernel
def attempt_mean(
    operators: Operators,
    material: Material,
    s: Stages,
    history: History | None,
    step: float,
    inner: float,
    end: float,
) -> float:
    """Solve the stages for these values of the loading. Return the error, or ∞ on failure."""
    stages.prescribe(material, s, step, inner, end)
    for stage in range(schemes.open_step(history, step), 3):
        span = schemes.begin_stage(operators, material, s, history, stage, step)
        if not _newton(operators, material, s, history, stage, span):
            return math.inf
        stages.finish_stage(operators, material, s, stage, step, span)
    return schemes.close_step(operators, material, s, history, step)
