"""The runs of a study, each in a folder of its own, which a restart picks up."""

import contextlib
import itertools
import shutil
from collections.abc import Iterable, Iterator, Mapping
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
from stiv_continuum.models.inputs import case_digest, inputs_of, start_inputs
from stiv_continuum.results.choice import Choice
from stiv_continuum.results.folder import CHECKPOINT, SUMMARY, TRIALS, NoRoom
from stiv_continuum.results.migrations import former_defaults
from stiv_continuum.results.summary import read_summary
from stiv_continuum.running.folders import resumed_summary
from stiv_continuum.running.start import is_final, run

REMEDY = "use --overwrite or another --out"
OUTDATED = ".stiv-outdated"
"""In the folder of a run that is to be replaced. It holds a digest of the case that may do so."""


class Members:
    """The runs in the `folder` of a study of `case`. Without one, they are in memory.

    To `overwrite` is to mark the stored runs as outdated. So a study that is stopped while it
    replaces them carries on like any other.
    """

    def __init__(self, case: Case, folder: Path | None, overwrite: bool, team: Team) -> None:
        self.folder, self._overwrite, self._team = folder, overwrite, team
        self._digest = case_digest(case)

    def is_outdated(self, place: Path) -> bool:
        """Whether the run there has yet to be replaced."""
        return (mark := place / OUTDATED).exists() and mark.read_text() == self._digest

    def _stored_cases(self) -> list[dict[str, Any]]:
        """Those of the runs that will be kept. Collective."""

        def read() -> list[dict[str, Any]]:
            paths = self.folder.glob(f"*/{SUMMARY}") if self.folder and not self._overwrite else []
            kept = (path.parent for path in sorted(paths) if not self.is_outdated(path.parent))
            return [flattened(read_summary(place)["case"]) for place in kept]

        return self._team.on_root(read)

    def as_begun(self, case: Case) -> Case:
        """With the defaults that the stored runs had, so that new ones match them. Collective."""
        if not (tables := case.model_dump(exclude_defaults=True)).get("terms"):
            return case
        given = flattened(tables)
        former = {k: v for each in self._stored_cases() for k, v in former_defaults(each).items()}
        return case.replace({k: value for k, value in former.items() if k not in given})

    def stored_model(self) -> str | None:
        """That of the runs which it holds already. Collective."""
        return next((each["model"] for each in self._stored_cases()), None)

    @contextlib.contextmanager
    def outdating(self, names: Iterable[str]) -> Iterator[None]:
        """If it is to overwrite, let none of these runs be kept, unless the case is refused."""
        assert self.folder is not None
        places = [self.folder / name for name in names if self._overwrite]
        marks = [place / OUTDATED for place in places if (place / SUMMARY).exists()]
        for place, name in itertools.product(places, (NEXT, TRIALS)):
            shutil.rmtree(place / name, ignore_errors=True)
        for mark in marks:
            mark.write_text(self._digest)
        try:
            yield
        except InputError:
            for mark in marks if all(map(Path.exists, marks)) else ():
                mark.unlink()
            raise

    def require_same_cases(self, cases: Mapping[str, Case]) -> None:
        """Refuse a run that was made from anything else, as a study must not mix them."""
        assert self.folder is not None
        for name, case in cases.items():
            place = self.folder / name
            if not self.is_outdated(place) or (place / NEXT / CHECKPOINT).exists():
                _require_same_case(case, place)

    def finished(self, name: str) -> Result | None:
        """The result of that run, if nothing is left to do for it."""
        assert self.folder is not None
        place = self.folder / name
        if self.is_outdated(place) or any((place / each).exists() for each in (NEXT, TRIALS)):
            return None
        with contextlib.suppress(InputError):  # there is none, or resuming it names the damage
            result = Result.load(place)
            has_ended = result["time"][-1:].tolist() == [result.summary["case"]["time"]["end"]]
            return result if has_ended and is_final(result.summary) else None
        return None

    def run(self, name: str, case: Case, crew: Team) -> Result:
        """Run `case`, finish it, or take its result as it is. `require_same_cases` comes first."""
        if not self.folder:
            return run(case, comm=crew)
        place = self.folder / name
        anew = crew.on_root(lambda: self._starts_anew(case, place))
        # A run of an earlier release has no `inputs`. Resuming it compares those that it can.
        kept = None if anew else crew.on_root(lambda: self.finished(name))
        if kept and "inputs" in kept.summary:
            return kept
        try:
            result = run(case, place, resume=not anew, overwrite=anew, plot=False, comm=crew)
        except NoRoom as error:
            raise NoRoom(*error.args[:2], self._advice) from None
        crew.on_root(lambda: (place / OUTDATED).unlink(missing_ok=True))
        return result

    def _starts_anew(self, case: Case, place: Path) -> bool:
        if self.is_outdated(place):
            return not ((place / NEXT / CHECKPOINT).exists() or (place / TRIALS).exists())
        return _start_is_unknown(case, place)

    @property
    def _advice(self) -> str:
        return f"repeat the command, {'without --overwrite' if self._overwrite else 'as it is'}"

    def interruption(self, number: int) -> signals.Interrupted:
        """Of the study, by that signal."""
        return signals.interruption(number, f"interrupted: {self._advice}, to carry on")


def _require_same_case(case: Case, folder: Path) -> None:
    if not (summary := resumed_summary(case, folder)):
        return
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


def _start_is_unknown(case: Case, folder: Path) -> bool:
    """Whether an earlier release began the run in `folder` from a source that may have changed."""
    if case.initial.kind not in ("result", "given") or not (
        summary := resumed_summary(case, folder)
    ):
        return False
    return not start_inputs(Problem(case)).keys() <= summary.get("inputs", {}).keys()


def doubts_of(finest: Result) -> list[Note]:
    """Those that refining has not removed, and which the study's limits therefore share."""
    return [note.about("the finest run") for note in finest.notes if note.doubts]
