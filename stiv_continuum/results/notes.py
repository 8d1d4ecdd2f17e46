"""Notes as summary.json, fit.json and convergence.json hold them."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from discrete_ref.notes import Code, Note


class StoredNote(TypedDict):
    """One entry of `notes`."""

    code: str
    text: str
    doubts: bool


def stored_notes(notes: Iterable[Note]) -> dict[str, list[Any]]:
    """The entries `warnings` and `notes`, with each sentence once."""
    distinct = list(dict.fromkeys(notes))
    return {
        "warnings": [note.text for note in distinct],
        "notes": [{"code": n.code.value, "text": n.text, "doubts": n.doubts} for n in distinct],
    }


def read_notes(contents: Mapping[str, Any]) -> list[Note]:
    """A code that only another release has is read as UNKNOWN."""
    return [
        Note(
            Code(code) if (code := each["code"]) in Code else Code.UNKNOWN,
            each["text"],
            each["doubts"],
        )
        for each in contents["notes"]
    ]
