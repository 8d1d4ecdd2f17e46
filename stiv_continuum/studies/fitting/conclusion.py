"""The report of a finished search: whether it converged, and all that a reader should know."""

from typing import Any

import numpy as np

from discrete_ref.errors import InputError, RunError
from discrete_ref.notes import Code, Note, doubt, has, remark
from stiv_continuum.api.case import Case
from stiv_continuum.case.editing import differences, flattened
from stiv_continuum.case.keys import curve_key
from stiv_continuum.case.loadings import read_loading
from stiv_continuum.case.writing import notes_if_unwritable
from stiv_continuum.machine.parallel import Team
from stiv_continuum.machine.signals import Interrupted
from stiv_continuum.models import MODELS
from stiv_continuum.results.folder import FORMAT_VERSION
from stiv_continuum.results.notes import stored_notes
from stiv_continuum.running.start import run
from stiv_continuum.studies.fitting import causes, outcome
from stiv_continuum.studies.fitting.causes import Misfit
from stiv_continuum.studies.fitting.experiments import OVERHANG, Experiment, Prediction
from stiv_continuum.studies.fitting.search import Search
from stiv_continuum.studies.fitting.verdict import Verdict
from stiv_continuum.studies.fitting.weights import WILD
from stiv_continuum.studies.scatter import robust_size


def conclude(
    search: Search, verdict: Verdict | None, notes: list[Note], robust: bool, reason: str | None
) -> outcome.Fit:
    """`verdict` is None if the search was interrupted. `reason` is why "auto" chose the model."""
    trials, best = search.trials, search.trials.case(search.point)
    curves, notes, found, misfits = trials.predict(best), [*notes], [], []
    for experiment, curve, first in zip(trials.experiments, curves, trials.first, strict=True):
        counted = np.ones(curve.x.size, bool)
        if robust:
            counted = np.abs(curve.residuals) <= 1.5 * WILD * robust_size(curve.residuals)
        misfits.append(misfit := Misfit.of(curve, experiment.legs, counted))
        notes += experiment.notes + _remarks(experiment, best, curve, misfit, counted)
        if verdict and misfit.ratio > causes.MISFIT:
            found += causes.wrong_scale(experiment, trials.start, first)
        found += causes.likely_causes(experiment, best, curve, misfit)
    failure = _failure(search, verdict, misfits, found)
    described = outcome.describe_parameters(trials.parameters, best, None if failure else verdict)
    for key, each in described["parameters"].items():
        if each["status"] == "undetermined":
            notes.append(
                doubt(
                    Code.UNDETERMINED,
                    f"The data do not determine {key}: fix it, or add other curves.",
                )
            )
        elif "bound" in each["status"]:
            notes.append(
                doubt(
                    Code.AT_BOUND, f"{key} is {each['status']}, so the data alone did not set it."
                )
            )
    if verdict and verdict.disagree:
        notes.append(
            doubt(
                Code.CURVES_DISAGREE,
                f"The curves disagree: they ask for different values, by {verdict.widening:.3g} "
                "times their noise. The errors were widened by that factor. If the molecules or "
                "their zeros differ, free a key for each file with --each.",
            )
        )
    cases = [_fitted_case(experiment, best) for experiment in trials.experiments]
    case = _with_the_other_files(cases[0], best, trials.experiments)
    notes += notes_if_unwritable(case, outcome.CASE)
    if verdict:
        for some in trials.runs.team.share(
            lambda each: _notes_of_a_run(each.case(best), reason is not None), trials.experiments
        ):
            notes += some
    if verdict and not failure:
        errors = trials.split(verdict.curve_errors)
        curves = [
            curve._replace(model_error=error * curve.unit / first.unit)
            for curve, error, first in zip(curves, errors, trials.first, strict=True)
        ]
    residuals = np.concatenate([each.residuals for each in curves])
    report: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "converged": not failure,
        "status": failure or "converged",
        "model": case.model,
        "model_reason": reason,
        "rms_residual": float(np.mean(residuals**2) ** 0.5),
        "residual": " and ".join(dict.fromkeys(curve.axes[1] for curve in curves)),
        **described,
        "curves": [_about(*each) for each in zip(trials.experiments, curves, misfits, strict=True)],
        "robust": robust,
        "error_widening": verdict.widening if verdict else None,
        "runs": trials.runs.count,
        "failed_runs": len(trials.runs.failures),
        **stored_notes(notes + found),
        "case": case.resolved(),
    }
    return outcome.Fit(report, case, curves, cases)


