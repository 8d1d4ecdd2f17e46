"""Give the summary of an earlier release the entries that it lacks.

Those releases stored only sentences. Their wording is frozen, and is read nowhere but here.
"""

from typing import Any

from discrete_ref.notes import Code, Note, doubt
from stiv_continuum.results.notes import stored_notes

_REMARKS = {
    "rows were fitted by": Code.TABLE_FITTED,
    "The table was trimmed": Code.TABLE_TRIMMED,
    "The entropy was not estimated": Code.NO_ENTROPY,
    "The covariance was singular": Code.SINGULAR_COVARIANCE,
    "No state of one phase": Code.STARTS_WITH_WALL,
}
_DOUBTS = {
    "see hopping_matters.": Code.NEGATIVE_STIFFNESS,
    "The equations are ill-posed": Code.ILL_POSED,
    "Thermal hopping": Code.HOPPING_MATTERS,
    "The strain variance fell": Code.VARIANCE_FLOOR,
}
_TOGETHER = ("all along the chain at once", "in equilibrium")


def upgraded(summary: dict[str, Any]) -> dict[str, Any]:
    """A sentence that is not recognised counts as a doubt."""
    if "notes" in summary or "warnings" not in summary:
        return summary
    checked = summary.get("hopping_matters") is not None
    notes = [_coded(text, checked) for text in summary["warnings"]]
    reason = summary.get("no_front_reason") or ""
    together = any(words in reason for words in _TOGETHER)
    return summary | stored_notes(notes) | {"switched_together": together}


def _coded(text: str, hopping_checked: bool) -> Note:
    for words, code in (_REMARKS | _DOUBTS).items():
        if words in text:
            settled = code is Code.NEGATIVE_STIFFNESS and hopping_checked
            return Note(code, text, doubts=words in _DOUBTS and not settled)
    return doubt(Code.UNKNOWN, text)
