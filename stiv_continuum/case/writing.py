"""A case as the text of a case file."""

import json
import re

import tomli_w

from discrete_ref.notes import Code, Note, remark
from stiv_continuum.case.case import CaseTables
from stiv_continuum.machine.files import printable

_NUMBERS = re.compile(r"\[\n([-+\d\s.,e]+)\]")  # a list of them, which fits on one line


def as_toml(case: CaseTables, converged: bool) -> str:
    """That of a search's best case, whose `tables_are_plain`."""
    tables = case.model_dump(exclude_defaults=True, exclude_none=True)
    for name in tables.keys() & {"potential", "loading", "initial", "device"}:
        # A default kind must be stated too, or the other keys might imply another.
        tables[name] = {"kind": getattr(case, name).kind} | tables[name]
    text = tomli_w.dumps({"format_version": 1, "model": case.model} | tables, indent=2)
    text = _NUMBERS.sub(lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]", text)
    return (
        text if converged else f"# The search did NOT converge: these are its best values.\n{text}"
    )


def tables_are_plain(case: CaseTables) -> bool:
    """Whether a case file can hold the case, which it cannot if that has a function.

    Nor can TOML hold the name of a file that is not UTF-8.
    """
    text = json.dumps(tables := case.resolved(), ensure_ascii=False)
    return tables == case.model_dump(exclude_none=True) and printable(text) == text


def notes_if_unwritable(case: CaseTables, name: str) -> list[Note]:
    """That there is no file of this `name`, unless the `tables_are_plain`."""
    if tables_are_plain(case):
        return []
    text = f"There is no {name}, as a case file can hold neither a function nor a file's name"
    return [remark(Code.NO_CASE_FILE, f"{text} that is not UTF-8.")]
