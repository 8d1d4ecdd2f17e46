"""The curves that a report draws beside a run, in the case's units."""

import contextlib

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.transfer import CoupledChain
from discrete_ref.equilibrium.springs import set_force_curve
from discrete_ref.errors import InputError
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem

MOST_EFFORT = 5e7  # per tension. A curve that is only a backdrop may take a few tenths of a second


def reference_curves(problem: Problem, system: SpringChain) -> dict[str, Array]:
    """Rows of strain, energy and force for each type, its table's rows, and the equilibrium."""
    curves, end = {}, problem.case.time.end
    for spring, potential in zip(problem.types, system.types, strict=True):
        reach = 0.25 * potential.width or 3 * system.scales(end).strain
        low, high = np.clip(np.add(potential.span, [-reach, reach]), *potential.valid_range)
        strain = np.linspace(low, high, 401)
        curves[f"potential_{spring.letter}"] = np.c_[strain, potential.derivatives(strain)[:2].T]
        if spring.table is not None:
            rows, quantity = spring.table
            curves[f"{quantity}_table_{spring.letter}"] = rows[np.isfinite(rows).all(axis=1)]
    if system.bistable and not (system.terms.energies or system.terms.temperature):
        control = problem.loading.survey(end)[1]
        with contextlib.suppress(InputError):
            chain = system.divided(problem.springs) if system.coupling else system
            if not system.coupling or CoupledChain(chain).effort(control[0]) < MOST_EFFORT:
                curve = set_force_curve(chain, np.linspace(control.min(), control.max(), 301))
                curves["equilibrium"] = np.transpose(curve)
    return curves
