"""The stages of `fem.stages`, with the mean's equation assembled from UFL and solved by SNES."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from discrete_ref.arrays import Array
from stiv_continuum.fem import schemes, stages
from stiv_continuum.fem.arrays import Stages
from stiv_continuum.fem.history import History
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators
from stiv_continuum.fem.weak.energy import EnergyForms
from stiv_continuum.fem.weak.stage import Stage, StageSolver

ENOUGH = 1e-4  # of the tolerance, so that Newton's method has no share in a gap to `tensor`


class AssembledMean:
    """The form's stress and stiffness are those of each point once its variance is eliminated."""

    def __init__(self, forms: EnergyForms, tolerance: float, options: Mapping[str, Any]) -> None:
        self.solver = StageSolver(forms, tolerance, ENOUGH, options)

    def __call__(
        self,
        operators: Operators,
        material: Material,
        s: Stages,
        history: History | None,
        step: float,
        inner: float,
        end: float,
    ) -> float:
        """Solve the stages for these values of the loading. Return the error, or ∞."""
        stages.prescribe(material, s, step, inner, end)
        for stage in range(schemes.open_step(history, step), 3):
            span = schemes.begin_stage(operators, material, s, history, stage, step)
            law = partial(_material_law, operators, material, s, stage, span)
            equation = Stage(s.known_mean, 0.0, span, law)
            found = self.solver.solve(equation, s.mean[stage].copy())
            if found is None or not stages.factorise_jacobian(operators, material, s, span):
                return math.inf
            s.mean[stage] = found.at.mean
            stages.finish_stage(operators, material, s, stage, step, span)
        return schemes.close_step(operators, material, s, history, step)


def _material_law(
    operators: Operators, material: Material, s: Stages, stage: int, span: float, strain: Array
) -> tuple[Array, Array] | None:
    """Solve for E at this strain, and return the stress and its tangent."""
    s.strain[stage], s.correction[:] = strain, 0.0
    for _ in range(20):
        if not stages.linearise(operators, material, s, stage, span):
            break
        if stages.apply_correction(operators, material, s, stage) < 1e-6:
            return s.local.stress, s.local.tangent
    return None
