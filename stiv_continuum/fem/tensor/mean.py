"""The stages of the mean, by Newton's method in one compiled call."""

import math

from discrete_ref.compiled import kernel
from stiv_continuum.fem import banded, stages
from stiv_continuum.fem.arrays import Stages
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators
from stiv_continuum.stepping.scheme import GAMMA

NEWTON_TOLERANCE = 0.05  # of the step's tolerances
NEWTON_ITERATIONS = 8


@kernel
def _negative_residual(
    operators: Operators, material: Material, s: Stages, stage: int, step: float
) -> None:
    """correction = M(known − μ) − (γΔt/η) DᵀW m."""
    degree, scale, out = len(operators.taps), GAMMA * step / material.drag, s.correction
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
def _newton(operators: Operators, material: Material, s: Stages, stage: int, step: float) -> bool:
    previous = 0.0
    for _ in range(NEWTON_ITERATIONS):
        if not stages.linearise(operators, material, s, stage, step):
            return False
        if not stages.factorise_jacobian(operators, material, s, step):
            return False
        _negative_residual(operators, material, s, stage, step)
        banded.solve(s.band[1:-1], s.correction[1:-1], operators.hessian_taps)
        size = stages.apply_correction(operators, material, s, stage)
        if size < NEWTON_TOLERANCE or size * size < NEWTON_TOLERANCE * min(previous, 20.0):
            return math.isfinite(s.correction[1])
        previous = size
    return False


@kernel
def attempt_mean(
    operators: Operators, material: Material, s: Stages, step: float, inner: float, end: float
) -> float:
    """Solve both stages for these values of the loading. Return the error, or ∞ on failure."""
    stages.prescribe(material, s, step, inner, end)
    for stage in range(1, 3):
        stages.begin_stage(operators, material, s, stage, step)
        if not _newton(operators, material, s, stage, step):
            return math.inf
        stages.finish_stage(operators, material, s, stage, step)
    return stages.local_error(operators, material, s, step)
