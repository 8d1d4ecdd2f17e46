"""A start from an earlier result.

A model goes on from the very state of a run of its own, which is in that run's checkpoint. Any
other start is rebuilt from the stored fields, and a note says what is lost.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.arrays import State
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, doubt, has, remark
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.resuming import require_same_units, resumed_state
from stiv_continuum.results import checkpoint
from stiv_continuum.results.folder import CHECKPOINT
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.summary import read_summary


def earlier_result(problem: Problem, at_snapshot: str | None) -> tuple[StoredResult, int]:
    """The result to start from, and the row of its last snapshot of this name, or its last row."""
    folder = problem.case.value("initial.folder")
    result = StoredResult.load(folder)
    if not result["time"].size:
        raise InputError(f"initial.folder: {folder} has no output (status: {result.status})")
    _check_parent(problem, result)
    row = result["time"].size - 1
    if at_snapshot in result.matrices and result.snapshot_times.size:
        row = int(result["time"].searchsorted(result.snapshot_times[-1]))
    ended, starts = result.control[row], problem.loading(0.0)
    size = np.abs(np.r_[result.fields["mean"][row], ended]).max()
    if not problem.links and abs(result.fields["mean"][row, -1] - starts) > 1e-6 * size:
        raise InputError(
            f"initial.folder: {folder} ends at the boundary value {ended:.10g}, but the loading "
            f"starts at {starts:.10g}: start it there"
        )
    return result, row


def _check_parent(problem: Problem, parent: StoredResult) -> None:
    own, theirs = problem.case.named_units, parent.unit_names
    require_same_units(own, theirs, parent.folder)
    if bool(own) != bool(theirs):
        problem.notes.append(
            remark(
                Code.UNITS_ASSUMED,
                f"Only one of this case and {parent.folder} has unit_names, so both are taken to "
                f"be in {', '.join((own or theirs).values())}.",
            )
        )
    if has(parent.notes, Code.OLD_TEMPERATURE):
        problem.notes.append(
            doubt(
                Code.COLD_PARENT,
                f"An earlier release ran {parent.folder} far below its bath.temperature, so this "
                "run starts too cold. Run that one anew.",
            )
        )


def stage_number(problem: Problem) -> int:
    """How many runs came before this one, each the start of the next."""
    initial = problem.case.initial
    if initial.kind != "result":
        return 0
    if problem.resumed_from:
        return read_summary(problem.resumed_from)["stage"]
    return read_summary(Path(initial.folder))["stage"] + 1


def own_state(
    problem: Problem,
    lost: str,
    fits: Callable[[StoredResult, State], Any],
    at_snapshot: str | None = None,
    counts_springs: bool = True,
) -> State | None:
    """The checkpoint of the run to start from, if this model made it and it `fits` the case.

    For a run that is resumed, it is that run's own.

    Args:
        lost: what a start from the fields lacks, for the note if there is no such checkpoint.
        counts_springs: whether the state depends on the number of springs.
    """
    if problem.resumed_from or problem.case.initial.kind != "result":
        return resumed_state(problem)
    result, row = earlier_result(problem, at_snapshot)
    earlier, folder = result.summary["case"], result.folder
    assert folder is not None
    same_parts = (
        (result.springs == problem.springs or not counts_springs)
        and earlier["units"] == problem.case.units
        and _links(earlier.get("device", {})) == _links(problem.case.device.model_dump())
    )
    if earlier["model"] != problem.case.model:
        reason = f'was made by model = "{earlier["model"]}"'
    elif not (folder / CHECKPOINT).exists():
        reason = f"has no {CHECKPOINT}"
    else:
        state = checkpoint.read_state(folder)
        if state["time"] != result["time"][row]:
            reason = (
                f"has its checkpoint at time {state['time']:g}, and not at {result['time'][row]:g}"
            )
        elif same_parts and fits(result, state):
            return state
        else:
            reason = "differs from this case in its springs, mesh or device"
    problem.notes.append(
        doubt(
            Code.START_REBUILT,
            f"{folder} {reason}, so the start was rebuilt from its stored fields. {lost}",
        )
    )
    return None


def continues_loading(problem: Problem, result: StoredResult) -> bool:
    """Whether the case's device is set as the earlier run left it."""
    earlier = result.summary["case"].get("device", {})
    device = problem.case.device.model_dump(exclude_none=True)
    gap = abs(result.control[-1] - problem.loading(0.0))
    same = (earlier or {"kind": "extension"}) == device
    return same and bool(gap <= 1e-6 * np.abs(np.r_[result.control, result["extension"]]).max())


def settle_paths(problem: Problem, model: str, begun: Mapping[str, Any]) -> None:
    """A stage has no more than its parent, as copies of a path would make its errors too small."""
    key, initial = f"{model}.paths", problem.case.initial
    if initial.kind != "result":
        return
    if begun:
        problem.settle(key, begun[key])
        return
    parent = earlier_result(problem.under(model), None)[0].summary["case"]
    if parent["model"] == model:
        problem.settle(key, min(parent[model]["paths"], problem.case.value(key)))


def note_repeated_paths(problem: Problem, available: int, wanted: int) -> None:
    """If the earlier run has fewer paths than this one."""
    if available < wanted:
        problem.notes.append(
            doubt(
                Code.PATHS_REPEATED,
                f"{problem.case.value('initial.folder')} has only {available:,} paths, so they "
                "were repeated, and the standard errors are too small until the copies have "
                "drifted apart.",
            )
        )


def _links(device: dict[str, Any]) -> tuple[bool, bool]:
    return device.get("kind", "extension") != "extension", device.get("linker") is not None
