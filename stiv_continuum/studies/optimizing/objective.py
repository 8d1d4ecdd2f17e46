"""The work of a loading, as cheaply as it can be had.

At a set force, the force goes on working while the chain settles after the end. Without that share,
the least work would be to leave the chain behind. Up to a constant it is −F·x at the end.
"""

from collections.abc import Mapping

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from discrete_ref.pulling.loading import Loading
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.setup import set_up
from stiv_continuum.running.observers import observe
from stiv_continuum.running.resources import checked_problem
from stiv_continuum.studies.optimizing.protocols import JUMP
from stiv_continuum.studies.varying.model import jittered, with_steps
from stiv_continuum.studies.varying.runs import Runs, Watch, whole_run
from stiv_continuum.validity.table_range import require_known_strains

QUIET, ACCURATE = 3e-4, 1e-3  # of the lost work: the most noise in a work, and its greatest error
TIGHTENING, MOST_TIGHTENINGS = 0.1, 5
TRIAL_JUMP = 1e-2  # of the loading's range
STANDING = 0.1  # of the energy that a jump stores: the most that it may lose


def whole_work(case: Case, last_row: Mapping[str, float]) -> float:
    """From the values at the end of a run."""
    pull = last_row["force"] if case.device.kind == "force" else 0.0
    return float(last_row["work"] - pull * last_row["extension"])


def whole_work_in(case: Case, result: Result) -> float:
    """The same from its result."""
    return whole_work(case, {name: rows[-1] for name, rows in result.timeseries.items()})


def work_of(case: Case, watch: Watch) -> float:
    """The `whole_work`, as a task for `Runs`. The springs must keep within any table."""
    problem = checked_problem(case, Team())
    has_table = any(spring.table is not None for spring in problem.types)
    with problem.holdings:
        setup, kinks = set_up(problem, Team()), problem.loading.kinks()
        stops = kinks[(kinks > 0) & (kinks < case.time.end) & has_table]
        for stop in np.r_[stops, case.time.end]:
            setup.simulation.response(np.array([stop]), watch)
            require_known_strains(problem, setup, observation := observe(setup))
    found = whole_work(case, observation.scalars)
    if not np.isfinite(found):
        raise RunError("the work is not finite")
    return found


def works(runs: Runs, cases: list[Case]) -> Array:
    """With NaN for a run that fails."""
    return np.array(runs.attempted(work_of, cases), float)


def quiet_enough(case: Case, lost: float, runs: Runs) -> tuple[Case, float]:
    """With a tolerance whose errors do not hide a gain in that `lost` work, and the noise left.

    The judge is a run with a tighter one, which also stops at every output.
    """
    for left in range(MOST_TIGHTENINGS, -1, -1):
        tighter = with_steps(case, TIGHTENING)
        found = works(runs, [case, *jittered(case)])
        (judge,) = runs.attempted(whole_run, [tighter])
        noise = float(np.nan_to_num(np.std(found)))
        error = abs(found[0] - whole_work_in(case, judge)) if judge else 0.0
        if not (left and (noise > QUIET * lost or error > ACCURATE * lost)):
            break
        case = tighter
    return case, noise


def can_jump(case: Case, loading: Loading, size: float, runs: Runs) -> bool:
    """Whether the chain stands still in a jump, so that a jump there and back needs no work.

    It does not if the pulled end has a drag, or if even so short a time lets a spring relax.
    """
    first, duration = loading(0.0), JUMP * case.time.end

    def through(*heights: float) -> Case:
        points = np.c_[duration * np.arange(3), first + TRIAL_JUMP * size * np.r_[0, heights]]
        brief = {"end": 2 * duration, "outputs": 1, "snapshots": 0}
        return case.replace({"loading": {"points": points}, "time": brief})

    held, back, up, down = works(runs, [through(*h) for h in ((0, 0), (1, 0), (1, 1), (-1, -1))])
    if case.device.kind == "force":  # which pulls on a mass, and so cannot move anything at once
        return bool(np.isfinite(back))
    return bool(abs(back - held) < STANDING * (up + down - 2 * held))
