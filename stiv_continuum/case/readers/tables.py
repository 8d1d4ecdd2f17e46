"""Columns of numbers from a text file, as spreadsheets and instruments save them."""

import math
import re
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.readers.dialect import Dialect, detect
from stiv_continuum.case.readers.text import read_text
from stiv_continuum.case.schema import FromFile

MOST_BYTES = 500_000_000
# A spreadsheet's error value, such as #DIV/0!, is damaged data and no remark.
_REMARK = re.compile(r"\s*(?!#(?:N/A|NAME\?|[A-Z/0]+!))(?:[#%@!]|//)+")
_UNIT = re.compile(r"\s*[(\[/].*")


class Columns(NamedTuple):
    """What `read_columns` found."""

    values: Array
    """A row per line of data."""
    lines: np.ndarray
    """The line number of each row."""
    labels: list[str]
    """Each column's header, or "" without one."""
    notes: tuple[str, ...] = ()


def read_columns(source: FromFile, usual_names: Sequence[Sequence[str]] = ()) -> Columns:
    """One column for each entry of `usual_names`, or all columns, scaled and offset.

    `source.columns` chooses them; else a header with usual names does; else the file must have
    just those columns.
    """
    path = Path(str(source.file))
    lines = read_text(path, MOST_BYTES).split("\n")
    try:
        values, numbers, names = _parse(lines, source, usual_names)
        return Columns(rescaled(values, source), numbers, names)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def rescaled(values: Array, source: FromFile) -> Array:
    """values · scale + offset, column by column."""
    for key, factors in (("scale", source.scale), ("offset", source.offset)):
        if factors is not None and len(factors) != values.shape[1]:
            raise InputError(f"{key} has {len(factors)} values: give {values.shape[1]}")
    return values * (source.scale or 1.0) + (source.offset or 0.0)


def require_increasing(columns: Columns, what: str, path: object) -> Columns:
    """Refuse a first column that repeats or falls, naming the line."""
    first = columns.values[:, 0]
    if (late := np.flatnonzero(np.diff(first) <= 0)).size:
        row = late[0] + 1
        fault = "repeats" if first[row] == first[row - 1] else "comes before"
        raise InputError(
            f"{path}: line {columns.lines[row]}: the {what} {first[row]:.10g} {fault} that of line "
            f"{columns.lines[row - 1]}. Sort the rows, and keep one per {what}"
        )
    return columns


def _parse(
    lines: list[str], source: FromFile, usual_names: Sequence[Sequence[str]]
) -> tuple[Array, np.ndarray, list[str]]:
    content = [
        (number, line.partition(" #")[0].partition("\t#")[0])
        for number, line in enumerate(lines, 1)
        if line.strip(' \t;,|"') and not _REMARK.match(line)
    ]
    sample = content[:: max(1, len(content) // (200 if usual_names else 10))]
    dialect, pattern = detect(sample, len(usual_names), source.decimal)
    start, header = _find_start(lines, content, dialect, pattern)
    chosen = _choose(source.columns, usual_names, header, pattern, content[start][0])
    values = array("d")
    for number, line in content[start:]:
        fields = dialect.split(line)
        if (
            len(fields) <= max(chosen)
            or len(fields) > max(len(pattern), len(header))
            or (len(fields) < len(pattern) and dialect.separator is None)
        ):
            raise InputError(
                f"line {number} has {len(fields)} fields where the others have {len(pattern)}: "
                "mend it, or start it with #"
            )
        for column in chosen:
            try:
                value = dialect.number(fields[column])
            except ValueError:
                value = math.nan
            if not math.isfinite(value):
                raise InputError(
                    f"line {number}: {fields[column]!r} in column {column + 1} is not a finite "
                    "number: mend the row, or start it with #"
                )
            values.append(value)
    names = [header[column] if header else "" for column in chosen]
    numbers = np.array([number for number, _ in content[start:]])
    return np.array(values).reshape(-1, len(chosen)), numbers, names


def _find_start(
    lines: list[str], content: list[tuple[int, str]], dialect: Dialect, pattern: tuple[bool, ...]
) -> tuple[int, list[str]]:
    """The first row of data in `content`, and the header. A damaged first row counts as data."""
    start = next(i for i, (_, line) in enumerate(content) if dialect.pattern(line) == pattern)
    while start and _could_be_data(content[start - 1][1], dialect, pattern):
        start -= 1
    above = [
        line[(m.end() if (m := _REMARK.match(line)) else 0) :]
        for line in lines[: content[start][0] - 1]
    ]
    for line in reversed(above):
        labels = dialect.labels(line)
        named = any(_bare(label) for label in labels) and not any(map(dialect.is_number, labels))
        if named and len(labels) == len(pattern) and not _only_units(labels):
            return start, labels
    return start, []


def _could_be_data(line: str, dialect: Dialect, pattern: tuple[bool, ...]) -> bool:
    either = [Dialect(dialect.separator, mark).pattern(line) for mark in ".,"]
    numeric = [a or b for a, b in zip(*either, strict=True)]
    if len(numeric) == len(pattern):
        return any(numeric)
    rest = numeric[pattern.index(True) :]
    return bool(rest) and all(rest)


def _only_units(labels: list[str]) -> bool:
    """Whether this is a second header row, such as `s, nm`."""
    return all(re.fullmatch(r"[fpnuµμmk]?[smNJ]|Å|-|1|kT|", label) for label in labels)


def _bare(label: str) -> str:
    return _UNIT.sub("", label).strip().casefold()


def _choose(
    columns: list[int | str] | None,
    usual_names: Sequence[Sequence[str]],
    header: list[str],
    pattern: tuple[bool, ...],
    line: int,
) -> list[int]:
    if columns is not None:
        if len(columns) != len(usual_names):
            raise InputError(f"columns has {len(columns)} entries: give {len(usual_names)}")
        return [_column(column, header, len(pattern)) for column in columns]
    stems = [re.split(r"[_ ]", _bare(label))[0] for label in header]
    matches = [[i for i, stem in enumerate(stems) if stem in names] for names in usual_names]
    if usual_names and all(len(match) == 1 for match in matches):
        return [match[0] for match in matches]
    if usual_names and len(pattern) != len(usual_names):
        listed = f" ({', '.join(header)})" if header else ""
        raise InputError(
            f"line {line} has {len(pattern)} columns{listed}, and it is ambiguous which to use: "
            f"choose {len(usual_names)} by name or number with `columns`"
        )
    return list(range(len(pattern)))


def _column(column: int | str, header: list[str], count: int) -> int:
    if isinstance(column, int):
        if column > count:
            raise InputError(f"there is no column {column}: choose from 1 to {count}")
        return column - 1
    found = [i for i, label in enumerate(header) if label.casefold() == column.casefold()]
    found = found or [i for i, label in enumerate(header) if _bare(label) == _bare(column)]
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} columns are named {column!r} (the header is: "
            f"{', '.join(header) or 'missing'}): correct the name, or give a number"
        )
    return found[0]
