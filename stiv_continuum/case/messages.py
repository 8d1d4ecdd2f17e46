"""Turn pydantic's report on a case into one sentence that names the key and the remedy."""

import difflib
import reprlib
from collections.abc import Iterable
from types import NoneType
from typing import Any, get_args

from pydantic import ValidationError

from stiv_continuum.case import schema
from stiv_continuum.case.schema import KINDS, Table

_WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
    "callable_type": "a Python function (not possible in a case file)",
    "finite_number": "a finite number",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than_equal": "at most {le:,}",
    "too_short": "at least {min_length} values",
    "too_long": "at most {max_length} values",
    "literal_error": "{expected}",
    "union_tag_invalid": "one of {expected_tags}",
}


def suggestion(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is probably a slip for."""
    lowered = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), lowered, n=1)
    return lowered[near[0]] if near else None


def explain(report: ValidationError, root: type[Table]) -> str:
    """The first problem. An unknown key goes first, as it often explains a missing one."""
    errors = sorted(report.errors(), key=lambda error: error["type"] != "extra_forbidden")
    error, (key, table) = errors[0], _locate(errors[0]["loc"], root)
    if error["type"] == "extra_forbidden":
        return _unknown(key, table, root)
    if error["type"] == "missing":
        return (
            f"{key} is missing: add it" if "." in key else f"the table [{key}] is missing: add it"
        )
    if error["type"] == "value_error":
        return f"[{key}]: {error['ctx']['error']}"
    alternatives = [other for other in errors if _locate(other["loc"], root)[0] == key]
    specific = [other for other in alternatives if not other["type"].endswith("_type")]
    if any(other["type"] != "literal_error" for other in specific):
        alternatives = specific
    wanted = dict.fromkeys(_wanted(other) for other in alternatives)
    value = alternatives[0]["input"]
    if error["type"] == "union_tag_invalid":
        key, value = f"{key}.kind", value["kind"]
    if key.startswith("parameters.") and key.count(".") == 1 and isinstance(value, str):
        wanted[f'for a file, {{ file = "{value}" }}'] = None
    return f"{key} is {reprlib.repr(value)}: give {' or '.join(wanted)}"


def _wanted(error: Any) -> str:
    template = _WANTED.get(error["type"])
    return template.format(**error.get("ctx", {})) if template else error["msg"].lower()


def _locate(location: tuple[Any, ...], root: type[Table]) -> tuple[str, type[Table]]:
    """The dotted key, without pydantic's labels for union members, and the table it is in."""
    name, *rest = location
    if not rest:
        return name, root
    table: Any = KINDS[name][rest.pop(0)] if name in KINDS else root.model_fields[name].annotation
    if NoneType in get_args(table):  # a table that may be left out
        table = get_args(table)[0]
    if name == "parameters":
        parameter, form, *inner = rest
        key = ".".join(map(str, [name, parameter, *inner[:2]]))
        if form == "list" and inner:
            key += f", the value of spring {inner[0] + 1:,},"
        return key, schema.PARAMETER_TABLES.get(form, root)
    if not isinstance(table, type) or not issubclass(table, Table):
        return name, root
    if rest[:1] == ["linker"] and len(rest) > 1 and table is schema.Device:
        return f"{name}.linker.{rest[1]}", schema.Linker
    return ".".join([name, *rest[:1]]), table


def _unknown(key: str, table: type[Table], root: type[Table]) -> str:
    parent, _, word = key.rpartition(".")
    homes = [
        f"{name}.{word}"
        for name, field in root.model_fields.items()
        if name != parent and word in getattr(field.annotation, "model_fields", ())
    ]
    if parent != "terms" and word in schema.Terms.model_fields and word != "points":
        homes.append(f"terms.{word}")
    if near := suggestion(word, table.model_fields):
        return f"unknown key {key}: did you mean {key.removesuffix(word)}{near}?"
    if homes or (parent and word in root.model_fields):
        return f"unknown key {key}: did you mean {homes[0] if homes else f'{word}, at the top'}?"
    return f"unknown key {key}: the keys here are {', '.join(table.model_fields)}"
