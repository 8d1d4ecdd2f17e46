"""Run a case."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, remark
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine import libraries, signals, watchdog
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS
from stiv_continuum.models.support import check_support
from stiv_continuum.results.folder import RUN_FILES, claim, mark_stopped
from stiv_continuum.running import resources


def run(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    plot: bool = True,
    progress: Callable[[float], None] | None = None,
    comm: Any = None,
) -> Result:
    """Solve `case`. Under MPI every rank calls this, and every rank gets the result.

    Args:
        out: the result folder. Without one, the result is in memory only.
        resume: carry on from the checkpoint in `out`, or start if there is none.
        overwrite: replace a result in `out`.
        plot: draw `report.png` in `out`.
        progress: called on rank 0 with the share of the run that is done.
        comm: an mpi4py communicator; by default, all ranks. To use only some, first import
            `stiv_continuum.fem` on all of them, as PETSc starts on all ranks together.

    Raises:
        InputError: the case cannot be run, and nothing was changed.
        RunError: the run failed or was interrupted; what `out` holds can be resumed.
    """
    team = Team.world() if comm is None else Team(comm)
    return run_with(team, case, out, resume, overwrite, plot, progress)


def run_with(
    team: Team,
    case: Case,
    out: str | os.PathLike[str] | None,
    resume: bool = False,
    overwrite: bool = False,
    plot: bool = False,
    progress: Callable[[float], None] | None = None,
    notes: Sequence[Note] = (),
) -> Result:
    """`run`, on a given team. The result gets these `notes` too."""
    if not isinstance(case, Case):
        raise InputError(f"the case is a {type(case).__name__}: give a Case, as from Case.load")
    if resume and (overwrite or out is None):
        raise InputError("--resume needs the folder of the earlier run, and no --overwrite")
    model, arguments = MODELS[case.model], (case, out, resume, overwrite, plot, progress)
    if team.size > 1 and not model.distributed:
        with team.guard(), signals.deferred():
            return team.on_root(lambda: run_with(Team(), *arguments), slow=True)
    if team.size > 1 and not all(alike := _round_as_rank_0(team)):
        with team.guard(), signals.deferred():
            model.load_libraries()
            said = [_unlike_ranks(alike)]
            return team.on_some(alike[team.rank], lambda crew: run_with(crew, *arguments, said))

    with contextlib.ExitStack() as stack:
        folder = Path(out) if out is not None else None

        def prepare() -> Path:
            path = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stiv-")))
            resources.check_disk(problem, path)  # to resume too, which copies the fields
            stack.enter_context(claim(path, RUN_FILES, may_exist=resume or overwrite))
            return path

        with team.guard():
            problem = checked_problem(case, team)
            problem.notes += notes
            path = team.on_root(prepare)
        with team.guard(last_words=lambda reason: mark_stopped(path, f"failed: {reason}")):
            from stiv_continuum.running.loop import OutputLoop

            if folder:
                stack.enter_context(signals.deferred())
            if folder and team.rank == 0:
                stack.enter_context(watchdog.last_words(partial(mark_stopped, path)))
            OutputLoop(problem, team, path, checkpoints=bool(folder)).execute(resume, progress)
            return team.on_root(lambda: _collect(path, bool(folder), plot), slow=True)


def _round_as_rank_0(team: Team) -> list[bool]:
    """Ranks repeat each other's decisions without a message, so they must round alike."""
    kinds = team.gather(libraries.arithmetic())
    return [kind == kinds[0] for kind in kinds]


def _unlike_ranks(alike: list[bool]) -> Note:
    return remark(
        Code.UNLIKE_RANKS,
        f"Only {sum(alike)} of the {len(alike)} ranks took part. The others have another kind of "
        "processor or other libraries than rank 0, and would round differently.",
    )


def checked_problem(case: Case, team: Team) -> Problem:
    """The case with its files read, if its model accepts it and it fits in memory."""
    problem = Problem(case)
    check_support(problem)
    MODELS[case.model].check(problem)
    resources.check_memory(problem, team)
    return problem


def _collect(path: Path, kept: bool, plot: bool) -> Result:
    if not kept:
        return Result.load(path).in_memory()
    result = Result.load(path)
    if plot:
        result.plot(path / "report.png")
    return result