def _remarks(
    experiment: Experiment, case: Case, curve: Prediction, misfit: Misfit, counted: np.ndarray
) -> list[Note]:
    remarks = []
    if curve.overhang > OVERHANG:
        remarks.append(doubt(Code.OVERHANG, f"{causes.overhang(curve)}."))
    if not counted.all():
        first = np.flatnonzero(experiment.curve(case).chosen)[~counted][0]
        remarks.append(
            remark(
                Code.OUTLIERS,
                f"{curve.name}: the robust loss gave next to no weight to {(~counted).sum():,} "
                f"rows, the first at {experiment.file.place(first)}.",
            )
        )
    if misfit.ratio > causes.MISFIT:
        remarks.append(
            doubt(
                Code.MISFIT,
                f"The model does not describe {curve.name} within its noise: the residual is "
                f"{misfit.rms:.3g}, or {misfit.ratio:.2g} times the noise. Unless that is a slow "
                f"drift, the values can be off by more than their errors.",
            )
        )
    return remarks


def _failure(
    search: Search, verdict: Verdict | None, misfits: list[Misfit], found: list[Note]
) -> str | None:
    if verdict is None:
        return "the search was interrupted"
    advice = (
        f". {' '.join(map(str, found))}".rstrip(".")
        if found
        else ": try other first guesses, or other free keys"
    )
    if has(found, Code.SAWTOOTH) and not all(m.ratio <= causes.MISFIT for m in misfits):
        return f"the model has no rips{advice}"
    if (verdict.undetermined & (verdict.bound == 0)).all():
        return f"the data determine none of the free keys{advice}"
    if not verdict.settled:
        failures = search.trials.runs.failures
        cause = f". Trial points failed, the last as {failures[-1]}" if failures else ""
        return f"the search stopped short of a minimum{advice}{cause}"
    if (failed := [each for each in misfits if each.failed]) and not verdict.bound.any():
        share = max(each.rms / (each.range or each.rms) for each in failed)
        miss = f"{share:.0%} of their range, far more than their noise"
        return f"the model misses the data by {miss}{advice}"
    return None


def _fitted_case(experiment: Experiment, best: Case) -> Case:
    """The case's own loading is kept, unless the file gave one or the case has none."""
    own = best.for_curve(experiment.entry)
    if experiment.drive or not np.ptp(read_loading(own, []).survey(own.time.end)[1]):
        return experiment.case(best)
    return own


def _with_the_other_files(first: Case, best: Case, experiments: list[Experiment]) -> Case:
    """The first file's case, with [curves] that give each other file its own case back."""
    changes: dict[str, Any] = {}
    for other in experiments:
        if other.entry == experiments[0].entry:
            continue
        own = best.for_curve(other.entry)
        left_out = {"loading", "time"} if other.drive or MODELS[own.model].reversible else set()
        tables = (each.model_dump(exclude_none=True, exclude=left_out) for each in (first, own))
        found = differences(*tables) | flattened(best.curves.get(other.entry, {}))
        found["unset"] = [key for key, value in found.items() if value is None] or None
        changes |= {curve_key(other.entry, k): v for k, v in found.items() if v is not None}
    return first.replace(changes) if changes else first


def _about(experiment: Experiment, curve: Prediction, misfit: Misfit) -> dict[str, Any]:
    residuals = curve.residuals
    total = residuals @ residuals
    return {
        "file": str(experiment.file.path),
        "rows": residuals.size,
        "rms_residual": float((total / residuals.size) ** 0.5),
        "neighbour_correlation": float(residuals[1:] @ residuals[:-1] / total) if total else None,
        "residual": curve.axes[1],
        "noise": misfit.noise,
        "residual_over_noise": misfit.ratio,
        "columns": experiment.file.sources,
    }


def _notes_of_a_run(case: Case, was_chosen: bool) -> list[Note]:
    """Those of a whole run, which knows if the model is the wrong one for these values."""
    if was_chosen:  # so that the check for hopping has the time that it had in the choice
        seconds = case.check_hopping_seconds or max(case.auto.seconds / 4, 1.0)
        case = case.replace({"check_hopping": True, "check_hopping_seconds": seconds})
    try:
        outputs = 2 if MODELS[case.model].reversible else case.time.outputs
        notes = run(case.replace({"time.outputs": outputs}), comm=Team()).notes
    except Interrupted:
        raise
    except (InputError, RunError) as error:
        return [doubt(Code.FITTED_RUN_FAILS, f"A whole run of the fitted case fails: {error}.")]
    if not has(notes, Code.ADVICE):
        return notes
    # That advice may name a model which cannot be fitted.
    own = (
        []
        if was_chosen
        else [remark(Code.ADVICE, 'Fit with model = "auto", which tries the others.')]
    )
    return [note for note in notes if note.code is not Code.ADVICE] + own
