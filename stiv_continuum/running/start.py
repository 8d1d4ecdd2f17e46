"""Run a case."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.models import AUTO
from stiv_continuum.running.solver import Solver, check_arguments, run_trial, team_of


def run(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    plot: bool = True,
    progress: Callable[[float], None] | None = None,
    on_output: Callable[[Solver], object] | None = None,
    comm: Any = None,
) -> Result:
    """Solve `case`. Under MPI every rank calls this, and every rank gets the result.

    Args:
        out: the result folder. Without one, the result is in memory only.
        resume: carry on from the checkpoint in `out`, or start if there is none.
        overwrite: replace a result in `out`.
        plot: draw `report.png` in `out`.
        progress: called on rank 0 with the share of the run that is done.
        on_output: called on every rank at each output time. It may look at the solver, and stop it.
        comm: an mpi4py communicator; by default, all ranks. To use only some, first import
            `stiv_continuum.fem` on all of them, as PETSc starts on all ranks together.

    Raises:
        InputError: the case cannot be run, and nothing was changed.
        RunError: the run failed or was interrupted; what `out` holds can be resumed.
    """
    check_arguments(case, out, resume, overwrite)
    if case.model == AUTO and on_output is None:
        from stiv_continuum.running import auto

        team, folder = team_of(comm), None if out is None else Path(out)
        with team.guard():
            if not (resume and auto.stored_choice(folder, team)):
                runner = partial(run_trial, case, team, progress)
                return auto.best_run(case, team, runner, folder, resume, overwrite, plot)
    options: dict[str, Any] = {"resume": resume, "overwrite": overwrite, "plot": plot}
    solver = Solver(case, out, **options, progress=progress, on_output=on_output, comm=comm)
    return solver.run()
