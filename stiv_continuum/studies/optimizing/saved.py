"""search.json: how far a search has come, so that it can carry on."""

from pathlib import Path
from typing import Any, NamedTuple

from discrete_ref.errors import InputError
from stiv_continuum.case.editing import flattened
from stiv_continuum.results.checkpoint import changed_keys
from stiv_continuum.results.folder import json_ready, read_json, write_json
from stiv_continuum.studies.optimizing.outcome import REPORT
from stiv_continuum.studies.optimizing.search import Progress

STATE = "search.json"


class Saved(NamedTuple):
    """After a step."""

    model: str
    runs: int
    progress: Progress


class Logbook:
    """That of one `question` in a `folder`. Without one, nothing is kept. Only rank 0 uses it."""

    def __init__(self, folder: Path | None, question: dict[str, Any]) -> None:
        self._folder, self._question = folder, json_ready(flattened(question))

    def read(self, resume: bool, overwrite: bool) -> Saved | None:
        """What there is to carry on from. A search that has ended needs `resume`."""
        if not (folder := self._folder) or overwrite:
            return None
        stored = read_json(folder / STATE, "a search") if (folder / STATE).exists() else {}
        is_open = bool(stored) and (resume or not stored["has_ended"])
        if not is_open and (folder / REPORT).exists():
            options = "--resume, --overwrite" if stored else "--overwrite"
            raise InputError(f"{folder} already holds a result: use {options} or another --out")
        if not stored:
            return None
        for key in changed_keys(stored["question"], self._question):
            raise InputError(
                f"{folder} holds a search with another {key}: change it back to carry on, or use "
                "--overwrite or another --out"
            )
        return Saved(stored["model"], stored["runs"], Progress.of(stored["progress"]))

    def write(self, saved: Saved, has_ended: bool = False) -> None:
        """Replace it."""
        if self._folder:
            contents = saved._asdict() | {
                "progress": saved.progress.stored(),
                "has_ended": has_ended,
            }
            write_json(self._folder / STATE, contents | {"question": self._question})
