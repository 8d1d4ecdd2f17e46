"""A table of text: where its rows start and end, and what heads them."""

import re
from functools import partial

import numpy as np

from discrete_ref.notes import Code, Note, remark
from stiv_continuum.readers.dialect import Dialect, detect
from stiv_continuum.readers.headers import (
    Heading,
    find_header,
    unmatched_units,
    with_unit_columns,
)
from stiv_continuum.readers.recording import Channel, Recording
from stiv_continuum.readers.text_lines import content_of, sample_of
from stiv_continuum.readers.text_rows import Numbered, TextRows


def read_table(lines: list[str], wanted: int, decimal: str | None) -> Recording:
    """With rows of at least `wanted` numbers; or for 0, a matrix."""
    content = content_of(lines)
    sample = sample_of(content, wanted)
    dialect, pattern = detect(sample, wanted, decimal)
    content = content[_first_row(content, dialect, pattern) :]
    first, notes = content[0][0], list[Note]()
    if content[-1][0] == len(lines) and _is_cut_short(content, dialect, pattern):
        said = f"line {content.pop()[0]}, the last, is cut short, and was left out."
        notes.append(remark(Code.CUT_SHORT, said))
    some = [content[0][1], *(line for number, line in sample if number > first)]
    dialect, header = _header(lines[: first - 1], some, dialect, len(pattern))
    header = with_unit_columns(header, [dialect.split(row) for row in some])
    numeric = {i for row in some for i, number in enumerate(dialect.pattern(row)) if number}
    rows = TextRows(content, dialect, len(pattern), len(header), sorted(numeric))
    return Recording(
        [
            Channel(each.name, each.unit, partial(rows.load, column), each.group, column in numeric)
            for column, each in enumerate(header)
        ],
        np.array([number for number, _ in content]),
        notes=tuple(notes),
        place=f"line {first}",
    )


def _header(
    above: list[str], rows: list[str], detected: Dialect, usual: int
) -> tuple[Dialect, list[Heading]]:
    """It may be wider than the `usual` row, if the last fields are empty, and may show tabs."""
    dialects = [detected]
    if detected.separator is None and "\t" in rows[0]:
        dialects.append(detected._replace(separator="\t"))
    nameless = detected, [Heading(unit=unmatched_units(above))] * usual
    for dialect in dialects:
        widths = {len(dialect.split(row)) for row in rows}
        if dialect.separator:
            widths = {*range(min(widths), rows[0].count(dialect.separator) + 2), *widths}
        for width in sorted((width for width in widths if width >= usual), reverse=True):
            if dialect.separator or width == usual:
                header = find_header(above, dialect, width)
                if any(each.name for each in header):
                    return dialect, header
                if header and width == usual:
                    nameless = dialect, header
    return nameless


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
