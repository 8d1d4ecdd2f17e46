"""The curves that a report draws beside a run, in the case's units."""

import contextlib

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.transfer import CoupledChain
from discrete_ref.energy.types import FOR_A_PICTURE
from discrete_ref.equilibrium.springs import set_force_curve
from discrete_ref.errors import InputError
from discrete_ref.potentials.parts import barriers_in
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem

MOST_EFFORT = 5e7  # per tension. A curve that is only a backdrop may take a few tenths of a second


def reference_curves(problem: Problem, system: SpringChain) -> dict[str, Array]:
    """Rows of strain, energy and force for each type, its table's rows, and the equilibrium.

    A type that a term grades is shown by its middle spring, at time 0. A parameter that is not
    given as one number has a row of x and value for each spring.
    """
    curves, end = {}, problem.case.time.end
    written = system.energy.written
    for kind, spring in enumerate(problem.types):
        own = np.flatnonzero(written.sequence == kind)
        middle = (own[own.size // 2] + 0.5) / written.sequence.size
        potential = system.types[system.type_at(np.array([middle]))[0]]
        if spring.table is not None:  # which is drawn beside its rows
            potential = written.types[kind]
        steps = max(barriers_in(potential, system.beta).size, 1)  # more wells have steeper walls
        reach = 0.25 * potential.width / steps**2 or 3 * system.scales(end).strain
        low, high = np.clip(np.add(potential.span, [-reach, reach]), *potential.valid_range)
        strain = np.linspace(low, high, 401)
        curves[f"potential_{spring.letter}"] = np.c_[strain, potential.derivatives(strain)[:2].T]
        if spring.table is not None:
            rows, quantity = spring.table
            curves[f"{quantity}_table_{spring.letter}"] = rows[np.isfinite(rows).all(axis=1)]
    for name, given in problem.case.parameters.items():
        if not isinstance(given, float | int):
            x, along = (
                (np.arange(problem.springs) + 0.5) / problem.springs,
                problem.parameters[name],
            )
            curves[f"parameter_{name}"] = np.c_[x, along(x) if callable(along) else 0 * x + along]
    if system.bistable and system.is_steady:
        control = problem.loading.survey(end)[1]
        with contextlib.suppress(InputError):
            chain = system.divided(problem.springs) if system.coupling else system
            chain = chain.in_types(FOR_A_PICTURE)
            is_cheap = not system.coupling or CoupledChain(chain).effort(control[0]) < MOST_EFFORT
            if is_cheap and not chain.notes:  # which say that its types miss the springs
                curve = set_force_curve(chain, np.linspace(control.min(), control.max(), 301))
                curves["equilibrium"] = np.transpose(curve)
    return curves
