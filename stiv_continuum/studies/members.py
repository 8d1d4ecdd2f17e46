"""The runs of a study, each in a folder of its own, which a restart picks up."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.notes import Note
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.case import DEFAULT
from stiv_continuum.case.editing import flattened
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine import signals
from stiv_continuum.machine.files import NEXT
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import AUTO, MODELS
from stiv_continuum.models.inputs import inputs_of, start_inputs
from stiv_continuum.results.choice import Choice
from stiv_continuum.results.folder import SUMMARY, TRIALS
from stiv_continuum.results.migrations import former_defaults
from stiv_continuum.results.summary import read_summary
from stiv_continuum.running.folders import resumed_summary
from stiv_continuum.running.start import is_final, run

REMEDY = "use --overwrite or another --out"


def as_begun(case: Case, study: Path | None, team: Team) -> Case:
    """With the defaults that the runs in `study` had, so that new ones match them. Collective."""

    if not (study and case.model_dump(exclude_defaults=True).get("terms")):
        return case

    def stored() -> dict[str, Any]:
        folders = [path.parent for path in study.glob(f"*/{SUMMARY}")]
        cases = [flattened(read_summary(folder)["case"]) for folder in folders]
        return {key: value for each in cases for key, value in former_defaults(each).items()}

    given = flattened(case.model_dump(exclude_defaults=True))
    return case.replace({k: value for k, value in team.on_root(stored).items() if k not in given})


def model_in(study: Path | None, team: Team) -> str | None:
    """That of the runs which `study` holds already. Collective."""

    def read() -> str | None:
        stored = sorted(study.glob(f"*/{SUMMARY}")) if study else []
        return read_summary(stored[0].parent)["case"]["model"] if stored else None

    return team.on_root(read)


def require_same_cases(cases: Mapping[str, Case], study: Path) -> None:
    """Refuse a run that was made from anything else, as a study must not mix them."""
    for name, case in cases.items():
        if not (summary := resumed_summary(case, folder := study / name)):
            continue
        if case.model == DEFAULT or (case.model == AUTO and "auto" in summary):
            case = case.replace(Choice.of(summary).settings)
        now, changed = flattened(case.resolved()), flattened(case.model_dump(exclude_defaults=True))
        saved = flattened(summary["case"])
        for key in now | saved:
            # A key that an earlier release did not have is as good as its default.
            differs = saved.get(key) != now.get(key) and (key in saved or key in changed)
            if differs and not _was_the_runs_choice(case, key, saved):
                raise InputError(f"{folder} holds a run with another {key}: {REMEDY}")
        if stored := summary.get("inputs"):
            problem = Problem(case)
            for key, value in (inputs_of(problem) | start_inputs(problem)).items():
                if stored.get(key, value) != value:
                    raise InputError(f"{key} has changed since {folder} was run from it: {REMEDY}")


def _was_the_runs_choice(case: Case, key: str, saved: Mapping[str, Any]) -> bool:
    """Whether `case` leaves the key to its run, which could have given it the `saved` value."""
    if key == "mesh.refine" and key not in saved:  # no earlier release did
        return True
    if case.gives(key) or case.model not in MODELS:
        return False
    if key == MODELS[case.model].tolerance_key:
        return saved[key] < case.value(key)
    problem = Problem(case)
    MODELS[case.model].settle(problem, {})
    return key in problem.chosen and problem.case.value(key) == saved.get(key)


def finished(folder: Path) -> Result | None:
    """The result in `folder`, if nothing is left to do for it."""
    if not (folder / SUMMARY).exists() or any((folder / name).exists() for name in (NEXT, TRIALS)):
        return None
    with contextlib.suppress(InputError):  # resuming it names the damage
        result = Result.load(folder)
        has_ended = result["time"][-1:].tolist() == [result.summary["case"]["time"]["end"]]
        return result if has_ended and is_final(result.summary) else None
    return None


def run_member(team: Team, case: Case, folder: Path | None, overwrite: bool) -> Result:
    """Run `case`, finish it, or take its result as it is. `require_same_cases` comes first."""
    if folder and not overwrite:
        overwrite = team.on_root(lambda: _start_is_unknown(case, folder))
        # A run of an earlier release has no `inputs`. Resuming it compares those that it can.
        kept = None if overwrite else team.on_root(lambda: finished(folder))
        if kept and "inputs" in kept.summary:
            return kept
    resume = folder is not None and not overwrite
    return run(case, folder, resume=resume, overwrite=overwrite, plot=False, comm=team)


def _start_is_unknown(case: Case, folder: Path) -> bool:
    """Whether an earlier release began the run in `folder` from a source that may have changed."""
    if case.initial.kind not in ("result", "given") or not (
        summary := resumed_summary(case, folder)
    ):
        return False
    return not start_inputs(Problem(case)).keys() <= summary.get("inputs", {}).keys()


def interruption(number: int, overwrite: bool) -> signals.Interrupted:
    """Of a study, by that signal."""
    again = "without --overwrite" if overwrite else "as it is"
    return signals.interruption(number, f"interrupted: repeat the command, {again}, to carry on")


def doubts_of(finest: Result) -> list[Note]:
    """Those that refining has not removed, and which the study's limits therefore share."""
    return [note.about("the finest run") for note in finest.notes if note.doubts]
