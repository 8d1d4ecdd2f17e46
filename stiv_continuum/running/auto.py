"""The choice of a model on its ranks and in its folder. The search itself is in `choice`."""

import contextlib
import dataclasses
import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from discrete_ref.errors import InputError, RunError
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.files import remove, replacing
from stiv_continuum.machine.parallel import FORESEEN, Team
from stiv_continuum.machine.signals import Interrupted
from stiv_continuum.models.inputs import case_digest
from stiv_continuum.results import checkpoint
from stiv_continuum.results.choice import Choice
from stiv_continuum.results.folder import RUN_FILES, SUMMARY, TRIALS, claim
from stiv_continuum.results.notes import stored_notes
from stiv_continuum.results.pictures import Plot
from stiv_continuum.results.summary import summary_of, write_summary
from stiv_continuum.running.folders import adopt, draw_report

if TYPE_CHECKING:
    from stiv_continuum.choice.search import Found

PHYSICS = "physics.json"
"""Among the trials: the case that they are of, as only that one may go on with them."""

type Runner = Callable[[Choice, Path | None], Result]
"""Runs the case as chosen, in that folder. It is collective, and resumes what it finds there."""


def needs_trials(case: Case, folder: Path, resume: bool) -> bool:
    """Whether it has a search to go on with, or a result that only a sound one may replace."""
    has_result = (folder / SUMMARY).exists()
    if not resume:
        return has_result
    if not (record := folder / TRIALS / PHYSICS).exists():
        return record.parent.exists()  # an earlier release kept no record
    begun, now = json.loads(record.read_bytes()), json.loads(_physics(case))
    if not has_result:
        checkpoint.require_same_physics(begun, now, folder)
    return begun == now


def _physics(case: Case) -> str:
    return json.dumps(Problem(case).physics())


def search(
    case: Case,
    team: Team,
    runner: Runner,
    folder: Path | None = None,
    sampled: bool = True,
    first: str | None = None,
) -> "Found":
    """Collective. Ranks may round differently, so rank 0 decides, and calls each trial."""
    from stiv_continuum.choice.search import Search

    def place(choice: Choice) -> Path | None:
        digest = case_digest(case.replace(choice.settings))
        return folder and folder / f"{choice.settings['model']}-{digest}"

    def attempt(choice: Choice) -> Result:
        return runner(team.on_root(lambda: choice, slow=True), place(choice))

    def decide() -> "Found":
        try:
            return Search(Problem(case), attempt, sampled).run(first)
        finally:
            team.on_root(lambda: None, slow=True)

    while team.rank and (called := team.on_root(_no_call, slow=True)):
        with contextlib.suppress(*FORESEEN):  # rank 0 has it too
            runner(called, place(called))
    return team.on_root(decide)


def accepted(found: "Found") -> "Found":
    """Unless it is refused."""
    if found.refusal:
        raise InputError(found.refusal)
    return found


def _no_call() -> Choice | None:
    """Stands for rank 0's task on the other ranks."""


def best_run(
    case: Case,
    team: Team,
    runner: Runner,
    folder: Path | None,
    resume: bool,
    overwrite: bool,
    plot: Plot,
    holds_first_try: bool = False,
) -> Result:
    """Collective. The trial that is chosen becomes the result, so that no model runs twice.

    Until then the `folder` keeps its result, unless it `holds_first_try`, which is wrong.
    """
    if folder is None:
        return _chosen(accepted(search(case, team, runner)))
    with contextlib.ExitStack() as stack:

        def prepare() -> None:
            stack.enter_context(claim(folder, RUN_FILES, may_exist=resume or overwrite))
            if holds_first_try:
                remove(folder, RUN_FILES)
            if not resume:
                shutil.rmtree(folder / TRIALS, ignore_errors=True)
            physics = _physics(case)
            (folder / TRIALS).mkdir(exist_ok=True)
            with replacing(folder / TRIALS / PHYSICS) as partial:
                partial.write_text(physics)

        team.on_root(prepare)
        try:
            found = accepted(search(case, team, runner, folder / TRIALS))
        except Interrupted:  # --resume goes on with the trials
            raise
        except (InputError, RunError):
            team.on_root(lambda: shutil.rmtree(folder / TRIALS, ignore_errors=True))
            raise
        return team.on_root(lambda: _adopt(found, folder, plot), slow=True)


def _chosen(found: "Found") -> Result:
    """The trial's result, with the story of the search."""
    result = found.result
    assert isinstance(result, Result)
    notes = stored_notes([*result.notes, *found.choice.notes])
    hops = {"hopping_matters": True} if found.hopping_matters else {}
    summary = summary_of(result.summary, hops, found.choice.entries(), notes)
    return dataclasses.replace(result, summary=summary)


def _adopt(found: "Found", folder: Path, plot: Plot) -> Result:
    trial = _chosen(found)
    assert trial.folder is not None
    write_summary(trial.folder, trial.summary)
    result = adopt(trial, folder)
    draw_report(result, plot)
    return result
