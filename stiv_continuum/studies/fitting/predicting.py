"""Another experiment's curves, with the band that a fit's errors imply.

The case is run at the two ends of each principal axis of the 95% ellipsoid. What they move a curve
up adds in squares, and so does what they move it down. So the band may be lopsided, as at a step.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt, has, remark
from stiv_continuum.api.case import Case, require_a_case
from stiv_continuum.api.result import Result
from stiv_continuum.case.keys import key_parts
from stiv_continuum.models.resuming import require_same_units
from stiv_continuum.studies.drawn import Drawn
from stiv_continuum.studies.fitting.experiments import BAND
from stiv_continuum.studies.varying.model import one_model, require_no_sampling
from stiv_continuum.studies.varying.parameters import (
    between_whole_numbers,
    case_at,
    free_parameters,
)
from stiv_continuum.studies.varying.runs import Runs, study_in, whole_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVES = "extension", "force", "work"
OF_AN_EXPERIMENT = "loading", "time", "initial", "device"
"""Tables whose fitted values another experiment need not share."""

type Fitted = Mapping[str, Mapping[str, Any]]
"""The `parameters` of a fit."""


class PredictedCurves(Drawn, dict[str, Array]):
    """The columns `time`, `control`, `extension`, `force` and `work`, by name.

    Each of the last three has a standard error, as `force_error`, and a 95% band from `force_low`
    to `force_high`. That is the band of the mean curve, and not the scatter of single pulls.

    Attributes:
        case: the experiment, with the fitted values and its model.
        result: its whole run.
        notes: what a reader should know.
    """

    def __init__(self, case: Case, result: Result, band: Array, notes: list[Note]) -> None:
        super().__init__(time=result["time"], control=result.control)
        for name, low, high in zip(CURVES, *band, strict=True):
            self[name], self[f"{name}_error"] = result[name], (high - low) / (2 * BAND)
            self[f"{name}_low"], self[f"{name}_high"] = low, high
        self.case, self.result, self.notes = case, result, notes

    def _draw(self, path: Path | None) -> "Figure":
        from stiv_continuum.plots.fits import draw_prediction

        heading = f"Predicted by {self.case.model}, with the 95% band of the fit"
        return draw_prediction(self, heading, self.case.named_units, path)

    def __repr__(self) -> str:
        work = f"work {self['work'][-1]:.5g} ± {self['work_error'][-1]:.2g}"
        return "\n".join(
            [f"<Prediction: {self.case.model}; {work}>", *(n.labelled for n in self.notes)]
        )


def predict(case: Case, fitted: Fitted, covariance: Array, of_the_fit: Case) -> PredictedCurves:
    """A `case` that leaves its model open has that of the fit tried first. Collective."""
    require_a_case(case)
    require_no_sampling(case)
    require_same_units(case.named_units, of_the_fit.named_units, "the fit")
    if case.units != of_the_fit.units:
        raise InputError(
            f'the fitted values are in units = "{of_the_fit.units}", and this case is in '
            f'"{case.units}": write it in those of the fit'
        )
    places, notes = _shared_keys(case, fitted)
    entries = dict(zip(places, ([*fitted.values()][i] for i in places.values()), strict=True))
    with study_in(None, (), False) as (team, _):
        runs, values = Runs(team), {key: each["value"] for key, each in entries.items()}
        one = one_model(case.replace(values), team, first=of_the_fit.model)
        if one.reason and one.case.model != of_the_fit.model:
            text = (
                f"The fit is by {of_the_fit.model}, and this is by {one.case.model}: {one.reason}."
            )
            notes.append(remark(Code.MODEL_CHOSEN, text))
        centre, notes = _curves(one.result), notes + one.notes + _notes_on_errors(entries)
        band = np.full((2, *centre.shape), np.nan)
        if not has(notes, Code.NO_BAND):
            known = {k: i for k, i in places.items() if entries[k]["error"]}
            rows = np.ix_([*known.values()], [*known.values()])
            band = _band(one.case, centre, [*known], covariance[rows], runs)
            if np.isnan(band).all():
                text = f"There is no band, as the runs at its edge failed: {runs.failures[-1]}."
                notes.append(doubt(Code.NO_BAND, text))
    return PredictedCurves(one.case, one.result, band, notes + runs.notes())


def _curves(result: Result) -> Array:
    return np.array([result[name] for name in CURVES])


def _shared_keys(case: Case, fitted: Fitted) -> tuple[dict[str, int], list[Note]]:
    """The keys of `case` that the fit has a value for, each with its place among the `fitted`.

    A key of one experiment counts only if the case has the fit's value or its first guess.
    """
    places, kept = dict[str, int](), dict[str, float]()
    for place, (name, each) in enumerate(fitted.items()):
        parts = key_parts(name)
        is_of_a_file = parts[0] == "curves"
        parts = parts[2:] if is_of_a_file else parts
        if parts[0] == "data":
            continue
        key, is_own = ".".join(parts), is_of_a_file or parts[0] in OF_AN_EXPERIMENT
        try:
            value = case.value(key)
        except InputError as error:
            if not is_own:
                raise InputError(f"the fit is of {key}, but {error}") from None
            value = None
        if not is_own or value == each["value"] or (value == each["start"] and not is_of_a_file):
            places[key] = place
        elif value is not None:
            kept[key] = value
    text = "{} is the case's own {:g}, and not a fitted value, so it has no error."
    own = [(key, value) for key, value in kept.items() if key not in places]
    return places, [remark(Code.KEY_KEPT, text.format(*each)) for each in own]


def _notes_on_errors(entries: Fitted) -> list[Note]:
    notes = []
    for key, each in entries.items():
        if "bound" in each["status"]:
            text = f"{key} is {each['status']}, so the band leaves out its error."
            notes.append(doubt(Code.AT_BOUND, text))
        elif each["error"] is None:
            notes.append(doubt(Code.NO_BAND, f"There is no band, as {key} is {each['status']}."))
    return notes


def _band(case: Case, centre: Array, keys: list[str], covariance: Array, runs: Runs) -> Array:
    """Its low and its high edge. If a run fails, the other end of its axis stands in for it."""
    if not keys:
        return np.array([centre, centre])
    parameters = free_parameters(case, keys, {})
    origin = np.array([each.coordinate(each.start) for each in parameters])
    errors = np.sqrt(covariance.diagonal())
    sizes, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    errors /= [each.start if each.positive else 1.0 for each in parameters]
    moves = BAND * errors * (axes * np.sqrt(np.abs(sizes))).T
    blends = [between_whole_numbers(parameters, origin + move) for move in (*moves, *-moves)]
    found = iter(
        runs.attempted(
            lambda point, watch: _curves(whole_run(case_at(case, parameters, point), watch)),
            [point for blend in blends for _, point in blend],
        )
    )
    shifts = np.zeros((len(blends), *centre.shape))
    for shift, blend in zip(shifts, blends, strict=True):
        for (weight, _), curves in zip(blend, found, strict=False):
            shift += np.nan if curves is None else weight * (curves - centre)
    ends = shifts.reshape(2, len(keys), *centre.shape)
    ends = np.where(np.isnan(ends), -ends[::-1], ends)
    down, up = (np.linalg.norm(np.maximum(e, 0), axis=0) for e in ((-ends).max(0), ends.max(0)))
    return np.array([centre - down, centre + up])
