"""The one model of all the runs, and the noise that its time steps leave in a number."""

import contextlib
from typing import NamedTuple

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case import schema
from stiv_continuum.case.editing import flattened
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import CHOOSING, MODELS, load_libraries
from stiv_continuum.results.choice import Choice
from stiv_continuum.running.auto import accepted, search
from stiv_continuum.running.solver import run_trial
from stiv_continuum.running.start import run

JITTER = 0.83, 0.91, 1.1, 1.21  # of a tolerance. Each takes other steps, of about the same error


class OneModel(NamedTuple):
    """A case that leaves nothing to its runs."""

    case: Case
    result: Result
    """Of that case, with all its checks."""
    reason: str | None
    """Why a search chose that model."""
    notes: list[Note]
    """Those that bear on the numbers."""


def require_no_sampling(case: Case, advice: str = "") -> None:
    """Refuse a model whose runs differ by chance."""
    if case.model not in CHOOSING and MODELS[case.model].sampled:
        raise InputError(
            f'model = "{case.model}" has sampling noise, which would swamp the differences between '
            f'its runs: use "auto", and check the result with it. {advice}'.rstrip(". ")
        )


def one_model(case: Case, team: Team, first: str | None = None) -> OneModel:
    """Run the case. If it leaves its model open, the one that is named `first` is tried first."""
    require_no_sampling(case)
    load_libraries([case.model])
    choice = Choice({}, None)
    if case.model in CHOOSING and first and MODELS[first].gaussian:  # a search ranks only one such
        with contextlib.suppress(InputError):
            if not (named := one_model(case.replace({"model": first}), team)).notes:
                return named
    if case.model in CHOOSING:

        def runner(tried: Choice, _: object) -> Result:
            return run_trial(case, team, None, tried, None)

        choice, result, *_ = accepted(search(case, team, runner, sampled=False, first=first))
        assert isinstance(result, Result)
    else:
        result = run(case, comm=team)
    ran, model = flattened(result.summary["case"]), MODELS[result.summary["model"]]
    settled = {key: ran[key] for key in ("mesh.cells", model.tolerance_key) if key and key in ran}
    doubts = [note for note in (*result.notes, *choice.notes) if note.doubts]
    # A run's advice may name a model with sampling noise.
    advice = [note for note in choice.notes if note.code is Code.ADVICE]
    return OneModel(case.replace(choice.settings | settled), result, choice.reason, doubts + advice)


def with_steps(case: Case, factor: float) -> Case:
    """With that factor on the tolerance or the fixed step, if the model has one."""
    key = MODELS[case.model].step_key(case)
    if not key:
        return case
    value = factor * case.value(key)
    if key == MODELS[case.model].tolerance_key:
        value = min(max(value, schema.LEAST_TOLERANCE), schema.MOST_TOLERANCE)
    return case.replace({key: value})


def jittered(case: Case) -> list[Case]:
    """Runs that differ only by the noise of their steps. A model without steps has none."""
    return [with_steps(case, each) for each in JITTER] if MODELS[case.model].tolerance_key else []
