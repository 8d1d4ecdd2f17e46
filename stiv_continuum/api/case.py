"""A case whose model exists."""

from typing import Any

from discrete_ref.errors import InputError
from stiv_continuum.case.case import CaseTables
from stiv_continuum.models import AUTO, CHOOSING, MODELS


class Case(CaseTables):
    """The tables of a case file. Build one with `Case.load`, or from keywords.

    A keyword takes a dict. `potential` and `loading` also take the objects of `discrete_ref`, and
    `loading` takes any function of time.
    """

    def __init__(self, **tables: Any) -> None:
        super().__init__(**tables)
        if self.model not in (*MODELS, *CHOOSING):
            *others, last = map(repr, [*MODELS, AUTO])
            raise InputError(f"model is {self.model!r}: give {', '.join(others)} or {last}")


def require_a_case(case: object) -> None:
    """And not its path, or its tables."""
    if not isinstance(case, Case):
        raise InputError(f"the case is a {type(case).__name__}: give a Case, as from Case.load")
