"""The two laws of thermodynamics, as checks on a run."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from discrete_ref.notes import Code, Note, doubt, has
from discrete_ref.simulation import Observation, Simulation
from stiv_continuum.models.base import Model
from stiv_continuum.results.summary import Summary

UNBALANCED = 0.01  # of the largest term. The default tolerances keep under a tenth of this
AT_REST = 1e-6  # of the energy or the entropy: a smaller miss is their round-off
HEATED = 1e-4  # of the same, where heat of their size can come and go between two outputs


def require_finite(observation: Observation, simulation: Simulation) -> None:
    """Of the quantities that every model gives at every output, unless it says why it cannot."""
    scalars, fields = observation
    columns = {name: scalars[name] for name in ("extension", "force", "work", "heat", "energy")}
    gaps = [name for name, values in (columns | fields).items() if not np.isfinite(values).all()]
    if gaps and not has(simulation.notes(), Code.FEW_DOMAINS):
        raise RunError(
            f"at time {simulation.time:g} the {gaps[0]} is not finite, so round-off has won. If "
            "the case's numbers are many orders of magnitude apart, check their units"
        )


def check_laws(model: Model, series: dict[str, Array]) -> tuple[Summary, list[Note]]:
    """The summary's `energy_balance_error`, and a doubt if it is large.

    A simulation checks the second law itself, as that takes more than the outputs.
    """
    if not model.checks_energy:
        return Summary(energy_balance_error=None), []
    terms = np.array([series["work"], -series["heat"], series["energy"][0] - series["energy"]])
    miss, energy = float(np.abs(terms.sum(axis=0)).max()), np.abs(series["energy"]).max()
    scale = max(np.abs(terms).max(), 1e-9 * energy)
    error = float(miss / scale) if scale else 0.0
    found = Summary(energy_balance_error=error)
    if model.heat_is_dissipation:
        found["second_law_error"] = error
    entropy = np.abs(np.nan_to_num(series["entropy"])).max()
    negligible = HEATED if "temperature_factor" in series else AT_REST
    if error <= UNBALANCED or miss <= negligible * max(energy, entropy):
        return found, []
    return found, [
        doubt(
            Code.ENERGY_BALANCE,
            f"The energy balance fails: work − heat misses the change of energy by {miss:.2g}, "
            f"which is {error:.1%} of the largest of the three. They, and the free energy, may be "
            f"wrong by as much. Lower {model.tolerance_key}.",
        )
    ]
