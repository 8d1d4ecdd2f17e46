"""What can be told of the Gaussian before it runs, for a case that names no model."""

from pathlib import Path

from discrete_ref.system import SpringChain
from stiv_continuum.case.case import FIRST_CHOICE, CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.boltzmann_start import MOST_MIXED, mixed_share
from stiv_continuum.models.choice import ranking
from stiv_continuum.models.choice.outlook import Outlook
from stiv_continuum.models.system import given_system
from stiv_continuum.results.folder import read_summary

LONG = 20.0  # estimated seconds. A shorter first try is made even if it is hopeless


def gaussian_misfit(problem: Problem, system: SpringChain) -> float:
    """Before any run. `system` is in the case's units."""
    chain = system.divided(problem.springs)
    return ranking.gaussian(
        chain.frozen(), Outlook.of(chain.frozen(), problem.case.time.end)
    ).misfit


def is_worth_a_first_try(problem: Problem, system: SpringChain, seconds: float) -> bool:
    """One that takes so many `seconds`. A stage goes on with the model that its parent got."""
    if (initial := problem.case.initial).kind == "result" and not problem.resumed_from:
        parent = read_summary(Path(initial.folder))
        if "auto" in parent and parent["model"] != FIRST_CHOICE:
            return False
    return seconds < LONG or gaussian_misfit(problem, system) <= ranking.HOPELESS


def is_plainly_gaussian(case: CaseTables) -> bool:
    """Whether a program may step that model without a trial of the whole run first."""
    problem = Problem(case)
    system = given_system(problem)
    chain = system.divided(problem.springs)
    share = mixed_share(problem, chain) or 0.0
    return (
        is_worth_a_first_try(problem, system, 0.0)
        and not MOST_MIXED < share < 1 - MOST_MIXED
        and gaussian_misfit(problem, system) <= ranking.EXPECTED / 2
    )
