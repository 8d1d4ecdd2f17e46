"""Whether a run stayed where its tabulated potentials are known."""

import math

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from discrete_ref.notes import Code, Note, doubt, remark
from discrete_ref.simulation import Observation
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.running.setup import Setup

RUNAWAY = 3  # widths of the table


def range_notes(setup: Setup, result: StoredResult) -> list[Note]:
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
            bulk = _two_deviations(result)[:, kinds == kind]
            if setup.simulation.counts_strays and low <= bulk.min() and bulk.max() <= high:
                notes.append(remark(Code.TABLE_LEFT, f"{text} Only rare paths went there."))
            else:
                notes.append(doubt(Code.TABLE_LEFT, text))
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
    return _two_deviations(result)


def _two_deviations(result: StoredResult) -> Array:
    strain, reach = result.fields["strain"], 2 * np.sqrt(result.fields["strain_variance"])
    return np.array([(strain - reach).min(axis=0), (strain + reach).max(axis=0)])


def require_no_runaway(setup: Setup, observation: Observation) -> None:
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
                raise RunError(
                    f"the chain runs away at time {setup.simulation.time:g}: the force is "
                    f"{force:.4g}, and the potential's table ends at strain {edge:.4g} with a "
                    f"force of {float(potential.force(edge)):.4g} that hardly rises. Lower the "
                    "force, extend the table, or use a trap"
                )
