"""The fronts of a result: from its run's own records, or failing those from its fields."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import stiv_continuum.validity.fronts as checks
from discrete_ref.arrays import Array, nearest
from discrete_ref.energy.ladder import BOUNDARY, MEAN_PHASE, has_mean_phase
from discrete_ref.errors import InputError
from discrete_ref.fronts.blend import blend, mix
from discrete_ref.fronts.linking import link
from discrete_ref.fronts.paths import Fronts, follow_fronts
from discrete_ref.fronts.profiles import Profiles
from discrete_ref.fronts.replay import replayed_switches
from discrete_ref.fronts.switches import REACH
from discrete_ref.fronts.wall_log import LOSS, WallShape
from discrete_ref.fronts.wall_path import WallPath
from discrete_ref.fronts.wide import rows_from_switches, wall_paths, wide_fronts
from discrete_ref.notes import Note
from discrete_ref.physics.exchange import has_several_barriers
from discrete_ref.potentials.parts import two_well_parts
from discrete_ref.simulation import Simulation
from discrete_ref.system import SpringChain
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.system import given_system
from stiv_continuum.results.fronts import longest_leg
from stiv_continuum.results.stored import StoredResult

ACROSS_SEVERAL = "the springs have more than two wells, and it may have crossed several"


class _Followed(NamedTuple):
    """At one barrier."""

    fronts: Fronts
    cause: str
    """Why its main leg would have no driving force."""
    paths: Sequence[WallPath] = ()


def fronts_of_run(
    result: StoredResult, system: SpringChain, simulation: Simulation
) -> tuple[Fronts, list[Note]]:
    """And what a reader should know of them. `system` is in the case's units."""
    with_wells = system.with_wells(result.summary["case"]["time"]["end"])
    if simulation.no_front_reason() or not (result["time"].size and with_wells.bistable):
        return Fronts.none(), []
    barriers = system.barrier_numbers
    if not has_mean_phase(result.fields, 0):
        barriers = range(BOUNDARY, BOUNDARY + 1)  # an earlier release began it, or there is one
    each = {
        barrier: _follow(result, system, with_wells, simulation, barrier) for barrier in barriers
    }
    main = max(each.values(), key=lambda own: _duration(longest_leg(own.fronts.legs)))
    fronts, cause = main.fronts, main.cause
    if len(each) > 1:
        fronts = Fronts.of_barriers({barrier: own.fronts for barrier, own in each.items()})
        reach = simulation.walls.shape.width if simulation.walls else REACH / result.springs
        fronts = checks.without_shared_forces(fronts, reach)
        cause = cause if checks.missing_force_notes(main.fronts, cause) else ACROSS_SEVERAL
    notes = checks.missing_force_notes(fronts, cause)
    if paths := [path for own in each.values() for path in own.paths]:
        notes = checks.pinning_notes(paths, result) + notes + checks.unsteady_notes(fronts)
    return fronts, notes


def _duration(leg: dict[str, Any] | None) -> float:
    return leg["end"] - leg["start"] if leg else 0.0


def _follow(
    result: StoredResult,
    system: SpringChain,
    with_wells: SpringChain,
    simulation: Simulation,
    barrier: int,
) -> _Followed:
    tracker, walls = simulation.tracker, simulation.walls
    logged = _at(tracker.switches, system, barrier) if tracker.complete else None
    switches, profiles = _records(result, with_wells, logged, barrier)
    is_spread = system.energy.is_disordered or (
        system.coupling and "work_error" in result.timeseries
    )
    lattice, unsound = checks.with_sound_forces(
        follow_fronts(switches, profiles, system),
        result,
        None if is_spread else _fraction(result, barrier),
    )
    if walls is None or (walls.sampled and not lattice.table["time"].size):
        is_unnamed = barrier == BOUNDARY and has_several_barriers(with_wells)
        lacking = ACROSS_SEVERAL if is_unnamed else "a spring on its way has no such barrier"
        return _Followed(lattice, unsound or lacking)
    shape = walls.shape.at(system, barrier)
    if not walls.complete:
        cause = "this run began with a release that did not follow it. Run it again from the start"
        return _Followed(_without_log(lattice, switches, profiles, shape), cause)
    paths = wall_paths([_at(rows, system, barrier) for rows in walls.paths()], shape)
    fronts = blend(lattice, wide_fronts(paths, walls.losses, profiles.times), shape)
    cause = "a wide wall's comes from the dissipation at the outputs, and the leg has none"
    if walls.sampled:
        cause = "only a Gaussian model can tell a wide wall's own loss from the drag around it"
    return _Followed(fronts, cause, paths)


def _at(rows: np.ndarray, system: SpringChain, barrier: int) -> np.ndarray:
    """The switches, or the rows of a wall, that are at this barrier."""
    if barrier != BOUNDARY:
        return rows[rows["barrier"] == barrier]
    boundary = system.ladder(rows["position"]).below + 1
    return rows[(rows["barrier"] == BOUNDARY) | (rows["barrier"] == boundary)]


def _fraction(result: StoredResult, barrier: int) -> Array:
    """The share of the springs beyond it, at each output and point."""
    if barrier == BOUNDARY:
        return result.fields["phase_fraction"]
    return np.clip(result.fields[MEAN_PHASE] - barrier, 0, 1)


def logged_paths(simulation: Simulation) -> list[WallPath]:
    """Of all wide walls. If the log began late, they are rebuilt from the switches."""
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
    switches, profiles = _records(result, system, None, BOUNDARY)
    lattice = follow_fronts(switches, profiles, system)
    if system:
        lattice = checks.with_sound_forces(lattice, result, _fraction(result, BOUNDARY))[0]
    if system and (shape := WallShape.of(system, 1 / result.springs)):
        return _without_log(lattice, switches, profiles, shape)
    return lattice


def _records(
    result: StoredResult, system: SpringChain | None, switches: np.ndarray | None, barrier: int
) -> tuple[np.ndarray, Profiles]:
    """The switches of the springs with that barrier, replayed if need be, and the profiles."""
    fields, points, weights = result.fields, result.points, result.weights
    fraction = _fraction(result, barrier)
    if switches is None:
        switches = replayed_switches(
            result["time"], points, weights, fraction, result.crossing_times
        )
    phases = np.where(fraction[0] > 0.5, 2, 1)
    if system:  # a spring with one well has a boundary only by convention
        counts = [len(two_well_parts(potential, system.beta)) for potential in system.types]
        bistable = np.array(counts) >= max(barrier, 1)
        switches = switches[bistable[system.type_at(switches["position"])]]
        counted = np.flatnonzero(bistable[system.type_at(points)])
        closest = nearest(counted, np.arange(points.size))
        phases = phases[counted[closest]] if counted.size else np.ones(points.size, int)
    edges = np.r_[0.0, np.cumsum(weights)]
    if "mesh_cells" in fields:  # a wall that is given may stand inside a base cell
        for cell in np.flatnonzero(np.diff(phases)).tolist():
            pair = slice(cell, cell + 2)
            if fields["mesh_cells"][0, pair].max() > 1:
                left, right = weights[pair] * np.abs(fraction[0, pair] - phases[pair] + 1)
                edges[cell + 1] = (
                    round((edges[cell + 1] + right - left) * result.springs) / result.springs
                )
    return switches, Profiles(result["time"], points, edges, phases, fields["stress"], barrier)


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
