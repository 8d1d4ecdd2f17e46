"""The lines of a text table. A row that a quoted cell spreads over several becomes one."""

import contextlib
import csv
import re
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.readers.dialect import Dialect, detect
from stiv_continuum.readers.headers import LAMMPS, REMARK
from stiv_continuum.readers.options import MOST_CELLS
from stiv_continuum.readers.recording import MOST_COLUMNS
from stiv_continuum.readers.text_rows import Numbered

LONG_LINE = 20_000
_QUOTED_OR_REMARK = re.compile(r'("[^"]*")|[ \t]#(?!N/A|NV\b|[A-Z/0]+[!?]).*')


def lines_of(text: str, wanted: int, decimal: str | None) -> list[str]:
    """Each keeps its number: the later lines of a row are left empty."""
    lines = _split(text, MOST_COLUMNS if wanted else 3 * MOST_CELLS + 1)
    unclosed = [i for i, line in enumerate(lines) if line.count('"') % 2] if '"' in text else []
    if unclosed:
        dialect, pattern = detect(sample_of(content_of(lines), wanted), wanted, decimal)
        for first in unclosed:
            if lines[first] and not REMARK.match(lines[first]):
                _join_row(lines, first, dialect, pattern)
    return lines


def _join_row(lines: list[str], first: int, dialect: Dialect, pattern: tuple[bool, ...]) -> None:
    """A quote that opens no cell, or that nothing closes, is a sign like any other."""
    reader: Any = dialect.reader((lines[i] for i in range(first, len(lines))), strict=True)
    with contextlib.suppress(csv.Error):
        next(reader)
        row, *rest = lines[first : first + reader.line_num]
        is_followed_by_a_row = rest and dialect.pattern(rest[0])[: len(pattern)] == pattern
        if is_followed_by_a_row and row.rstrip().endswith('"') and not row.rstrip().endswith('""'):
            raise InputError(
                f"line {first + 1} ends in a lone quote, which may be a ditto mark, or open a cell "
                "that holds the next line: delete it"
            )
        lines[first : first + reader.line_num] = [" ".join([row, *rest]), *[""] * len(rest)]


def sample_of(content: Numbered, wanted: int) -> Numbered:
    """Enough lines to tell the dialect by. Those of a matrix are long."""
    return content[:: max(1, len(content) // (200 if wanted else 10))]


def content_of(lines: list[str]) -> Numbered:
    """The lines that are neither empty nor remarks."""
    content = [
        (number, _without_remark(line) if "#" in line else line)
        for number, line in enumerate(lines, 1)
        if line.strip(' \t;,|"') and not REMARK.match(line)
    ]
    if len(tables := [n for n, line in content if "N" in line and LAMMPS.match(line)]) > 1:
        raise InputError(f"line {tables[1]} starts a second LAMMPS table: keep only one")
    return [row for row in content if row[0] > tables[0]] if tables else content


def _without_remark(line: str) -> str:
    """A remark follows the numbers. Before them, as in `bead #2`, the sign is part of a cell."""
    return row if re.search(r"\d", row := _QUOTED_OR_REMARK.sub(r"\1", line)) else line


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
