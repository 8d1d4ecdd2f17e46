"""What only the whole result can tell, once a run has stopped."""

import dataclasses
import time
from typing import Any

from discrete_ref.notes import Code, Note, has, remark
from discrete_ref.pulling.steering import Steered
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS
from stiv_continuum.models.base import Model
from stiv_continuum.models.boltzmann_start import metastable_notes
from stiv_continuum.models.choice.advice import advice
from stiv_continuum.models.choice.outlook import Outlook
from stiv_continuum.models.choice.ranking import at_rest
from stiv_continuum.models.choice.sampling import beyond_equilibrium
from stiv_continuum.models.fronts import fronts_of_run
from stiv_continuum.models.hopping.check import Verdict, check_hopping
from stiv_continuum.models.quench import quench_notes
from stiv_continuum.models.start_notes import start_notes
from stiv_continuum.results.folder import SWITCHES
from stiv_continuum.results.fronts import write_fronts
from stiv_continuum.results.notes import read_notes, stored_notes
from stiv_continuum.results.series import write_series
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.running.laws import check_laws
from stiv_continuum.running.setup import Setup
from stiv_continuum.running.table_range import range_notes


def assess(problem: Problem, setup: Setup, result: StoredResult, summary: dict[str, Any]) -> None:
    """Add it to the `summary`, and write the fronts and the switches beside the `result`."""
    model, folder = MODELS[problem.case.model], result.folder
    assert folder is not None
    result = dataclasses.replace(result, summary=summary)
    notes = read_notes(summary) + check_laws(model, result.timeseries, summary)
    fronts, of_fronts = fronts_of_run(result, setup.system, setup.simulation)
    write_fronts(folder, fronts.table)
    summary["front_legs"] = fronts.legs
    if (events := setup.simulation.events()) is not None:
        write_series(folder / SWITCHES, events)
    notes += of_fronts + range_notes(problem, setup, result)
    notes += start_notes(problem, setup.system, result)
    if summary["status"] == "completed":
        notes = _with_the_models_limits(problem, setup, result, summary, notes)
    summary |= stored_notes(notes)


def _with_the_models_limits(
    problem: Problem, setup: Setup, result: StoredResult, summary: dict[str, Any], notes: list[Note]
) -> list[Note]:
    """The `notes`, and those that only a finished run can give."""
    model, system = MODELS[problem.case.model], setup.system.divided(setup.springs)
    if isinstance(system.loading, Steered) and result["time"][-1] > 0:
        system.loading = system.loading.finished(float(result["time"][-1]))
    start, verdict = time.perf_counter(), Verdict(None)
    if model.gaussian and problem.case.check_hopping and result["time"].size > 1:
        verdict = check_hopping(system, result, problem.case.check_hopping_seconds)
        summary["counted_seconds"] += verdict.seconds
        summary["hopping_matters"] = verdict.matters
        summary["hopping_check_seconds"] = time.perf_counter() - start
        if verdict.matters is not None or verdict.notes:
            notes = [_after_hopping_check(note) for note in notes]
            notes += metastable_notes(problem, system, result)
    if model.sampled and problem.case.initial.kind == "equilibrium" and result["time"][-1]:
        summary["work_beyond_equilibrium"] = beyond_equilibrium(system, result)
    notes = [*verdict.notes, *notes, *model.notes(problem, system, result)]
    if model.gaussian:
        notes += quench_notes(system, result)
    if "auto" in summary:  # which has tried the other models, and gives its own advice
        return notes + _pace_notes(model, system, result, notes)
    return notes + advice(problem, system, notes, verdict.proven)


def _pace_notes(
    model: Model, system: SpringChain, result: StoredResult, notes: list[Note]
) -> list[Note]:
    """A resumed or steered run may be pulled faster than the one for which "auto" chose rest."""
    if not model.reversible or has(notes, Code.NOT_AT_REST) or not result["time"][-1]:
        return []
    found = at_rest(Outlook.of(system, float(result["time"][-1]))).doubt
    return [found] if found else []


def _after_hopping_check(note: Note) -> Note:
    """A negative stiffness does harm only if hopping matters, and the check has its own note."""
    return remark(note.code, note.text) if note.code is Code.NEGATIVE_STIFFNESS else note
