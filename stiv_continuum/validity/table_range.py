"""Whether a run stayed where its tabulated potentials are known."""

import math

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import LeftTheTable
from discrete_ref.notes import Code, Note, doubt, remark
from discrete_ref.simulation import Observation
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.setup import Setup
from stiv_continuum.results.stored import StoredResult

RUNAWAY = 3  # widths of the table


def range_notes(problem: Problem, setup: Setup, result: StoredResult) -> list[Note]:
    """Say so if the strains left a table, or went where its fit is poor."""
    system, notes = setup.system.energy.written, []
    if all(potential.valid_range == (-math.inf, math.inf) for potential in system.types):
        return []
    reached, kinds = _reached(setup, result), system.type_at(result.points)
    for kind, potential in enumerate(system.types):
        own, (low, high) = reached[:, kinds == kind], potential.valid_range
        lowest, highest = own[0].min(initial=math.inf), own[1].max(initial=-math.inf)
        if lowest < low or high < highest:
            text = (
                f"Strains from {lowest:.4g} to {highest:.4g} were reached, but the potential's "
                f"table covers {low:.4g} to {high:.4g}. Beyond it the force was continued in a "
                "straight line."
            )
            if setup.simulation.counts_strays and not _extrapolates(problem, kind):
                text += " Only rare paths went there."
            notes.append(remark(Code.TABLE_LEFT, text))
        poor = potential.misfits
        if (poor := poor[(poor[:, 1] >= lowest) & (poor[:, 0] <= highest)]).size:
            start, stop, miss = poor[poor[:, 2].argmax()]
            notes.append(
                doubt(
                    Code.TABLE_MISSED,
                    f"The fitted potential misses its table by {miss:.3g} near strain "
                    f"{(start + stop) / 2:.4g}, which is more than the table's noise, and the run "
                    'went there. Set potential.knots to "auto" or to more, and look at the report.',
                )
            )
    return notes


def _reached(setup: Setup, result: StoredResult) -> Array:
    """For a Gaussian, the mean give or take two standard deviations."""
    if (reached := setup.simulation.strains_reached()) is not None:
        return reached * setup.strain_factor
    low, high = _two_deviations(result.fields)
    return np.array([low.min(axis=0), high.max(axis=0)])


def _two_deviations(fields: dict[str, Array]) -> Array:
    reach = 2 * np.sqrt(fields["strain_variance"])
    return np.array([fields["strain"] - reach, fields["strain"] + reach])


def _extrapolates(problem: Problem, kind: int) -> bool:
    return bool(getattr(problem.types[kind].potential, "extrapolate", False))


def require_known_strains(problem: Problem, setup: Setup, observation: Observation) -> None:
    """Stop a run whose springs have left their table, unless the case lets them."""
    system, simulation = setup.system.energy.written, setup.simulation
    if all(spring.table is None for spring in problem.types):
        return
    _require_no_runaway(setup, observation)
    reached = _two_deviations(observation.fields)
    if (own := simulation.strains_reached()) is not None:
        # Those of a mixture are not within two deviations of its mean.
        own = own * setup.strain_factor
        narrower = np.array([np.maximum(reached[0], own[0]), np.minimum(reached[1], own[1])])
        reached = narrower if simulation.counts_strays else own
    kinds = system.type_at(simulation.grid.points)
    for kind, potential in enumerate(system.types):
        strains, (low, high) = reached[:, kinds == kind], potential.valid_range
        outside = strains[(strains < low) | (strains > high)]
        if outside.size and not _extrapolates(problem, kind):
            key = problem.types[kind].key
            raise LeftTheTable(
                f"by time {simulation.time:g} some springs have reached the strain "
                f"{outside[0]:.4g}, but the table of {key} covers {low:.4g} to {high:.4g}: extend "
                f"it, pull less far, or set {key}.extrapolate = true to continue its force in a "
                "straight line"
            )


def _require_no_runaway(setup: Setup, observation: Observation) -> None:
    """Stop a chain that a prescribed force has pulled out of its table, with nothing to hold it."""
    system, force = setup.system, observation.scalars["force"]
    if not system.device.holds_force or system.terms.spring:  # a term may hold it
        return
    kinds = system.type_at(setup.simulation.grid.points)
    for kind, potential in enumerate(system.types):
        strain, (low, high) = observation.fields["strain"][kinds == kind], potential.valid_range
        for edge, sign in ((low, -1), (high, 1)):
            left = (sign * (strain - edge) > 0).any()
            if left and sign * (force - potential.force(edge + sign * RUNAWAY * (high - low))) > 0:
                raise LeftTheTable(
                    f"the chain runs away at time {setup.simulation.time:g}: the force is "
                    f"{force:.4g}, and the potential's table ends at strain {edge:.4g} with a "
                    f"force of {float(potential.force(edge)):.4g} that hardly rises. Lower the "
                    "force, extend the table, or use a trap"
                )
