"""The curves that a report draws beside a run, in the case's units."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem


def reference_curves(problem: Problem, system: SpringChain) -> dict[str, Array]:
    """Rows of strain, energy and force for the spring, and the rows of its table."""
    potential = system.potential
    reach = 0.25 * potential.width or 3 * system.scales(problem.case.time.end).strain
    strain = np.linspace(potential.span[0] - reach, potential.span[1] + reach, 401)
    curves = {"potential_A": np.c_[strain, potential.derivatives(strain)[:2].T]}
    if problem.potential_table is not None:
        rows, quantity = problem.potential_table
        curves[f"{quantity}_table_A"] = rows
    return curves
