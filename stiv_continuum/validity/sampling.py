"""How many paths a sampled model needs, with what step, and the time that they take."""

import math
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.system import SpringChain
from stiv_continuum.case import schema
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS
from stiv_continuum.results.stored import StoredResult

AIM = 0.025  # the standard error of the lost work. With the step's bias it makes about 3%
LEAST_LOSS = 1.0  # kT. The aim for a smaller loss is that for this one, or no paths would do
BLOCK, MOST_PATHS = 64, 10_048  # Langevin steps whole blocks
OUT_OF_REACH = 86_400.0  # seconds. No longer run is advised


class Sample(NamedTuple):
    """A run of Langevin."""

    settings: dict[str, Any]
    """By dotted key."""
    seconds: float

    @property
    def paths(self) -> int:
        """Their number."""
        return self.settings["langevin.paths"]


def paths_for(system: SpringChain, variance: float, lost: float) -> int:
    """For the `AIM`, if one path's work has this variance."""
    wanted = variance / (AIM * max(lost, LEAST_LOSS / system.beta)) ** 2
    return max(BLOCK * math.ceil(min(wanted, MOST_PATHS) / BLOCK), BLOCK)


def first_paths(system: SpringChain, lost: float) -> int:
    """Near equilibrium the work's variance is 2kT times the work that is `lost`."""
    return paths_for(system, 2 * lost / system.beta, lost)


def sample(problem: Problem, system: SpringChain, paths: int) -> Sample:
    """With so many `paths`. The keys of [langevin] that the case sets stay as they are."""
    from discrete_ref.langevin.start import step_for_work

    given, end = problem.case.langevin, problem.case.time.end
    settings: dict[str, Any] = {
        "langevin.paths": paths if given.paths == schema.Langevin().paths else given.paths,
        "langevin.step": given.step or step_for_work(system, end),
        "langevin.entropy_paths": given.entropy_paths or 0,
    }
    effort = MODELS["langevin"].effort(problem.under("langevin", settings), system)
    return Sample(settings, effort.seconds(problem.times.size))


def sample_within(
    problem: Problem, system: SpringChain, paths: int, seconds: float
) -> Sample | None:
    """With as many of these `paths` as fit in so many `seconds`, if a block does."""
    whole = sample(problem, system, paths)
    if whole.seconds <= seconds:
        return whole
    fewer = BLOCK * math.floor(paths * seconds / whole.seconds / BLOCK)
    found = sample(problem, system, fewer) if fewer > 0 else None
    return found if found and found.seconds <= 1.1 * seconds else None


def beyond_equilibrium(system: SpringChain, result: StoredResult) -> float:
    """The work that a sampled run will have lost once it has settled. NaN if that is not known."""
    from discrete_ref.energy.types import FOR_HOPS
    from discrete_ref.equilibrium.simulation import EquilibriumSimulation

    if not system.is_steady:
        return math.nan
    try:
        rest = EquilibriumSimulation(system.in_types(FOR_HOPS), np.array([0.0, 1.0]))
        rest.advance(float(result["time"][-1]))
    except InputError:
        return math.nan
    found = rest.observe().scalars
    lost = float(result["work"][-1] - found["work"])
    if system.device.holds_force:  # which goes on working while the chain settles
        lost += found["force"] * (found["extension"] - result["extension"][-1])
    return math.nan if rest.notes() else lost
