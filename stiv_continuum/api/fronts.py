"""The fronts of a result: from its run's own records, or failing those from its fields."""

from typing import Any

import numpy as np

import stiv_continuum.validity.fronts as checks
from discrete_ref.errors import InputError
from discrete_ref.fronts.blend import blend, mix
from discrete_ref.fronts.linking import link
from discrete_ref.fronts.paths import Fronts, Profiles, follow_fronts
from discrete_ref.fronts.replay import replayed_switches
from discrete_ref.fronts.wall_log import LOSS, WallShape
from discrete_ref.fronts.wall_path import WallPath
from discrete_ref.fronts.wide import rows_from_switches, wall_paths, wide_fronts
from discrete_ref.notes import Note
from discrete_ref.simulation import Simulation
from discrete_ref.system import SpringChain
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.system import given_system
from stiv_continuum.results.stored import StoredResult


def fronts_of_run(
    result: StoredResult, system: SpringChain, simulation: Simulation
) -> tuple[Fronts, list[Note]]:
    """And what a reader should know of them. `system` is in the case's units."""
    tracker, walls = simulation.tracker, simulation.walls
    with_wells = system.with_wells(result.summary["case"]["time"]["end"])
    if simulation.no_front_reason() or not (result["time"].size and with_wells.bistable):
        return Fronts.none(), []
    switches, profiles = _records(
        result, with_wells, tracker.switches if tracker.complete else None
    )
    lattice = follow_fronts(switches, profiles, system)
    has_one_wall = bool(system.coupling) and "work_error" in result.timeseries
    lattice, unsound = checks.with_sound_forces(lattice, result, with_wells, has_one_wall)
    if walls is None or (walls.sampled and not lattice.table["time"].size):
        return lattice, checks.missing_force_notes(
            lattice, unsound or "a spring on its way has one well"
        )
    if not walls.complete:
        fronts = _without_log(lattice, switches, profiles, walls.shape)
        cause = "this run began with a release that did not follow it. Run it again from the start"
        return fronts, checks.missing_force_notes(fronts, cause)
    paths = logged_paths(simulation)
    fronts = blend(lattice, wide_fronts(paths, walls.losses, profiles.times), walls.shape)
    cause = "a wide wall's comes from the dissipation at the outputs, and the leg has none"
    if walls.sampled:
        cause = "only a Gaussian model can tell a wide wall's own loss from the drag around it"
    notes = checks.pinning_notes(paths, result) + checks.missing_force_notes(fronts, cause)
    return fronts, notes + checks.unsteady_notes(fronts)


def logged_paths(simulation: Simulation) -> list[WallPath]:
    """Those of the wide walls. If the log began late, they are rebuilt from the switches."""
    walls, tracker = simulation.walls, simulation.tracker
    assert walls is not None
    if walls.complete:
        return wall_paths(walls.paths(), walls.shape)
    # A trail that was there at the start begins with its first move instead.
    return _paths_of_switches(tracker.switches, np.array([0.0, 1.0]), np.ones(1), walls.shape)


def recover_fronts(result: StoredResult) -> Fronts:
    """For a result that stores none. If its potential's file is gone, so is the driving force."""
    if result.summary["switched_together"] or not result["time"].size:
        return Fronts.none()
    tables: dict[str, Any] = result.summary["case"] | {"loading": {"start": 0.0, "rate": 0.0}}
    try:
        system = given_system(Problem(CaseTables(**tables | {"initial": {}})))
    except InputError:
        system = None
    if system and not system.bistable:
        return Fronts.none()
    switches, profiles = _records(result, system, None)
    lattice = follow_fronts(switches, profiles, system)
    if system:
        lattice = checks.with_sound_forces(lattice, result, system, has_one_wall=False)[0]
    if system and (shape := WallShape.of(system, 1 / result.springs)):
        return _without_log(lattice, switches, profiles, shape)
    return lattice


def _records(
    result: StoredResult, system: SpringChain | None, switches: np.ndarray | None
) -> tuple[np.ndarray, Profiles]:
    """The switches of the bistable springs, replayed if need be, and the chain at the outputs."""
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
    if "mesh_cells" in fields:  # a wall that is given may stand inside a base cell
        for cell in np.flatnonzero(np.diff(phases)).tolist():
            pair = slice(cell, cell + 2)
            if fields["mesh_cells"][0, pair].max() > 1:
                left, right = weights[pair] * np.abs(
                    fields["phase_fraction"][0, pair] - phases[pair] + 1
                )
                edges[cell + 1] = (
                    round((edges[cell + 1] + right - left) * result.springs) / result.springs
                )
    return switches, Profiles(result["time"], points, edges, phases, fields["stress"])


def _paths_of_switches(
    switches: np.ndarray, edges: np.ndarray, phases: np.ndarray, shape: WallShape
) -> list[WallPath]:
    trails = link(switches, edges, phases)
    return wall_paths([rows_from_switches(trail, switches) for trail in trails], shape)


def _without_log(
    lattice: Fronts, switches: np.ndarray, profiles: Profiles, shape: WallShape
) -> Fronts:
    """Wide walls from the switches alone, which give their velocities and not their forces."""
    if not lattice.table["time"].size:
        return lattice
    paths = _paths_of_switches(switches, profiles.edges, profiles.first_phases, shape)
    legs = blend(lattice, wide_fronts(paths, np.empty(0, LOSS), profiles.times), shape).legs
    unknown = np.full(lattice.table["time"].size, np.nan)
    forces = {
        k: mix(lattice.table[k], unknown, shape.wideness) for k in ("stress", "driving_force")
    }
    return Fronts(legs, lattice.table | forces)
