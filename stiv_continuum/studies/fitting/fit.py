"""Fit a case to measured curves."""

import contextlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from discrete_ref.errors import InputError, RunError
from stiv_continuum.api.case import Case
from stiv_continuum.case.loadings import read_loading
from stiv_continuum.case.measured import MeasuredFile
from stiv_continuum.machine import signals
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS
from stiv_continuum.results.folder import FORMAT_VERSION, claim
from stiv_continuum.running.start import run_with
from stiv_continuum.studies.fitting import outcome
from stiv_continuum.studies.fitting.experiments import OVERHANG, Experiment, Prediction
from stiv_continuum.studies.fitting.noise import scatter
from stiv_continuum.studies.fitting.parameters import Bounds, free_parameters
from stiv_continuum.studies.fitting.search import Search
from stiv_continuum.studies.fitting.trials import Trials
from stiv_continuum.studies.fitting.verdict import Verdict, judge

DESCENTS = 6
POOR = 0.04, 6  # an rms residual over this share of the range, and this many times the scatter

type File = str | os.PathLike[str]


def fit(
    case: Case,
    data: File | Sequence[File],
    free: str | Sequence[str],
    out: File | None = None,
    *,
    bounds: Bounds | None = None,
    overwrite: bool = False,
    plot: bool = True,
    announce: Callable[[str], None] | None = None,
) -> outcome.Fit:
    """Find the values of the `free` keys with which `case` best matches all files in `data`.

    Under MPI every rank calls this, and the runs are shared. Check the result's `converged`.

    Args:
        out: the folder for fit.json, fit.png and fitted.toml.
        bounds: (low, high) by key; either may be None.
        overwrite: replace a fit in `out`.
        announce: called on rank 0 with a line of text at each better point.
    """
    team, folder = Team.world(), Path(out) if out is not None else None
    files = [data] if isinstance(data, str | os.PathLike) else list(data)
    keys = free.split(",") if isinstance(free, str) else free
    with team.guard(), threadpool_limits(1, "blas"), contextlib.ExitStack() as stack:
        if folder:
            team.on_root(lambda: stack.enter_context(claim(folder, outcome.FILES, overwrite)))
        trials = _first_trials(case, files, keys, bounds or {}, team)
        speak = announce if announce and team.rank == 0 else lambda _: None
        search = Search(trials, MODELS[case.model].precision, speak)
        speak(f"first guess: rms residual {search.rms:.6g}")
        if folder:
            stack.enter_context(signals.deferred())
        try:
            verdict = _settle(search, rugged=MODELS[case.model].gaussian)
        except signals.Interrupted:
            verdict = None
        found = _conclude(search, verdict)
        if folder:
            team.on_root(lambda: outcome.write_fit(folder, found, plot), slow=True)
        if verdict is None:
            raise signals.Interrupted(f"interrupted. The best values so far are in {folder}")
    return found


def _first_trials(
    case: Case, files: list[File], free: Sequence[str], bounds: Bounds, team: Team
) -> Trials:
    """Check all input, and run the first guess."""
    if not isinstance(case, Case):
        raise InputError(f"the case is a {type(case).__name__}: give a Case, as from Case.load")
    if MODELS[case.model].sampled:
        raise InputError(
            f'model = "{case.model}" has sampling noise, which a search cannot follow: fit with '
            '"density", and check the result with it'
        )
    if not files:
        raise InputError("there is nothing to fit: give a measured file")
    measured = [MeasuredFile(file, case.data) for file in files]
    for name, neutral in (("scale", 1.0), ("offset", 0.0)):
        if any(key.lower().startswith(f"data.{name}") for key in free):
            given = getattr(case.data, name) or [neutral] * measured[0].width
            case = case.replace({f"data.{name}": given})
    parameters = free_parameters(case, free, bounds)
    MODELS[case.model].load_libraries()
    trials = Trials(case, parameters, [Experiment(file, case) for file in measured], team)
    if (rows := sum(each.x.size for each in trials.first)) <= len(parameters):
        raise InputError(f"{rows} rows cannot give {len(parameters)} values: free fewer keys")
    if len({each.axes for each in trials.first}) > 1:
        raise InputError("under force control, give times in all of the files or in none")
    for each in trials.first:
        if not np.isfinite(each.model).all():
            raise RunError(f"the first guess gives no finite curve for {each.name}: change it")
        if each.overhang > OVERHANG and case.device.kind == "extension":
            raise InputError(_overhang(each))
    return trials


