"""The [terms] and [parameters] of a case."""

from collections.abc import Mapping
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.terms.parsing import check_parameters
from discrete_ref.terms.terms import VARIABLES, Terms
from stiv_continuum.case import schema


def read_terms(table: schema.Terms | None, parameters: Mapping[str, float]) -> Terms:
    """Parsed and checked."""
    check_parameters(parameters)
    given = dict(table or ())
    for name, variables in VARIABLES.items():
        if callable(given.get(name)):
            from stiv_continuum.case.ufl_terms import traced

            given[name] = traced(given[name], f"terms.{name}", variables, parameters)
    return Terms(**given, parameters=parameters)


def require_used(terms: Terms, parameters: Mapping[str, float]) -> None:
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
        found |= {f"parameters.{k}": float(v) for k, v in formula.parameters.items()}
    return found
