"""What is recorded of a model, in the case's units: a row at each output time, and a summary."""

import math
from collections.abc import Callable
from importlib import metadata
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.speed import fit_front_speed
from discrete_ref.simulation import Observation
from stiv_continuum.case.problem import Problem
from stiv_continuum.running.setup import Setup

LEADING_COLUMNS = (
    *("time", "extension", "force", "work", "heat", "energy", "entropy", "free_energy"),
    *("dissipation", "phase_dissipation", "front_position", "front_velocity"),
)


def _in_case_units(name: str, value: Any, factor: float) -> Any:
    if "variance" in name:
        return value * factor**2
    return value * factor if name.startswith("strain") else value


def observe(setup: Setup) -> Observation:
    """The row of the time series, and the fields. The front is the oldest, if there are several."""
    simulation = setup.simulation
    scalars, fields = simulation.observe()
    fronts = simulation.tracker.fronts if setup.system.potential.bistable else []
    position, integrated, velocity = fronts[0] if fronts else [math.nan] * 3
    row = dict.fromkeys(LEADING_COLUMNS, math.nan) | {
        "time": simulation.time,
        "front_position": position,
        "front_velocity": velocity,
        "front_position_ode": integrated if simulation.integrates_fronts else math.nan,
        "front_count": len(fronts),
    }
    converted = {name: _in_case_units(name, v, setup.strain_factor) for name, v in fields.items()}
    return Observation(row | scalars, converted)


def summarise(problem: Problem, setup: Setup) -> dict[str, Any]:
    """The figures of the run so far."""
    simulation, tracker, factor = setup.simulation, setup.simulation.tracker, setup.strain_factor
    crossings = np.where(setup.system.potential.bistable, tracker.crossing_times, np.nan)
    low, high = problem.case.front.window
    fit = fit_front_speed(tracker.centres, crossings, (low, high))
    conditions = {k: _in_case_units(k, v, factor) for k, v in simulation.conditions().items()}
    if simulation.integrates_fronts and setup.system.potential.bistable:
        conditions["front_ode_largest_gap"] = tracker.largest_gap
        conditions["front_ode_restarts"] = tracker.restarts
    return {
        "time_reached": simulation.time,
        "front_speed": fit and fit.speed,
        "front_fit": fit and fit._asdict(),
        "min_strain_variance": simulation.min_strain_variance * factor**2,
        "steps": simulation.steps,
        **conditions,
        "warnings": [*problem.notes, *setup.system.potential.notes, *simulation.warnings()],
        "crossing_times": crossings.tolist(),
    }


def energy_balance_error(series: dict[str, Array]) -> float:
    """The largest |work − heat − Δenergy|, over the largest of those terms."""
    terms = np.array([series["work"], -series["heat"], series["energy"][0] - series["energy"]])
    scale = max(np.abs(terms).max(), 1e-9 * np.abs(series["energy"]).max())
    return float(np.abs(terms.sum(axis=0)).max() / scale) if scale else 0.0


def range_warnings(setup: Setup, strain_range: Callable[[], tuple[float, float]]) -> list[str]:
    """Say so if the strains, give or take two standard deviations, left a potential's table."""
    low, high = setup.system.potential.valid_range
    if (low, high) == (-math.inf, math.inf):
        return []
    lowest, highest = strain_range()
    if low <= lowest and highest <= high:
        return []
    return [
        f"Strains from {lowest:.4g} to {highest:.4g} were reached (with two standard deviations), "
        f"but the potential's table covers {low:.4g} to {high:.4g}. Beyond it the force was "
        "continued in a straight line."
    ]


def versions() -> dict[str, str]:
    """Of this package and those that its numbers depend on."""
    found = {}
    for name in (
        "stiv-continuum",
        "numpy",
        "scipy",
        "numba",
        "dolfinx-solver-real",
        "fenics-dolfinx",
    ):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found
