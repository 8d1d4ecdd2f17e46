"""The [terms] and [parameters] of a case."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.terms.parsing import check_parameters, parse
from discrete_ref.terms.profiles import Parameter, Profile
from discrete_ref.terms.terms import VARIABLES, Terms
from stiv_continuum.case import schema
from stiv_continuum.case.digests import digest


def check_terms(table: schema.Terms | None, parameters: Mapping[str, Any]) -> None:
    """Before any file is read. A parameter that differs along the chain has no values yet."""
    unread = Profile(np.empty(0))
    numbers = {k: v if isinstance(v, float | int) else unread for k, v in parameters.items()}
    given = _traced(table, numbers)
    for name, variables in VARIABLES.items():
        if isinstance(given.get(name), str):
            parse(given[name], f"terms.{name}", variables, numbers)
    if not any(value is unread for value in numbers.values()):
        Terms(**given, parameters=numbers)


def read_terms(table: schema.Terms | None, parameters: Mapping[str, Parameter]) -> Terms:
    """Parsed and checked."""
    return Terms(**_traced(table, parameters), parameters=parameters)


def _traced(table: schema.Terms | None, parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    check_parameters(parameters)
    given = dict(table or ())
    for name, variables in VARIABLES.items():
        if callable(given.get(name)):
            from stiv_continuum.case.ufl_terms import traced

            given[name] = traced(given[name], f"terms.{name}", variables, parameters)
    return given


def require_used(terms: Terms, parameters: Iterable[str]) -> None:
    """A misspelt name would otherwise change nothing, unseen."""
    used = {name for formula in terms.formulas for name in formula.values}
    if unused := [name for name in parameters if name not in used]:
        raise InputError(
            f"parameters.{unused[0]} would change nothing, as no term uses it: correct its name, "
            "or leave it out"
        )


def terms_physics(terms: Terms, table: schema.Terms | None) -> dict[str, Any]:
    """By dotted key, what must stay the same for a run to be resumed."""
    found: dict[str, Any] = {"terms.internal_friction": terms.friction} if terms.friction else {}
    for formula in terms.formulas:
        given = getattr(table, formula.key.removeprefix("terms."))
        is_short = not callable(given) and len(str(given)) < 100
        checksum = f"a term with the checksum {formula.fingerprint}"
        found[formula.key] = "".join(str(given).split()) if is_short else checksum
        for name, value in formula.parameters.items():
            found[f"parameters.{name}"] = _described(value)
    return found


def _described(value: Parameter) -> float | str:
    if not isinstance(value, Profile):
        return float(value)
    return digest(value.values if value.places is None else value)