def _overhang(curve: Prediction) -> str:
    return (
        f"{curve.name} has extensions from {curve.x.min():.6g} to {curve.x.max():.6g}, and the "
        f"case's loading misses {curve.overhang:.0%} of that range: change [loading] or time.end, "
        "or set data.scale, data.offset or data.extension_range"
    )


def _settle(search: Search, rugged: bool) -> Verdict:
    """Descend until a Gauss–Newton step finds nothing more. A count is rounded, and then held.

    A `rugged` model has a sawtooth, each tooth of which can make a false minimum.
    """
    parameters = search.trials.parameters
    moving = np.array([not each.whole for each in parameters])
    if not moving.all():
        search.descend(np.ones(moving.size, bool))
        case = search.trials.case(search.point)
        search.move(np.array([each.coordinate(case.value(each.key)) for each in parameters]))
    for _ in range(DESCENTS):
        before = search.rms
        search.descend(moving)
        verdict = judge(search, moving)
        if rugged and moving.any() and search.look_around(moving):
            verdict = verdict._replace(settled=False)
        elif verdict.settled or search.rms == before:
            break
    return verdict


def _failure(search: Search, verdict: Verdict | None, curves: list[Prediction]) -> str | None:
    if verdict is None:
        return "the search was interrupted"
    if not verdict.settled:
        failures = search.trials.failures
        cause = f" Trial points failed, the last as {failures[-1]}" if failures else ""
        return f"the search stopped short of a minimum: try other first guesses, or bounds.{cause}"
    if verdict.undetermined.all() and not verdict.covariance.any():
        return "no free key changes the model's curve here: try other first guesses, or other keys"
    noise = max(scatter(each.measured) for each in curves)
    if search.rms > max(POOR[0] * search.range, POOR[1] * noise) and not verdict.bound.any():
        return (
            f"the search ended where the model misses the data by {search.rms / search.range:.0%} "
            "of their range, far more than their noise: try other first guesses, or more free keys"
        )
    return None


def _conclude(search: Search, verdict: Verdict | None) -> outcome.Fit:
    trials, best = search.trials, search.trials.case(search.point)
    curves, first = trials.predict(best), trials.experiments[0]
    failure = _failure(search, verdict, curves)
    case = first.case(best) if first.file.width == 3 or _stands_still(best) else best
    described = outcome.describe_parameters(trials.parameters, best, None if failure else verdict)
    warnings = [note for each in trials.experiments for note in each.file.notes]
    for key, each in described["parameters"].items():
        if each["status"] == "undetermined":
            warnings.append(f"The data do not determine {key}: fix it, or add other curves.")
        elif "bound" in each["status"]:
            warnings.append(f"{key} is {each['status']}, so the data alone did not set it.")
    warnings += [f"{_overhang(each)}." for each in curves if each.overhang > OVERHANG]
    if not outcome.tables_are_plain(case):
        warnings.append(f"There is no {outcome.CASE}, as a case file cannot hold a function.")
    if verdict:
        for some in trials.team.share(lambda each: _warnings(each.case(best)), trials.experiments):
            warnings += some
    residuals = np.concatenate([each.residuals for each in curves])
    report: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "converged": not failure,
        "status": failure or "converged",
        "rms_residual": float(np.mean(residuals**2) ** 0.5),
        "residual": curves[0].axes[1],
        **described,
        "curves": [_about(*pair) for pair in zip(trials.experiments, curves, strict=True)],
        "runs": trials.runs,
        "failed_runs": len(trials.failures),
        "warnings": [*dict.fromkeys(warnings)],
        "case": case.resolved(),
    }
    return outcome.Fit(report, case, curves)


def _stands_still(case: Case) -> bool:
    return not np.ptp(read_loading(case, []).survey(case.time.end)[1])


def _about(experiment: Experiment, curve: Prediction) -> dict[str, Any]:
    residuals = curve.residuals
    total = residuals @ residuals
    return {
        "file": str(experiment.file.path),
        "rows": residuals.size,
        "rms_residual": float((total / residuals.size) ** 0.5),
        "neighbour_correlation": float(residuals[1:] @ residuals[:-1] / total) if total else None,
    }


def _warnings(case: Case) -> list[str]:
    """Those of a whole run, which knows if the model is the wrong one for these values."""
    try:
        outputs = 2 if MODELS[case.model].reversible else case.time.outputs
        return run_with(Team(), case.replace({"time.outputs": outputs}), None).warnings
    except (InputError, RunError) as error:
        return [f"A whole run of the fitted case fails: {error}."]
