"""From a checked problem to its simulation."""

from typing import NamedTuple

from discrete_ref.coupled.wall import Wall
from discrete_ref.errors import InputError
from discrete_ref.simulation import Simulation
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS
from stiv_continuum.models.earlier import stage_number
from stiv_continuum.models.features import STAGE
from stiv_continuum.models.system import given_system


class Setup(NamedTuple):
    """A simulation, and how to read it in the case's units."""

    simulation: Simulation
    system: SpringChain
    """In the case's units."""
    with_wells: SpringChain
    """The same, unless only a changing term gives it two phases."""
    strain_factor: float
    """The case's strain over the simulation's. Nothing else depends on the units."""
    springs: int
    wall: Wall | None
    """With coupling. Its width is in springs."""
    stage: int


def set_up(problem: Problem, team: Team, given: SpringChain | None = None) -> Setup:
    """Collective for a distributed model. The others are for a team of one.

    Args:
        given: the problem's `given_system`, if the caller has built it already.
    """
    model, given = MODELS[problem.case.model], given or given_system(problem)
    system = given.divided(model.divide(problem))
    springs = model.springs(problem)
    try:
        if system.terms:
            system.term_sizes(problem.case.time.end)  # which names a bad term before a start fails
        simulation = model.build(problem, system, team)
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:  # as SciPy says of what is not finite
        raise InputError(
            f"the run could not be set up ({error}). If some of the case's numbers are many orders "
            "of magnitude from the rest, check their units"
        ) from error
    with_wells = given.with_wells(problem.case.time.end)
    return Setup(
        simulation,
        given,
        with_wells,
        system.springs / given.springs,
        springs,
        model.wall(problem, with_wells.divided(springs)) if given.coupling else None,
        stage_number(problem) if STAGE in model.supports else 0,
    )
