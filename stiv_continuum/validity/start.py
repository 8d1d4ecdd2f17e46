"""What a reader should know of a start that the case left to the model."""

import numpy as np

from discrete_ref.notes import Code, Note, doubt, remark
from discrete_ref.potentials.branches import balanced_stress
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.features import MEAN, NOISE_LENGTH
from stiv_continuum.results.stored import StoredResult


def start_notes(problem: Problem, system: SpringChain, result: StoredResult) -> list[Note]:
    """`system` is in the case's units."""
    case = problem.case
    if case.initial.kind == "result" or MEAN.is_asked(problem):
        return []
    if not (result["time"].size and "covariance" in result.matrices):
        return []
    if system.terms.substrate:  # which may hold a chain that would be unstable without it
        return []
    if case.coupling.stiffness:
        return _wall_notes(problem, result)
    if case.model == "langevin" or NOISE_LENGTH.is_asked(problem) or problem.springs < 3:
        return []
    return _unstable_notes(system.frozen(), result)


def _wall_notes(problem: Problem, result: StoredResult) -> list[Note]:
    """If the Gaussian at rest had to have a wall, which could as well face the other way."""
    case = problem.case
    if len(problem.types) > 1 or (case.model == "langevin" and case.langevin.start == "boltzmann"):
        return []
    if np.ptp(result.fields["phase_fraction"][0]) < 0.5:
        return []
    return [
        remark(
            Code.STARTS_WITH_WALL,
            "The loading starts between the phases, so the chain is at rest with a "
            f"wall at x = {result['front_position'][0]:.3g}, and phase 2 at the pulled end. Its "
            "mirror image is as stable: initial.mean or initial.well gives another start.",
        )
    ]


def _unstable_notes(system: SpringChain, result: StoredResult) -> list[Note]:
    """If several springs start where their stress falls with their strain."""
    kinds, strains = system.type_at(result.points), result.fields["strain"][0]
    for kind, potential in enumerate(system.types):
        own = kinds == kind
        if not potential.bistable or result.weights[own].sum() * result.springs < 1.5:
            continue
        around = strains[own][0] + 1e-4 * potential.width * np.array([-1, 1])
        before, after = balanced_stress(potential, system.beta, around)
        if after < before:
            text = (
                "The chain starts between its phases, where equal springs are unstable. Round-off "
                "then helps to choose which of them switch, so the force curve is one of many: "
                "start the loading inside a well, or give initial.mean."
            )
            return [doubt(Code.UNSTABLE_START, text)]
    return []
