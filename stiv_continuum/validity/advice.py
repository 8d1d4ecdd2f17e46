"""What to do about a doubt of the model: one note, which names a model that should be right."""

import contextlib

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, remark
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.spans import in_words
from stiv_continuum.models import MODELS
from stiv_continuum.validity import ranking, sampling
from stiv_continuum.validity.outlook import Outlook

OF_THE_MODEL = (
    *(Code.HOPPING_MATTERS, Code.HOPPING_UNJUDGED, Code.UNSEPARATED, Code.FEW_SPRINGS),
    *(Code.HOP_UNLOADS, Code.ONE_SIDED_HOPS, Code.FEW_SNAPS),
    *(Code.SHALLOW_HOPS, Code.HASTY_HOPS),
    *(Code.VISCOUS_PULL, Code.DEAR_WALL, Code.METASTABLE_START),
)
CONFIDENT = 0.8 * ranking.EXPECTED


def advice(
    problem: Problem, system: SpringChain, notes: list[Note], proven: str | None
) -> list[Note]:
    """For a run of `system`, in per-spring units, that gave these `notes`.

    Args:
        proven: a model that has run this pull without a doubt.
    """
    doubted = {note.code for note in notes if note.doubts and note.code in OF_THE_MODEL}
    if not doubted:
        return []
    outlook = Outlook.of(system.frozen(), problem.case.time.end)
    if not (proven and ranking.accepts(proven, problem)):
        proven = _likelier(problem, system, outlook, doubted)
    if proven:
        return [remark(Code.ADVICE, f'Use model = "{proven}", which should be right here.')]
    return [remark(Code.ADVICE, _last_resort(problem, system, outlook))]


def _likelier(
    problem: Problem, system: SpringChain, outlook: Outlook, doubted: set[Code]
) -> str | None:
    """Only a model that ranks above the doubted one, so that no two point at each other."""
    from discrete_ref.jumps.ensemble import MOST_HOPS

    own = problem.case.model
    if doubted == {Code.FEW_SPRINGS} and ranking.accepts("continuum", problem):
        return "continuum"
    for each in ranking.ranked(problem, system, outlook):
        if each.model == own or (MODELS[own].gaussian and MODELS[each.model].gaussian):
            break
        too_many_hops = outlook.hops * problem.case.jumps.paths > MOST_HOPS
        if each.misfit <= CONFIDENT and not (MODELS[each.model].sampled and too_many_hops):
            return each.model
    is_slow = ranking.at_rest(outlook).misfit <= CONFIDENT
    return "equilibrium" if is_slow and ranking.accepts("equilibrium", problem) else None


def _last_resort(problem: Problem, system: SpringChain, outlook: Outlook) -> str:
    none = "No fast model is expected to be right here"
    if ranking.accepts("langevin", problem):
        with contextlib.suppress(InputError):
            found = sampling.sample(
                problem, system, sampling.first_paths(system, outlook.lost_work)
            )
            wait = in_words(found.seconds)
            if found.seconds > sampling.OUT_OF_REACH:
                return f"No model is expected to be right here, as Langevin would take {wait}."
            step = found.settings["langevin.step"]
            return (
                f'{none}. Use model = "langevin", with {found.paths:,} paths and a step of '
                f"{step:.2g}, which takes about {wait}."
            )
    return f"{none}."
