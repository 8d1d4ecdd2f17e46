"""The physics that a case may ask for, and that not every model need have.

Every model takes one potential, a drag, a temperature and any loading of the chain's length.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from stiv_continuum.case.problem import Problem


class Feature(NamedTuple):
    """A model lists those that it `supports`."""

    name: str
    """In messages and in the manual."""
    is_asked: Callable[[Problem], Any]


def _start(problem: Problem, key: str) -> Any:
    return getattr(problem.case.initial, key, None)


COUPLING = Feature("[coupling]", lambda problem: problem.case.coupling.stiffness)
TYPES = Feature("sequence of several types", lambda problem: len(problem.types) > 1)
DEVICE = Feature("[device]", lambda problem: problem.links)
SPRING_ENERGY = Feature(
    "terms.spring_energy", lambda problem: problem.terms.spring and not problem.terms.spring.changes
)
TERMS = (
    SPRING_ENERGY,
    Feature(
        "terms.spring_energy that depends on t",
        lambda problem: problem.terms.spring and problem.terms.spring.changes,
    ),
    Feature("terms.substrate_energy", lambda problem: problem.terms.substrate),
    Feature("terms.drag_factor", lambda problem: problem.terms.drag),
    Feature("terms.coupling_factor", lambda problem: problem.terms.coupling),
    Feature("terms.temperature_factor", lambda problem: problem.terms.temperature),
    Feature("terms.internal_friction", lambda problem: problem.terms.friction),
)
NOISE_LENGTH = Feature(
    "bath.noise_length", lambda problem: problem.case.bath.noise_length != "mesh"
)
START_NOISE = Feature(
    "initial.noise_length", lambda problem: _start(problem, "noise_length") not in (None, "mesh")
)
WELL = Feature("initial.well", lambda problem: _start(problem, "well"))
MEAN = Feature("initial.mean", lambda problem: _start(problem, "mean") is not None)
COVARIANCE = Feature(
    "initial.covariance or initial.modes",
    lambda problem: (
        _start(problem, "covariance") is not None or _start(problem, "modes") is not None
    ),
)
STAGE = Feature("initial.folder", lambda problem: _start(problem, "folder"))

FEATURES = (
    *(*TERMS, COUPLING, TYPES, DEVICE, NOISE_LENGTH),
    *(START_NOISE, WELL, MEAN, COVARIANCE, STAGE),
)
