"""The summary of a run, and summary.json. docs/results.md says what each entry holds."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypedDict, cast

import numpy as np

from stiv_continuum.machine.files import replacing
from stiv_continuum.results.folder import FORMAT_VERSION, SUMMARY, json_ready, read_json
from stiv_continuum.results.migrations import upgraded
from stiv_continuum.results.notes import StoredNote

COMPLETED, RUNNING = "completed", "running"


class Summary(TypedDict, total=False):
    """It holds only what JSON can, with None for a number that is not finite.

    An entry is missing if its model has no such figure, or its release did not store it.
    """

    # The run
    format_version: int
    status: str
    time_reached: float
    steps: int
    ranks: int
    solve_seconds: float
    estimated_seconds: float
    counted_seconds: float
    notes: list[StoredNote]
    warnings: list[str]

    # What it was made from
    case: dict[str, Any]
    inputs: dict[str, Any]
    versions: dict[str, str]
    units: dict[str, str]
    springs: int
    stage: int
    model: str
    model_reason: str | None
    first_try: bool
    auto: dict[str, Any]

    # Fronts
    front_speed: float | None
    no_front_reason: str | None
    switched_together: bool
    front_fit: Any
    front_legs: list[dict[str, Any]]
    crossing_times: list[float | None]
    front_ode_largest_gap: float | None
    front_ode_restarts: int
    wall_energy: float
    wall_width: float

    # Checks
    hopping_matters: bool | None
    hopping_check_seconds: float
    work_beyond_equilibrium: float | None
    energy_balance_error: float | None
    second_law_error: float | None
    min_strain_variance: float | None
    most_cells: int

    # continuum
    first_time_of_negative_stiffness: float | None
    first_time_at_floor: float | None
    variance_floor: float
    min_variance_before_floor: float | None
    noise_length: float
    mesh_too_coarse: bool
    rejected_steps: int
    diagnostics_seconds: float
    sharing_ranks: int
    remeshes: int
    remesh_heat: float

    # density
    density_points: int
    most_negative_probability: float
    work_balance_error: float

    # jumps
    hops_per_path: float
    shallow_hop_share: float
    hasty_loss_share: float
    viscous_loss_share: float
    drag_per_spring: float
    drag_in_curve: float | None
    wall_over_barrier: float | None

    # equilibrium, limit and Langevin
    summing_seconds: float
    threshold_stress: float
    retreat_stress: float
    step: float
    entropy_paths: int

    # Langevin and jumps
    work_histogram: dict[str, list[float]] | None


def summary_of(*parts: Mapping[str, Any]) -> Summary:
    """The entries of all `parts`, of which a later one wins, as they are stored."""
    entries = {key: value for part in parts for key, value in part.items()}
    crossings = entries.pop("crossing_times", None)  # one for each of up to millions of springs
    entries = json_ready({"format_version": FORMAT_VERSION} | entries)
    if isinstance(crossings, np.ndarray):
        crossings = np.where(np.isfinite(crossings), crossings, cast(Any, None)).tolist()
    return cast(Summary, entries if crossings is None else entries | {"crossing_times": crossings})


def write_summary(folder: Path, summary: Summary) -> None:
    """With the crossing times on one line, which is many times faster for a long chain."""
    rest = {key: value for key, value in summary.items() if key != "crossing_times"}
    opening, crossings = json.dumps(rest, indent=1)[:-2], json.dumps(summary["crossing_times"])
    with replacing(folder / SUMMARY) as partial:
        partial.write_text(f'{opening},\n "crossing_times": {crossings}\n}}\n')


def read_summary(folder: Path) -> Summary:
    """That of the result in `folder`."""
    return cast(Summary, upgraded(read_json(folder / SUMMARY, "a result folder")))


def mark_stopped(folder: Path, status: str) -> None:
    """Give this `status` to a run that is still said to be running."""
    summary = read_summary(folder)
    if summary["status"] == RUNNING:
        write_summary(folder, summary | {"status": status})
