"""Compile ahead of time, by running a tiny case of every kind that has code of its own."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from discrete_ref.compiled.cache import cache_root, chosen_root
from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS, features, load_libraries
from stiv_continuum.models.base import Model
from stiv_continuum.running.start import run

DEGREES = (1, 2, 3)
_QUARTIC = {"kind": "polynomial", "coefficients": [0.25, 0, -0.5, 0, 0.25]}
_CUSP = {"kind": "biquadratic", "k1": 1.0, "l1": 1.0, "k2": 1.0, "l2": 1.0}
_CHAIN: dict[str, Any] = {
    "potential": _QUARTIC,
    "bath": {"drag": 1.0, "beta": 100.0},
    "loading": {"kind": "ramp", "start": -1.0, "rate": 1.0},
    "mesh": {"cells": 8},
    "time": {"end": 2.0, "outputs": 8},
    "langevin": {"paths": 32},
    "jumps": {"paths": 4},
}

type Changes = dict[str, Any]


class Kind(NamedTuple):
    """A kind of run, for the models that support what it `needs`."""

    name: str
    changes: Changes
    needs: tuple[features.Feature, ...] = ()


_COUPLED = (features.COUPLING,)
_TERMS = {"terms.spring_energy": "0.1 * x * z**2", "time.end": 0.1}
_OF_ANY_MODEL = (
    Kind("a plain chain", {}),
    Kind("a well with a cusp", {"potential": _CUSP}),
    Kind("a coupling", {"coupling.stiffness": 1e-3}, _COUPLED),
    Kind("a trap", {"device": {"kind": "trap", "stiffness": 2.0, "drag": 0.1}}, (features.DEVICE,)),
    Kind("a set force", {"device.kind": "force", "loading.rate": 1.0}, (features.DEVICE,)),
    Kind("unequal springs", {"spring_types.B": _CUSP, "sequence": "AB"}, (features.TYPES,)),
    Kind("terms", _TERMS, features.TERMS),
    Kind("terms and a coupling", _TERMS | {"coupling.stiffness": 0.05}, features.TERMS),
    Kind("internal friction", _TERMS | {"terms.internal_friction": 0.1}, features.TERMS),
)
_WARM = {"bath.beta": 1.0, "bath.noise_length": 0.1}
_OF_EACH_DEGREE = (
    Kind("a warm chain", _WARM),
    Kind("a warm chain at a tight tolerance", _WARM | {"solver.tolerance": 1e-5}),
    Kind("a narrow wall", _WARM | {"coupling.stiffness": 1e-4, "time.end": 0.1}),
    Kind("a wide wall", {"coupling.stiffness": 0.05, "mesh.cells": 64, "springs": 1024}),
)
_OF_ELEMENTS = (
    Kind("an adaptive mesh", {"springs": 64}),
    Kind("an adaptive mesh with terms", _TERMS | {"springs": 64, "time.end": 2.0}),
    Kind("an adaptive mesh with a coupling", {"springs": 64, "coupling.stiffness": 1e-4}),
)


def _kinds(model: Model, degrees: Sequence[int]) -> Iterator[Kind]:
    yield from (kind for kind in _OF_ANY_MODEL if set(kind.needs) <= set(model.supports))
    if not model.degree_key:
        return
    yield from _OF_ELEMENTS
    for degree in degrees:
        for name, changes, _ in _OF_EACH_DEGREE:
            yield Kind(f"{name}, degree {degree}", changes | {model.degree_key: degree})


def precompile(
    models: Sequence[str], degrees: Sequence[int], announce: Callable[[str], None]
) -> None:
    """Fill the cache for those models, or all, and for elements of those degrees, or all.

    Under MPI every rank runs every case, so that each node's cache is filled.
    """
    if unknown := [name for name in models if name not in MODELS]:
        raise InputError(f"there is no model {unknown[0]!r}: choose from {', '.join(MODELS)}")
    if unknown_degrees := [degree for degree in degrees if degree not in DEGREES]:
        raise InputError(f"there are no elements of degree {unknown_degrees[0]}: give 1, 2 or 3")
    if cache_root() != chosen_root():
        raise InputError(f"{chosen_root()} cannot be written: set STIV_CACHE_DIR to another folder")
    team, names = Team.world(), models or list(MODELS)
    with team.guard():
        load_libraries(names)
        for name in names:
            for kind in _kinds(MODELS[name], degrees or DEGREES):
                announce(f"{name}: {kind.name}")
                run(Case(**_CHAIN, model=name).replace(kind.changes), comm=Team())
