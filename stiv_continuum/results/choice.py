"""The model that was chosen for a case, as summary.json holds it."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from discrete_ref.notes import Code, Note
from stiv_continuum.case.case import FIRST_CHOICE
from stiv_continuum.results.notes import read_notes, stored_notes
from stiv_continuum.results.summary import Summary


class Choice(NamedTuple):
    """What turns a case that leaves its model open into one that can be run."""

    settings: dict[str, Any]
    """By dotted key, `model` among them."""
    reason: str | None
    notes: tuple[Note, ...] = ()
    """Those of the choice, beside the model's own."""
    trials: tuple[dict[str, Any], ...] = ()
    """Each model that was tried: its `model`, `outcome` and `counted_seconds`."""
    allowance: float = math.inf
    """The counted seconds after which a trial is given up. It is not stored."""
    is_first_try: bool = False
    """Whether it is only the first model of a case that names none."""

    def entries(self) -> dict[str, Any]:
        """Those of the summary."""
        if self.is_first_try:
            return {"first_try": True}
        auto = {"settings": self.settings, "trials": list(self.trials)}
        return {
            "model_reason": self.reason,
            "auto": auto | {"notes": stored_notes(self.notes)["notes"]},
        }

    @classmethod
    def of(cls, summary: Summary) -> "Choice":
        """A run that named its model has chosen that."""
        if auto := summary.get("auto"):
            notes = tuple(read_notes(auto))
            return cls(auto["settings"], summary["model_reason"], notes, tuple(auto["trials"]))
        settings = {"model": summary["case"]["model"]}
        if summary.get("first_try"):
            return cls(settings, None, is_first_try=True)
        return cls(settings, "the run that is resumed began with it")


FIRST = Choice({"model": FIRST_CHOICE}, None, is_first_try=True)
OF_THE_PHYSICS = Code.HOPPING_MATTERS, Code.METASTABLE_START, Code.UNSEPARATED, Code.UNSTABLE_START


def doubts_of_the_physics(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Those on which a case that names no model goes on from its first try."""
    return tuple(note for note in notes if note.doubts and note.code in OF_THE_PHYSICS)
