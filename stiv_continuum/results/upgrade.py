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
    "the start was rebuilt": Code.START_REBUILT,
    "so they were repeated": Code.PATHS_REPEATED,
}
_TOGETHER = ("all along the chain at once", "in equilibrium")


def upgraded(summary: dict[str, Any]) -> dict[str, Any]:
    """A sentence that is not recognised counts as a doubt."""
    if "case" in summary:
        summary = {"model": summary["case"].get("model"), "model_reason": None} | summary
    if "notes" in summary or "warnings" not in summary:
        return summary
    checked = summary.get("hopping_matters") is not None
    notes = [_coded(text, checked) for text in summary["warnings"]]
    case = summary["case"]
    kelvin, springs = case["bath"].get("temperature"), summary.get("springs", 1)
    if kelvin and case["units"] == "continuum" and springs > 1:
        notes.append(old_temperature(kelvin, springs))
    reason = summary.get("no_front_reason") or ""
    together = any(words in reason for words in _TOGETHER)
    stage = 1 if case["initial"]["kind"] == "result" else 0
    return summary | stored_notes(notes) | {"switched_together": together, "stage": stage}


def old_temperature(kelvin: float, springs: int) -> Note:
    """In continuum units, earlier releases took 1/kT as the beta of the whole chain."""
    return doubt(
        Code.OLD_TEMPERATURE,
        "This run began in an earlier release, which divided bath.temperature among the springs. "
        f"They are at {kelvin / springs:.4g} K, and not at {kelvin:g} K. Use --overwrite to run "
        "it anew at the right temperature.",
    )


def _coded(text: str, hopping_checked: bool) -> Note:
    for words, code in (_REMARKS | _DOUBTS).items():
        if words in text:
            settled = code is Code.NEGATIVE_STIFFNESS and hopping_checked
            return Note(code, text, doubts=words in _DOUBTS and not settled)
    return doubt(Code.UNKNOWN, text)
