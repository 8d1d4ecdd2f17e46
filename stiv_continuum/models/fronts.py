"""The fronts of a result: from its run's record of switches, or failing that from its fields."""

from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.fronts.paths import Fronts, Profiles, follow_fronts
from discrete_ref.fronts.replay import replayed_switches
from discrete_ref.system import SpringChain
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.system import given_system
from stiv_continuum.results.stored import StoredResult

ALL_AT_ONCE = "all along the chain at once"


def measure_fronts(
    result: StoredResult, system: SpringChain | None, switches: np.ndarray | None
) -> Fronts:
    """`system` is in the case's units."""
    if not result["time"].size or (system and not system.bistable):
        return Fronts.none()
    fields, points, weights = result.fields, result.points, result.weights
    if switches is None:
        fraction, crossings = fields["phase_fraction"], result.crossing_times
        switches = replayed_switches(result["time"], points, weights, fraction, crossings)
    phases = np.where(fields["phase_fraction"][0] > 0.5, 2, 1)
    if system:  # a spring with one well has a boundary only by convention
        bistable = np.array([potential.bistable for potential in system.types])
        switches = switches[bistable[system.type_at(switches["position"])]]
        counted = np.flatnonzero(bistable[system.type_at(points)])
        nearest = np.searchsorted((counted[1:] + counted[:-1]) / 2, np.arange(points.size))
        phases = phases[counted[nearest]] if counted.size else np.ones(points.size, int)
    edges = np.r_[0.0, np.cumsum(weights)]
    profiles = Profiles(result["time"], points, edges, phases, fields["stress"])
    return follow_fronts(switches, profiles, system)


def recover_fronts(result: StoredResult) -> Fronts:
    """For a result that stores none. If its potential's file is gone, so is the driving force."""
    reason = result.summary.get("no_front_reason") or ""
    if ALL_AT_ONCE in reason or "equilibrium" in reason:
        return Fronts.none()
    tables: dict[str, Any] = result.summary["case"] | {"loading": {"start": 0.0, "rate": 0.0}}
    try:
        system = given_system(Problem(CaseTables(**tables | {"initial": {}})))
    except InputError:
        system = None
    return measure_fronts(result, system, None)
