"""The choice of a model on its ranks and in its folder. The search itself is in `models.choice`."""

import contextlib
import dataclasses
import hashlib
import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from discrete_ref.errors import InputError, RunError
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.files import remove
from stiv_continuum.machine.parallel import Team
from stiv_continuum.machine.signals import Interrupted
from stiv_continuum.results.choice import Choice
from stiv_continuum.results.folder import RUN_FILES, SUMMARY, claim, read_summary, write_json
from stiv_continuum.results.notes import read_notes, stored_notes

if TYPE_CHECKING:
    from stiv_continuum.models.choice.search import Found

TRIALS = ".stiv-trials"

type Runner = Callable[[Choice, Path | None], Result]
"""Runs the case as chosen, in that folder. It is collective, and resumes what it finds there."""


def stored_summary(folder: Path | None, team: Team) -> dict[str, Any]:
    """That of the run in `folder`. Empty if there is none."""
    return team.on_root(
        lambda: read_summary(folder) if folder and (folder / SUMMARY).exists() else {}
    )


def needs_trials(folder: Path | None, team: Team, resume: bool) -> bool:
    """Whether it has a search to go on with, or a result that only a sound one may replace."""
    return team.on_root(
        lambda: bool(folder and (folder / (TRIALS if resume else SUMMARY)).exists())
    )


def search(
    case: Case,
    team: Team,
    runner: Runner,
    folder: Path | None = None,
    sampled: bool = True,
    first: str | None = None,
) -> "Found":
    """Collective. Ranks may round differently, so rank 0 decides, and calls each trial."""
    from stiv_continuum.models.choice.search import Search

    def place(choice: Choice) -> Path | None:
        tables = json.dumps(case.replace(choice.settings).resolved(), sort_keys=True)
        digest = hashlib.sha256(tables.encode()).hexdigest()[:12]
        return folder and folder / f"{choice.settings['model']}-{digest}"

    def attempt(choice: Choice) -> Result:
        return runner(team.on_root(lambda: choice, slow=True), place(choice))

    def decide() -> "Found":
        try:
            return Search(Problem(case), attempt, sampled).run(first)
        finally:
            team.on_root(lambda: None, slow=True)

    while team.rank and (called := team.on_root(_no_call, slow=True)):
        with contextlib.suppress(InputError, RunError):  # rank 0 has it too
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
    plot: bool,
    holds_first_try: bool = False,
) -> Result:
    """Collective. The trial that is chosen becomes the result, so that no model runs twice.

    Until then the `folder` keeps its result, unless it `holds_first_try`, which is wrong.
    """
    if folder is None:
        found = accepted(search(case, team, runner))
        assert isinstance(found.result, Result)
        return dataclasses.replace(found.result, summary=_summary(found))
    with contextlib.ExitStack() as stack:

        def prepare() -> None:
            stack.enter_context(claim(folder, RUN_FILES, may_exist=resume or overwrite))
            if holds_first_try:
                remove(folder, RUN_FILES)
            if not resume:
                shutil.rmtree(folder / TRIALS, ignore_errors=True)

        team.on_root(prepare)
        try:
            found = accepted(search(case, team, runner, folder / TRIALS))
        except Interrupted:  # --resume goes on with the trials
            raise
        except (InputError, RunError):
            team.on_root(lambda: shutil.rmtree(folder / TRIALS, ignore_errors=True))
            raise
        return team.on_root(lambda: _adopt(found, folder, plot), slow=True)


def _summary(found: "Found") -> dict[str, Any]:
    notes = read_notes(found.result.summary) + list(found.choice.notes)
    hops = {"hopping_matters": True} if found.hopping_matters else {}
    return found.result.summary | hops | found.choice.entries() | stored_notes(notes)


def _adopt(found: "Found", folder: Path, plot: bool) -> Result:
    """The summary comes last, so that a folder that is half moved does not say "completed"."""
    trial = found.result.folder
    assert trial is not None
    remove(folder, RUN_FILES)
    (trial / SUMMARY).unlink()
    for name in (name for name in RUN_FILES if (trial / name).exists()):
        (trial / name).replace(folder / name)
    write_json(folder / SUMMARY, _summary(found))
    shutil.rmtree(folder / TRIALS, ignore_errors=True)
    result = Result.load(folder)
    if plot and result["time"].size > 1:
        result.plot(folder / "report.png")
    return result
