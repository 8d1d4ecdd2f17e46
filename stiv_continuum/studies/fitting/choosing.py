"""A fit that leaves its model open: one without sampling noise for each file."""

from typing import NamedTuple

import numpy as np

from discrete_ref.notes import Code, Note, remark
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.case import DEFAULT
from stiv_continuum.case.keys import curve_key
from stiv_continuum.case.loadings import read_loading
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import AUTO, CHOOSING, MODELS
from stiv_continuum.results.choice import Choice
from stiv_continuum.running.auto import search
from stiv_continuum.running.solver import run_trial
from stiv_continuum.studies.fitting.experiments import Experiment

AT_REST = next(name for name, model in MODELS.items() if model.reversible)


class Chosen(NamedTuple):
    """For one file."""

    model: str
    reason: str
    """Empty if the first try of a case that names no model was right."""
    is_clear: bool = True
    notes: tuple[Note, ...] = ()
    """Those that a run of that model would not give."""
    cells: int | None = None
    """If that model needs more than the case has."""


def choose(
    case: Case, experiments: list[Experiment], team: Team, kept: dict[str, Chosen] | None = None
) -> dict[str, Chosen]:
    """By entry, for the files whose case leaves it open, or that are in `kept`. Collective.

    A model that is `kept` is tried first, and stays unless another is free of doubt.
    """
    kept = kept or {}
    own = [e for e in experiments if e.entry in kept or case.for_curve(e.entry).model in CHOOSING]

    def for_one(experiment: Experiment) -> Chosen:
        before = kept.get(experiment.entry)
        found = _chosen(experiment, case, before)
        if before and found.model != before.model and not found.is_clear:
            return before
        return found._replace(cells=found.cells or (before.cells if before else None))

    return dict(zip((each.entry for each in own), team.share(for_one, own), strict=True))


def _chosen(experiment: Experiment, case: Case, before: Chosen | None) -> Chosen:
    asked, first = case.for_curve(experiment.entry).model, None
    if before:
        asked, first = AUTO if before.reason else DEFAULT, before.model
    pull = experiment.case(with_models(case, {experiment.entry: asked}))
    moves = np.ptp(read_loading(pull, []).survey(pull.time.end)[1]) > 0
    if experiment.curve(case).time is None and not moves:
        return Chosen(AT_REST, "neither the file nor the case gives the pull's speed")

    def runner(choice: Choice, _: object) -> Result:
        is_reversible = MODELS[choice.settings["model"]].reversible
        brief = pull.replace({"time.outputs": 2} if is_reversible else {})
        return run_trial(brief, Team(), None, choice, None)

    choice, _, is_clear, *_ = search(pull, Team(), runner, sampled=False, first=first)
    model, cells = choice.settings["model"], choice.settings.get("mesh.cells")
    return Chosen(model, choice.reason or "", is_clear, choice.notes, cells)


def as_chosen(case: Case, chosen: dict[str, Chosen]) -> Case:
    """With each file's model, and the cells that it needs."""
    case = with_models(case, {entry: each.model for entry, each in chosen.items()})
    cells = {entry: each.cells for entry, each in chosen.items() if each.cells}
    if cells.keys() == chosen.keys() and len(set(cells.values())) == 1:
        return case.replace({"mesh.cells": max(cells.values())})
    return case.replace({curve_key(entry, "mesh.cells"): count for entry, count in cells.items()})


def with_models(case: Case, models: dict[str, str]) -> Case:
    """The first file's model is the case's, and [curves] has any that differs from it."""
    if not models:
        return case
    if case.model in CHOOSING:
        case = case.replace({"model": next(iter(models.values()))})
    differing = {e: model for e, model in models.items() if case.for_curve(e).model != model}
    return case.replace({curve_key(entry, "model"): model for entry, model in differing.items()})


def reason_of(chosen: dict[str, Chosen]) -> str | None:
    """One line. With several reasons, each has its file and its model."""
    reasons = {(each.model, each.reason) for each in chosen.values() if each.reason}
    if len(reasons) < 2:
        return next((reason for _, reason in reasons), None)
    return ". ".join(
        f"{name}: {each.model}, as {each.reason}" for name, each in chosen.items() if each.reason
    )


def line_of(chosen: dict[str, Chosen]) -> str:
    """The models, and why."""
    models = " and ".join(dict.fromkeys(each.model for each in chosen.values()))
    return f"{models} ({reason_of(chosen)})"


def switch_notes(before: dict[str, Chosen], after: dict[str, Chosen]) -> list[Note]:
    """For each file whose model is another at the fitted values."""
    return [
        remark(
            Code.MODEL_CHOSEN,
            f"At the values that {each.model} found for {entry}, that model has doubts and "
            f"{after[entry].model} has none, so the fit was repeated with it.",
        )
        for entry, each in before.items()
        if after[entry].model != each.model
    ]
