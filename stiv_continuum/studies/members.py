"""The runs of a study, each in a folder of its own, which a restart picks up."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.notes import Note
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.case import DEFAULT
from stiv_continuum.case.editing import flattened
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import AUTO, MODELS
from stiv_continuum.results.choice import Choice
from stiv_continuum.results.folder import SUMMARY, read_summary
from stiv_continuum.results.migrations import former_defaults
from stiv_continuum.running.start import run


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
    """Refuse a run's folder that holds any other case, as a study must not mix them."""
    for name, case in cases.items():
        if not ((folder := study / name) / SUMMARY).exists():
            continue
        summary = read_summary(folder)
        if case.model == DEFAULT or (case.model == AUTO and "auto" in summary):
            case = case.replace(Choice.of(summary).settings)
        now, changed = flattened(case.resolved()), flattened(case.model_dump(exclude_defaults=True))
        saved = flattened(summary["case"])
        for key in now | saved:
            # A key that an earlier release did not have is as good as its default.
            differs = saved.get(key) != now.get(key) and (key in saved or key in changed)
            if differs and not _was_the_runs_choice(case, key, saved):
                raise InputError(
                    f"{folder} holds a run with another {key}: use --overwrite or another --out"
                )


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


def run_member(
    team: Team,
    case: Case,
    folder: Path | None,
    overwrite: bool,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run `case`, or finish it. Resuming a finished run takes no step, and checks its files."""
    resume = folder is not None and not overwrite
    return run(
        case, folder, resume=resume, overwrite=overwrite, plot=False, progress=progress, comm=team
    )


def doubts_of(finest: Result) -> list[Note]:
    """Those that refining has not removed, and which the study's limits therefore share."""
    return [note.about("the finest run") for note in finest.notes if note.doubts]
