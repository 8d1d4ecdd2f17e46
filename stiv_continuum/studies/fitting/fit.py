"""Fit a case to measured curves."""

import contextlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from discrete_ref.notes import Note
from stiv_continuum.api.case import Case
from stiv_continuum.case.keys import split_keys
from stiv_continuum.machine import signals
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS, load_libraries
from stiv_continuum.results.folder import claim
from stiv_continuum.studies.fitting import choosing, outcome
from stiv_continuum.studies.fitting.conclusion import conclude
from stiv_continuum.studies.fitting.parameters import Bounds
from stiv_continuum.studies.fitting.search import Search
from stiv_continuum.studies.fitting.setup import File, first_trials, loading_notes, read_experiments
from stiv_continuum.studies.fitting.trials import Trials
from stiv_continuum.studies.fitting.verdict import Verdict, judge
from stiv_continuum.studies.fitting.weights import row_weights

DESCENTS, WEIGHINGS = 6, 10
MOST_SWITCHES = 2  # of the model, when "auto" chooses another at the fitted values
STEADY = 0.1  # weights that change by less than this share in every row are final


def fit(
    case: Case,
    data: File | Sequence[File],
    free: str | Sequence[str],
    out: File | None = None,
    *,
    each: str | Sequence[str] = (),
    robust: bool = False,
    bounds: Bounds | None = None,
    overwrite: bool = False,
    plot: bool = True,
    announce: Callable[[str], None] | None = None,
) -> outcome.Fit:
    """Find the values of the `free` keys with which `case` best matches all files in `data`.

    Under MPI every rank calls this, and the runs are shared. Check the result's `converged`.

    Args:
        out: the folder for fit.json, fit.png and fitted.toml.
        each: further free keys, with one value for each file.
        robust: give next to no weight to rows that lie far from the model, such as spikes.
        bounds: (low, high) by key; either may be None.
        overwrite: replace a fit in `out`.
        announce: called on rank 0 with a line of text for each file, and at each better point.
    """
    team, folder = Team.world(), Path(out) if out is not None else None
    files = [data] if isinstance(data, str | os.PathLike) else list(data)
    free, each = (split_keys(keys, ",") if isinstance(keys, str) else keys for keys in (free, each))
    with team.guard(), threadpool_limits(1, "blas"), contextlib.ExitStack() as stack:
        if folder:
            team.on_root(lambda: stack.enter_context(claim(folder, outcome.FILES, overwrite)))
        speak = announce if announce and team.rank == 0 else lambda _: None
        experiments, notes = read_experiments(case, files), list[Note]()
        for experiment in experiments:
            speak(experiment.file.describe())
        load_libraries(case.for_curve(experiment.entry).model for experiment in experiments)
        chosen = choosing.choose(case, experiments, team)
        for switches in range(MOST_SWITCHES + 1):
            if choosing.reason_of(chosen):
                speak(f"model: {choosing.line_of(chosen)}")
            own = choosing.as_chosen(case, chosen)
            trials = first_trials(own, experiments, free, each, bounds or {}, team)
            search, verdict = _search(trials, robust, speak, stack if folder else None)
            if not (chosen and verdict):
                break
            again = choosing.choose(trials.case(search.point), experiments, team, kept=chosen)
            changes = choosing.switch_notes(chosen, again)
            if not changes:
                chosen = again
            if not changes or switches == MOST_SWITCHES:
                break
            chosen, notes = again, notes + changes
        notes += loading_notes(own, experiments) + [n for c in chosen.values() for n in c.notes]
        found = conclude(search, verdict, notes, robust, choosing.reason_of(chosen))
        if folder:
            team.on_root(lambda: outcome.write_fit(folder, found, plot), slow=True)
        if verdict is None:
            raise signals.Interrupted(f"interrupted. The best values so far are in {folder}")
    return found


def _search(
    trials: Trials, robust: bool, speak: Callable[[str], None], stack: contextlib.ExitStack | None
) -> tuple[Search, Verdict | None]:
    """With a `stack`, a signal ends the search from here on, and there is then no verdict."""
    models = [MODELS[trials.start.for_curve(each.entry).model] for each in trials.experiments]
    search = Search(trials, max(model.precision for model in models), speak)
    speak(f"first guess: rms residual {search.rms:.6g}")
    if stack:
        stack.enter_context(signals.deferred())
    try:
        return search, _settle(search, any(model.gaussian for model in models), robust)
    except signals.Interrupted:
        return search, None


def _settle(search: Search, rugged: bool, robust: bool) -> Verdict:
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
        _descend_and_weigh(search, moving, robust)
        verdict = judge(search, moving)
        if rugged and moving.any() and search.look_around(moving):
            verdict = verdict._replace(settled=False)
        elif verdict.settled or search.rms == before:
            break
    return verdict


def _descend_and_weigh(search: Search, moving: np.ndarray, robust: bool) -> None:
    """The weights come from the residuals, so the two are found in turns."""
    trials = search.trials
    search.descend(moving)
    for _ in range(WEIGHINGS):
        curves, before = trials.first, search.weights
        if any(curve.slopes is not None for curve in curves):
            curves = trials.predict(trials.case(search.point))
        search.reweigh(row_weights(search, curves, robust))
        if (np.abs(search.weights - before) <= STEADY * np.maximum(before, 0.1)).all():
            return
        search.descend(moving)
