"""The numbers in a table of text."""

import math
import re
from array import array
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.readers.choice import Names, choose
from stiv_continuum.case.readers.dialect import Dialect, detect
from stiv_continuum.case.readers.headers import LAMMPS, REMARK, find_header

MOST_COLUMNS = 10_000  # to choose from; a matrix may have one per node
LONG_LINE = 20_000

type Numbered = list[tuple[int, str]]


class Columns(NamedTuple):
    """What was found in a file."""

    values: Array
    """A row per line of data."""
    lines: np.ndarray
    """The line number of each row."""
    labels: list[str]
    """Each column's header, or "" without one."""
    notes: tuple[str, ...] = ()
    elapsed: Array | None = None
    """The first column less its first value, where a float is too short for its digits."""


def is_timestamp(first: Array) -> bool:
    """Whether a column's changes are in its last digits."""
    return bool(np.isfinite(first).all() and abs(first[0]) > 1e7 * np.ptp(first))


def parse(text: str, options: schema.Columns, layouts: Sequence[Names], gaps: bool) -> Columns:
    """The chosen columns. With `gaps`, those after the first may hold NaN or infinity."""
    lines = _split(text, MOST_COLUMNS if layouts else 3 * schema.MOST_CELLS + 1)
    content = [
        (number, line.partition(" #")[0].partition("\t#")[0])
        for number, line in enumerate(lines, 1)
        if line.strip(' \t;,|"') and not REMARK.match(line)
    ]
    if len(tables := [n for n, line in content if "N" in line and LAMMPS.match(line)]) > 1:
        raise InputError(f"line {tables[1]} starts a second LAMMPS table: keep only one")
    content = [row for row in content if row[0] > tables[0]] if tables else content
    sample = content[:: max(1, len(content) // (200 if layouts else 10))]
    dialect, pattern = detect(sample, min(map(len, layouts), default=0), options.decimal)
    content = content[_first_row(content, dialect, pattern) :]
    above, (_, first) = lines[: content[0][0] - 1], content[0]
    header = find_header(above, dialect, len(pattern))
    if not header and dialect.separator and first.count(dialect.separator) >= len(pattern):
        header = find_header(above, dialect, first.count(dialect.separator) + 1)[: len(pattern)]
    chosen = choose(options.columns, layouts, header, len(pattern), f"line {content[0][0]}")
    notes: tuple[str, ...] = ()
    if content[-1][0] == len(lines) and _is_cut_short(content, dialect, pattern):
        notes = (f"line {content.pop()[0]}, the last, is cut short, and was left out.",)
    values = _numbers(content, dialect, chosen, (len(pattern), len(header)), gaps)
    labels = [header[column] if header else "" for column in chosen]
    elapsed = _elapsed(content, dialect, chosen[0]) if is_timestamp(values[:, 0]) else None
    return Columns(values, np.array([number for number, _ in content]), labels, notes, elapsed)


def _split(text: str, most: int) -> list[str]:
    lines = text.split("\n")
    for index in np.flatnonzero(np.fromiter(map(len, lines), int, len(lines)) > LONG_LINE):
        line = lines[index]
        if REMARK.match(line):
            lines[index] = "#"
        elif max(len(line.split(None, most)) - 1, *map(line.count, ",;\t|")) >= most:
            raise InputError(
                f"line {index + 1} has over {most:,} columns: save one row of the table per line"
            )
    return lines


def _first_row(content: Numbered, dialect: Dialect, pattern: tuple[bool, ...]) -> int:
    """Where the data start in `content`. A damaged first row counts as data."""
    start = next(i for i, (_, line) in enumerate(content) if dialect.pattern(line) == pattern)
    while start and _could_be_data(content[start - 1][1], dialect, pattern):
        start -= 1
    return start


def _could_be_data(line: str, dialect: Dialect, pattern: tuple[bool, ...]) -> bool:
    either = [Dialect(dialect.separator, mark).pattern(line) for mark in ".,"]
    numeric = [a or b for a, b in zip(*either, strict=True)]
    if len(numeric) == len(pattern):
        return any(numeric)
    rest = numeric[pattern.index(True) :]
    return bool(rest) and all(rest)


def _is_cut_short(content: Numbered, dialect: Dialect, pattern: tuple[bool, ...]) -> bool:
    """Whether a last line without its end stops within the form that the lines before all have."""
    *before, last = (dialect.split(line) for _, line in content[-21:])
    if len(before) < 2 or len(last) > len(pattern):
        return False
    if len(last) < len(pattern):
        return all(len(fields) == len(pattern) for fields in before)
    if pattern[-1] and not dialect.is_number(last[-1]):
        return dialect.is_number(last[-1] + "0")
    *forms, own = ([_form(field) for field in fields] for fields in (*before, last))
    padded = any(re.search(r"[.,]\d*0($|[eEdD])", fields[-1]) for fields in before if fields)
    fixed = (padded or len(before) == 20) and all(form[-1:] == forms[0][-1:] for form in forms)
    if not fixed or own[:-1] != forms[-1][:-1]:
        return False
    return own[-1] != forms[0][-1] and forms[0][-1].startswith(own[-1])


def _form(field: str) -> str:
    """What follows a number's whole part, with every digit as 0 and every sign as +."""
    return re.sub(r"\d", "0", field.lstrip("+-0123456789")).replace("-", "+")


def _numbers(
    content: Numbered, dialect: Dialect, chosen: list[int], widths: tuple[int, int], gaps: bool
) -> Array:
    values, usual, needed, most = array("d"), widths[0], max(chosen), max(widths)
    for number, line in content:
        fields = dialect.split(line)
        if not needed < len(fields) <= most or (len(fields) < usual and not dialect.separator):
            raise InputError(
                f"line {number} has {len(fields)} fields where the others have {usual}: mend it, "
                "or start it with #"
            )
        for column in chosen:
            try:
                value = dialect.number(fields[column])
                allowed = math.isfinite(value) or (gaps and column != chosen[0])
            except ValueError:
                allowed = False
            if not allowed:
                raise InputError(
                    f"line {number}: {fields[column][:40]!r} in column {column + 1} is not a "
                    "finite number: mend the row, or start it with #"
                )
            values.append(value)
    return np.array(values).reshape(-1, len(chosen))


def _elapsed(content: Numbered, dialect: Dialect, column: int) -> Array | None:
    try:
        exact = [Decimal(dialect.split(line)[column].replace(",", ".")) for _, line in content]
    except InvalidOperation:
        return None
    return np.array([float(value - exact[0]) for value in exact])
