"""What only the whole result can tell, once a run has stopped."""

import time

from discrete_ref.notes import Code, Note, has, remark
from discrete_ref.pulling.steering import Steered
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS
from stiv_continuum.models.base import Model
from stiv_continuum.models.setup import Setup
from stiv_continuum.results.notes import stored_notes
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.summary import COMPLETED, Summary, summary_of
from stiv_continuum.validity.advice import advice
from stiv_continuum.validity.boltzmann_start import metastable_notes
from stiv_continuum.validity.hopping.check import Verdict, check_hopping
from stiv_continuum.validity.laws import check_laws
from stiv_continuum.validity.outlook import Outlook
from stiv_continuum.validity.quench import quench_notes
from stiv_continuum.validity.ranking import at_rest
from stiv_continuum.validity.sampling import beyond_equilibrium
from stiv_continuum.validity.start import start_notes
from stiv_continuum.validity.table_range import range_notes


def assess(problem: Problem, setup: Setup, result: StoredResult, of_fronts: list[Note]) -> Summary:
    """The entries that the checks add to the summary, all its notes among them."""
    found, of_laws = check_laws(MODELS[problem.case.model], result.timeseries)
    notes = result.notes + of_laws + of_fronts + range_notes(problem, setup, result)
    notes += start_notes(problem, setup.system, result)
    if result.status == COMPLETED:
        limits, notes = _with_the_models_limits(problem, setup, result, notes)
        found |= limits
    return summary_of(found, stored_notes(notes))


def _with_the_models_limits(
    problem: Problem, setup: Setup, result: StoredResult, notes: list[Note]
) -> tuple[Summary, list[Note]]:
    """The figures that only a finished run can give, and the `notes` with those of its own."""
    model, system = MODELS[problem.case.model], setup.system.divided(setup.springs)
    if isinstance(system.loading, Steered) and result["time"][-1] > 0:
        system.loading = system.loading.finished(float(result["time"][-1]))
    start, verdict, found = time.perf_counter(), Verdict(None), Summary()
    if model.gaussian and problem.case.check_hopping and result["time"].size > 1:
        verdict = check_hopping(system, result, problem.case.check_hopping_seconds)
        found["counted_seconds"] = result.summary["counted_seconds"] + verdict.seconds
        found["hopping_matters"] = verdict.matters
        found["hopping_check_seconds"] = time.perf_counter() - start
        if verdict.matters is not None or verdict.notes:
            notes = [_after_hopping_check(note) for note in notes]
            notes += metastable_notes(problem, system, result)
    if model.sampled and problem.case.initial.kind == "equilibrium" and result["time"][-1]:
        found["work_beyond_equilibrium"] = beyond_equilibrium(system, result)
    if model.falls_back_on_a_gaussian_start(problem):
        notes += metastable_notes(problem, system, result)
    notes = [*verdict.notes, *notes, *model.notes(problem, system, result)]
    if model.gaussian:
        notes += quench_notes(system, result)
    if "auto" in result.summary:  # which has tried the other models, and gives its own advice
        return found, notes + _pace_notes(model, system, result, notes)
    return found, notes + advice(problem, system, notes, verdict.proven)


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
