"""Refuse a run that cannot fit in memory or on the disk, before it starts."""

import shutil
import socket
from pathlib import Path

from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.memory import available_memory, room_in_process
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS
from stiv_continuum.models.base import Cost, require_feasible_steps
from stiv_continuum.models.support import check_support

MOST_RESULT_BYTES = 200e9
INDEX_BYTES, COPIED_BYTES = 6000, 10_000  # per output: XDMF's text, and the rows copied for meshio


def checked_problem(case: Case, team: Team) -> Problem:
    """The case with its files read, if its model accepts it and it fits in memory."""
    problem = Problem(case)
    check_support(problem)
    require_feasible_steps(problem, MODELS[case.model].step_keys)
    MODELS[case.model].check(problem)
    check_memory(problem, team)
    return problem


def check_memory(problem: Problem, team: Team) -> None:
    """Refuse the run on all ranks if the ranks of any machine need more than it has free."""
    need, remedy, *_ = MODELS[problem.case.model].cost(problem, team.rank, team.size)
    for needed, room in team.gather((need, room_in_process())):
        if needed > room:
            raise InputError(
                f"this run needs about {needed / 1e9:,.2f} GB of memory in one process, and ulimit "
                f"leaves it {room / 1e9:,.2f} GB: raise that limit, or {remedy}"
            )
    ranks = team.gather((socket.gethostname(), need, available_memory()))
    for machine, _, available in ranks:
        total = sum(needed for name, needed, _ in ranks if name == machine)
        if total > available:
            raise InputError(
                f"this run needs about {total / 1e9:,.1f} GB of memory, and "
                f"{available / 1e9:,.1f} GB is free: {remedy}"
            )


def check_room(problem: Problem, folder: Path | None) -> None:
    """Refuse a result that will not fit into `folder`, or without one, into memory."""
    cost = MODELS[problem.case.model].cost(problem, 0, 1)
    if folder:
        return _check_disk(problem, cost, folder)
    need = problem.times.size * cost.row + problem.snapshots.size * cost.snapshot
    if need > (free := min(available_memory(), room_in_process()) - cost.memory):
        raise InputError(
            f"the result would take about {need / 1e9:,.3g} GB of memory, and {free / 1e9:,.3g} GB "
            "is free: lower time.outputs or time.snapshots, or give a folder for it"
        )


def _check_disk(problem: Problem, cost: Cost, folder: Path) -> None:
    row = cost.row + min(cost.row, COPIED_BYTES) + INDEX_BYTES
    need = problem.times.size * row + problem.snapshots.size * cost.snapshot
    need += 2 * cost.checkpoint  # a checkpoint is written beside the last one
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    free = shutil.disk_usage(existing).free
    if need > min(free, MOST_RESULT_BYTES):
        bound = f"{free / 1e9:,.3g} GB is free" if free < need else "the limit is 200 GB"
        raise InputError(
            f"the result would take about {need / 1e9:,.3g} GB of disk, and {bound}: lower "
            "time.outputs or time.snapshots, make room, or choose another --out"
        )
