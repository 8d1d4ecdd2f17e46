"""The models that can repeat a pull as a check on another one, the most telling first."""

from collections.abc import Iterator
from typing import Any

from discrete_ref.errors import InputError
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS
from stiv_continuum.models.system import given_system
from stiv_continuum.validity import ranking, sampling

FEWEST_PATHS = 256
SURE = 8.0  # standard errors by which a gain should stand out
OTHERS = "jumps", "density", "chain", "continuum", "limit"  # those that can hop are first


def paths_to_tell(gain: float, variance: float) -> int:
    """That two works of this variance differ by so much."""
    wanted = 2 * variance * (SURE / gain) ** 2 if gain > 0 else 0.0
    paths = min(max(wanted, FEWEST_PATHS), sampling.MOST_PATHS)
    return sampling.BLOCK * round(paths / sampling.BLOCK)


def replays(problem: Problem, paths: int, seconds: float) -> Iterator[dict[str, Any]]:
    """The settings of each that takes the case in about so many `seconds`, but its own model."""
    system = given_system(problem).divided(problem.springs)
    precise = {"langevin.paths": paths, "langevin.entropy_paths": 0}

    def fits(model: str, settings: dict[str, Any]) -> bool:
        other = problem.under(model, settings)
        try:
            own = system.divided(MODELS[model].divide(other))
            return MODELS[model].effort(other, own).seconds(problem.times.size) <= seconds
        except InputError:
            return False

    if ranking.accepts("langevin", problem):
        if fits("langevin", precise):
            yield {"model": "langevin"} | precise
        elif sample := sampling.sample_within(problem, system, paths, seconds):
            yield {"model": "langevin"} | sample.settings
    own, has_jumps = MODELS[problem.case.model], system.jumps(problem.case.time.end).size > 0
    for model in OTHERS:
        if model == own.name or (MODELS[model].gaussian and not own.gaussian):
            continue  # a model that cannot hop is no judge of one that can
        if model == "limit" and (system.springs < ranking.MANY_SPRINGS or has_jumps):
            continue
        if ranking.accepts(model, problem) and fits(model, {}):
            yield {"model": model}
