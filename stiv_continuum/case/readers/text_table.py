"""The numbers in a table of text."""

import math
import re
from array import array
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, remark
from stiv_continuum.case import schema
from stiv_continuum.case.readers.dialect import Dialect, detect, is_gap
from stiv_continuum.case.readers.headers import LAMMPS, REMARK, find_header, find_segments
from stiv_continuum.case.readers.table import (
    MOST_COLUMNS,
    Columns,
    Table,
    is_timestamp,
    not_a_number,
)

LONG_LINE = 20_000
_TRAILING_REMARK = re.compile(r"[ \t]#(?!N/A|NV\b|[A-Z/0]+[!?]).*")
REMEDY = "mend the row, or start it with #"

type Numbered = list[tuple[int, str]]


class TextTable(Table):
    """With rows of at least `wanted` numbers; or for 0, a matrix."""

    def __init__(self, text: str, wanted: int, decimal: str | None) -> None:
        lines = _split(text, MOST_COLUMNS if wanted else 3 * schema.MOST_CELLS + 1)
        content = _content(lines)
        sample = content[:: max(1, len(content) // (200 if wanted else 10))]
        self._dialect, pattern = detect(sample, wanted, decimal)
        self._content = content = content[_first_row(content, self._dialect, pattern) :]
        self._usual, self.place = len(pattern), f"line {content[0][0]}"
        if content[-1][0] == len(lines) and _is_cut_short(content, self._dialect, pattern):
            self.notes = (
                remark(
                    Code.CUT_SHORT,
                    f"line {content.pop()[0]}, the last, is cut short, and was left out.",
                ),
            )
        rows = [content[0][1], *(line for number, line in sample if number > content[0][0])]
        header = self._header(lines[: content[0][0] - 1], rows)
        self.labels = header or [""] * len(pattern)
        found = {i for row in rows for i, number in enumerate(self._dialect.pattern(row)) if number}
        self.numeric = [column in found for column in range(len(self.labels))]
        self.segments = find_segments(lines) if "# segment:" in text else ()

    def _header(self, above: list[str], rows: list[str]) -> list[str]:
        """A header may be wider than most rows, if their last fields are empty."""
        tabbed = self._dialect.separator is None and "\t" in rows[0]
        for dialect in [self._dialect, *[self._dialect._replace(separator="\t")] * tabbed]:
            widths = {len(dialect.split(row)) for row in rows}
            if dialect.separator:
                widths = {*range(min(widths), rows[0].count(dialect.separator) + 2), *widths}
            for width in sorted((width for width in widths if width >= self._usual), reverse=True):
                if (dialect.separator or width == self._usual) and (
                    header := find_header(above, dialect, width)
                ):
                    self._dialect = dialect
                    return header
        return []

    def read(self, chosen: Sequence[int], may_lack: Sequence[bool]) -> Columns:
        values, dialect, width = array("d"), self._dialect, len(self.labels)
        needed = max(
            (c + 1 for c, lacks in zip(chosen, may_lack, strict=True) if not lacks), default=0
        )
        if not dialect.separator:  # then a short row does not tell which field it lacks
            needed = self._usual
        for number, line in self._content:
            fields = dialect.split(line)
            if not needed <= len(fields) <= width:
                raise InputError(
                    f"line {number} has {len(fields)} fields where the others have {self._usual}: "
                    "mend it, or start it with #"
                )
            for column, lacks in zip(chosen, may_lack):  # noqa: B905 (a third faster)
                field = fields[column] if column < len(fields) else ""
                try:
                    value = dialect.number(field)
                    allowed = lacks or math.isfinite(value)
                except ValueError:
                    value, allowed = math.nan, lacks and is_gap(field)
                if not allowed:
                    raise not_a_number(f"line {number}", field, column, REMEDY)
                values.append(value)
        found = np.array(values).reshape(-1, len(chosen))
        elapsed = _elapsed(self._content, dialect, chosen[0]) if is_timestamp(found[:, 0]) else None
        lines = np.array([number for number, _ in self._content])
        return Columns(found, lines, [self.labels[c] for c in chosen], self.notes, elapsed)


def _content(lines: list[str]) -> Numbered:
    """The lines that are neither empty nor remarks."""
    content = [
        (number, _TRAILING_REMARK.sub("", line) if "#" in line else line)
        for number, line in enumerate(lines, 1)
        if line.strip(' \t;,|"') and not REMARK.match(line)
    ]
    if len(tables := [n for n, line in content if "N" in line and LAMMPS.match(line)]) > 1:
        raise InputError(f"line {tables[1]} starts a second LAMMPS table: keep only one")
    return [row for row in content if row[0] > tables[0]] if tables else content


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
    if len(numeric) > len(pattern) and tuple(numeric[: len(pattern)]) == pattern:
        return True  # it has a remark in a column that most rows leave empty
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


def _elapsed(content: Numbered, dialect: Dialect, column: int) -> Array | None:
    try:
        exact = [Decimal(dialect.split(line)[column].replace(",", ".")) for _, line in content]
    except InvalidOperation:
        return None
    return np.array([float(value - exact[0]) for value in exact])
