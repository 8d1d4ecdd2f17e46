"""The model that `model = "auto"` chose, as summary.json holds it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from discrete_ref.notes import Note
from stiv_continuum.results.notes import read_notes, stored_notes


class Choice(NamedTuple):
    """What turns a case that says "auto" into one that can be run."""

    settings: dict[str, Any]
    """By dotted key, `model` among them."""
    reason: str | None
    notes: tuple[Note, ...] = ()
    """Those of the choice, beside the model's own."""
    trials: tuple[dict[str, Any], ...] = ()
    """Each model that was tried: its `model`, `outcome` and `counted_seconds`."""
    allowance: float = math.inf
    """The counted seconds after which a trial is given up. It is not stored."""

    def entries(self) -> dict[str, Any]:
        """Those of the summary."""
        auto = {"settings": self.settings, "trials": list(self.trials)}
        return {
            "model_reason": self.reason,
            "auto": auto | {"notes": stored_notes(self.notes)["notes"]},
        }

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> "Choice":
        """A run that named its model has chosen that."""
        if auto := summary.get("auto"):
            notes = tuple(read_notes(auto))
            return cls(auto["settings"], summary["model_reason"], notes, tuple(auto["trials"]))
        return cls({"model": summary["case"]["model"]}, "the run that is resumed began with it")
