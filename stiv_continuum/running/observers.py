"""What is recorded of a model, in the case's units: a row at each output time, and a summary."""

import math
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, RowStream
from discrete_ref.fronts.blend import mix, present_fronts
from discrete_ref.fronts.legs import FEWEST_SWITCHES
from discrete_ref.fronts.speed import FrontFit, fit_front_speed, spring_crossings, switching_order
from discrete_ref.fronts.wide import main_speed
from discrete_ref.notes import Note
from discrete_ref.simulation import SCATTER, Observation
from stiv_continuum.api.fronts import logged_paths
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.setup import Setup

LEADING_COLUMNS = (
    *("time", "extension", "force", "work", "heat", "energy", "entropy", "free_energy"),
    *("dissipation", "phase_dissipation", "front_position", "front_velocity"),
)
LAST_COLUMNS = (
    *("control", "viscous_loss", "extension_error"),
    *("viscous_dissipation_error", "viscous_loss_error"),
)
ORDERED = 0.8  # the least rank correlation of crossing time and position in a front
MOST_BARS = 40
SAME_WORK = 1e-12  # of its size. Paths that differ by less do so by round-off


def _in_case_units(name: str, value: Any, factor: float) -> Any:
    if "variance" in name:
        return value * factor**2
    return value * factor if name.startswith("strain") else value


def observe(setup: Setup) -> Observation:
    """The row of the time series, and the fields. The front is the oldest, if there are several."""
    simulation = setup.simulation
    scalars, fields = simulation.observe()
    fronts = simulation.tracker.fronts if setup.with_wells.bistable else []
    if simulation.walls:
        fronts = present_fronts(fronts, simulation.walls)
    position, integrated, velocity = fronts[0] if fronts else [math.nan] * 3
    row = dict.fromkeys(LEADING_COLUMNS, math.nan) | {
        "time": simulation.time,
        "front_position": position,
        "front_velocity": velocity,
        "front_position_ode": integrated if simulation.integrates_fronts else math.nan,
        "front_count": len(fronts),
    }
    row |= scalars | {"control": setup.system.loading(simulation.time)}
    last = {name: row.pop(name) for name in LAST_COLUMNS if name in row}
    if setup.system.terms.temperature:
        last["temperature_factor"] = setup.system.terms.warmth(simulation.time)
    last |= {name: row.pop(name) for name in SCATTER if name in row}
    converted = {name: _in_case_units(name, v, setup.strain_factor) for name, v in fields.items()}
    return Observation(row | last, converted)


def matrices(setup: Setup) -> dict[str, RowStream]:
    """The snapshot."""
    factors = {"density": 1 / setup.strain_factor, "density_strain": setup.strain_factor}
    return {
        name: stream.scaled(factors[name]) if name in factors else stream
        for name, stream in setup.simulation.matrices().items()
    }


def resolved(setup: Setup, times: Array) -> dict[str, Array]:
    """The fields on an adapted mesh, at those of `times` that had one."""
    columns = setup.simulation.resolved()
    kept = np.isin(columns.get("time", ()), times)
    factor = setup.strain_factor
    return {k: _in_case_units(k, v[kept], factor) for k, v in columns.items() if kept.any()}


def summarise(problem: Problem, setup: Setup) -> dict[str, Any]:
    """The figures of the run so far."""
    simulation, system, factor = setup.simulation, setup.with_wells, setup.strain_factor
    positions, crossings = simulation.crossings()
    bistable = np.array([potential.bistable for potential in system.types])
    crossings = np.where(bistable[system.type_at(positions)], crossings, np.nan)
    low, high = problem.case.front.window
    fit = fit_front_speed(positions, crossings, (low, high))
    reason = _no_front_reason(setup, fit, switching_order(positions, crossings, (low, high)))
    speed = fit.speed if fit and not reason else None
    if simulation.walls:
        speed, reason = _wide_speed(setup, (low, high), speed, reason)
    conditions = {k: _in_case_units(k, v, factor) for k, v in simulation.conditions().items()}
    if simulation.integrates_fronts and system.bistable:
        conditions["front_ode_largest_gap"] = simulation.tracker.largest_gap
        conditions["front_ode_restarts"] = simulation.tracker.restarts
    if wall := setup.wall:
        conditions |= {"wall_energy": wall.energy, "wall_width": wall.width}
    if (works := simulation.works()) is not None:
        conditions["work_histogram"] = _histogram(works)
    return {
        "time_reached": simulation.time,
        "springs": setup.springs,
        "stage": setup.stage,
        "most_cells": simulation.tracker.centres.size,
        "front_speed": speed,
        "no_front_reason": reason,
        "switched_together": simulation.no_front_reason() is not None,
        "front_fit": fit and fit._asdict(),
        "hopping_matters": None,
        "second_law_error": None,
        "min_strain_variance": simulation.min_strain_variance * factor**2,
        "steps": simulation.steps,
        **conditions,
        "crossing_times": _per_spring(problem, setup, crossings),
    }


def _histogram(works: Array) -> dict[str, list[Any]] | None:
    if not (np.isfinite(works).all() and np.ptp(works) > SAME_WORK * np.abs(works).max()):
        return None
    counts, edges = np.histogram(works, min(math.ceil(math.sqrt(works.size)), MOST_BARS))
    return {"edges": edges.tolist(), "counts": counts.tolist()}


def notes_so_far(problem: Problem, setup: Setup) -> list[Note]:
    """On the input, and of the simulation."""
    of_tables = [
        note for potential in setup.system.energy.written.types for note in potential.notes
    ]
    return [*problem.notes, *of_tables, *setup.simulation.notes()]


def _wide_speed(
    setup: Setup, window: tuple[float, float], fitted: float | None, reason: str | None
) -> tuple[float | None, str | None]:
    """That of the main leg, and why there is none, given the same of the crossing times."""
    walls = setup.simulation.walls
    assert walls is not None
    speed = main_speed(logged_paths(setup.simulation), window)
    if walls.shape.wideness == 1 and not (walls.sampled and reason):
        return speed, None if speed else reason or "no wall travelled far enough to have a speed"
    if speed and fitted:
        return float(mix(fitted, speed, walls.shape.wideness)), None
    return fitted, reason


def _per_spring(problem: Problem, setup: Setup, crossings: Array) -> Array:
    """Where the case counts its springs apart from the mesh; otherwise per cell."""
    if not problem.counted or crossings.size == setup.springs:
        return crossings
    grid, out = setup.simulation.grid, np.full(setup.springs, np.nan)
    spring_crossings(np.rint(grid.nodes * setup.springs).astype(int), crossings, out)
    return out


def _no_front_reason(setup: Setup, fit: FrontFit | None, order: float) -> str | None:
    if fit is None:
        return "no phase boundary travelled along the chain"
    if reason := setup.simulation.no_front_reason():
        return reason
    if fit.cells < FEWEST_SWITCHES:
        return f"only {fit.cells} cells switched, which is too few for a speed"
    if order < ORDERED:
        return (
            f"the springs did not switch in order along the chain (rank correlation {order:.2f}, "
            f"rms residual {fit.residual:.2g}); front.window picks out one front of several"
        )
    return None
