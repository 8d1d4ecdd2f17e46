"""Fields as DOLFINx Functions. DOLFINx is loaded only when one is asked for."""

from collections.abc import Sequence
from typing import Any

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.results.polynomials import Polynomials


def require_field(name: str, known: Sequence[str]) -> None:
    """Refuse any other."""
    if name not in known:
        raise InputError(f"this model has no field {name!r}: give one of {', '.join(known)}")


def as_function(name: str, values: Array, polynomials: Polynomials) -> Any:
    """The field with these stored `values`."""
    from stiv_continuum.fem.forms import meshes

    return meshes.as_function(name, values, polynomials.nodes, polynomials.degree)
