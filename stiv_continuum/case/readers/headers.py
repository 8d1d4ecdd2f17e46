"""The names and units of a table's columns, as spreadsheets and simulation tools write them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stiv_continuum.case.readers.dialect import Dialect, words_of
from stiv_continuum.case.readers.labels import LONGEST, agreed, stated_unit, unit_beside, unit_in
from stiv_continuum.case.readers.names import bare, role_by_word
from stiv_continuum.case.readers.recording import Segment
from stiv_continuum.case.readers.spellings import is_unit, kind_of, tidy

# A spreadsheet's error value, such as #DIV/0!, is damaged data and no remark.
REMARK = re.compile(r"\s*(?!#(?:N/A|NAME\?|[A-Z/0]+!))(?:[#%@!]|//|&\s*$)+")
LAMMPS = re.compile(r"\s*N\s+\d+(\s+(R|RSQ|BITMAP|FP|FPRIME|EQ)(\s+[-+.\deE]+)+)*\s*$")
_LAMMPS_STYLE = re.compile(r"\bUNITS:\s*(\w+)")
_LAMMPS_UNITS = {  # of length, energy and force
    "real": ("Å", "kcal/mol", "kcal/mol/Å"),
    "metal": ("Å", "eV", "eV/Å"),
    "si": ("m", "J", "N"),
    "nano": ("nm", "zJ", "pN"),
}
_PLUMED = re.compile(r"\s*#!\s*(FIELDS|SET)\s(.*)")
_XVG = re.compile(r'\s*@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend string (\d+))\s+"(.*)"')
_LISTED = re.compile(r"\W*(columns|units)\s*[:=]\s*(.*)", re.IGNORECASE)
_SEGMENT = re.compile(r"#\s*segment:\s*(\S+)")
MOST_LINES = 10_000


class Heading(NamedTuple):
    """What a header says of one column."""

    name: str = ""
    unit: str = ""
    group: str = ""


def find_header(above: list[str], dialect: Dialect, count: int) -> list[Heading]:
    """Those of `count` columns, from the lines above the data; none if they are not there."""
    above = above[-MOST_LINES:]
    listed = {found[1].lower(): found[2] for found in map(_LISTED.match, above) if found}
    names, units = (_entries(listed.get(key, "")) for key in ("columns", "units"))
    if len(names) == count:
        header = headings(names)
    else:
        header = _of_a_tool(above, count) or _of_rows(above, dialect, count)
    are_listed = len(units) == count and (len(names) == count or is_unit_row(units))
    if are_listed and not any(each.group for each in header):
        header = headings([each.name for each in header] or [""] * count, units)
    return with_remarks(header, above)


def headings(names: Sequence[str], units: Sequence[str] = ()) -> list[Heading]:
    """From a row of names, and one of units which may be shorter."""
    stated = [*map(stated_unit, units), *[""] * len(names)]
    return [
        Heading(name, unit_beside(name, unit)) for name, unit in zip(names, stated, strict=False)
    ]


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether this is a header row such as `s, nm` or `[s], [ticks]`, and no row of names."""
    filled = [tidy(cell) for cell in cells if stated_unit(cell) and not _is_caption(cell)]
    bracketed = [cell for cell in filled if cell[0] in "([" and cell[-1] in ")]"]
    known = [cell for cell in filled if is_unit(stated_unit(cell))]
    if len({*known, *bracketed}) == len({*filled}):
        return True
    sure = [cell for cell in known if len(cell) > 1]  # one letter may be a variable, as s or h
    return bool(sure) and not any(
        role_by_word(cell) or len(cell) == 1 for cell in {*filled} - {*known}
    )


def with_remarks(header: list[Heading], remarks: Sequence[str]) -> list[Heading]:
    """With the units of remarks such as "force in nN" or "Time unit: ms", where none is given."""
    texts = [tidy(line) for line in remarks if len(line) < LONGEST]

    def remarked(name: str) -> Iterator[str]:
        lead = r"(?:[ _]units?\s*[:=,;\t]?|\s+(?:is |are )?(?:given )?in\s|\s*[:=])"
        pattern = re.compile(rf"(?<!\w){re.escape(name)}s?{lead}\s*([^,;\t]+)", re.IGNORECASE)
        for found in (found for text in texts for found in pattern.finditer(text)):
            unit = stated_unit(re.split(r"\s+and\s|\.\s|\.$", found[1])[0])
            if is_unit(unit) or "unit" in found[0].casefold():
                yield unit

    return [
        each._replace(unit=agreed(remarked(bare(each.name))))
        if bare(each.name) and not each.unit
        else each
        for each in header
    ]


def with_unit_columns(header: list[Heading], rows: Sequence[Sequence[object]]) -> list[Heading]:
    """With the units that some `rows` have in a field of their own, after the number."""
    header = [*header]
    for column, (own, beside) in enumerate(itertools.pairwise([*header])):
        if not beside.name or re.search(r"(?i)(\b|_)units?\b", beside.name):
            cells = {row[column + 1] for row in rows if len(row) > column + 1}
            texts = sorted(cell for cell in cells if isinstance(cell, str) and cell)
            if texts and all(map(is_unit, texts)):
                header[column] = own._replace(unit=agreed([own.unit, *texts]))
    return header


def unmatched_units(above: list[str]) -> str:
    """The last line above the data, if it reads like a header with units that fits no columns."""
    filled = [text for line in above[-MOST_LINES:] if (text := _without_mark(line).strip())]
    line = tidy(filled[-1][:LONGEST]) if filled else ""
    if re.search(r"(?<!\S)[-+]?\d*\.\d|[:=]\s*[-+]?\d", line):  # it gives a setting
        return ""
    units = [unit_in(f"column {word}") for word in re.split("[,;\t|]", line)]
    units += [unit_in(word) for word in words_of(line)]
    stated = any(map(kind_of, units)) and re.search(r"[(\[]|\w_\w", line)
    return line if stated and any(map(role_by_word, re.findall(r"\w+", line))) else ""


def find_segments(lines: list[str]) -> list[Segment]:
    """Those that a JPK export marks."""
    marks = (
        (number, line) for number, line in enumerate(lines, 1) if line.startswith("# segment:")
    )
    return [Segment(found[1], number) for number, line in marks if (found := _SEGMENT.match(line))]


def _is_caption(cell: str) -> bool:
    return cell.casefold().rstrip(":") in ("unit", "units")


def _entries(text: str) -> list[str]:
    return (
        [part.strip() for part in re.split("[,;]", text)]
        if re.search("[,;]", text)
        else words_of(text)
    )


def _without_mark(line: str) -> str:
    return line[(mark.end() if (mark := REMARK.match(line)) else 0) :]


def _of_a_tool(above: list[str], count: int) -> list[Heading]:
    """A header of LAMMPS, PLUMED or Grace."""
    labels: dict[str | int, str] = {}
    for line in reversed(above):
        if LAMMPS.match(line) and count == 4:
            styles = [found[1] for found in map(_LAMMPS_STYLE.search, above) if found] or [""]
            units = _LAMMPS_UNITS.get(styles[0], (styles[0],) * 3)
            return headings(["index", "r", "energy", "restoring force"], ["", *units])
        if (found := _PLUMED.match(line)) and found[1] == "FIELDS":
            return headings(found[2].split()) if len(found[2].split()) == count else []
        if found := _XVG.match(line):
            labels[found[1] or int(found[2] or found[3])] = found[4]
    if not labels:
        return []
    x, y = headings([labels.get("x", ""), labels.get("y", "")])
    series = headings([labels.get(index, "") for index in range(count - 1)])
    for index, each in enumerate(series):
        unit = each.unit if is_unit(each.unit) else y.unit or each.unit
        series[index] = Heading(each.name, unit, bare(y.name)) if each.name or index else y
    return [x, *series]


def _of_rows(above: list[str], dialect: Dialect, count: int) -> list[Heading]:
    """The nearest row of names, with a row of units that is below it or just above it."""
    units: list[str] = []
    rows = [
        _without_mark(line)
        for line in reversed(above)
        if not (_PLUMED.match(line) or line.lstrip().startswith("@") or _LISTED.match(line))
    ]
    for place, text in enumerate(rows):
        if own := _units(text, dialect, count):
            units = own
        elif names := _names(text, dialect, count):
            further = [row for row in rows[place + 1 : place + 3] if row.strip()]
            if not units and further and (own := _units(further[0], dialect, count)):
                # Origin writes names, units and comments, in that order.
                first = _names(further[-1], dialect, count) if len(further) == 2 else []
                units, names = own, names if any(map(role_by_word, names)) else first or names
            return headings(names, units)
    if any(_PLUMED.match(line) and "FIELDS" in line for line in above):
        return []
    return (
        headings([""] * count, units) if units and units == _units(rows[0], dialect, count) else []
    )


def _names(text: str, dialect: Dialect, count: int) -> list[str]:
    for labels in dialect.labels(text):
        are_words = any(map(bare, labels)) and not any(map(dialect.is_number, labels))
        if len(labels) == count and are_words:
            return labels
    return []


def _units(text: str, dialect: Dialect, count: int) -> list[str]:
    """A row of units. One that cannot be matched to the columns stands whole for each of them."""
    ways = [dialect.split(text)] if dialect.separator else [words_of(text), *dialect.labels(text)]
    rows = [row for row in ways if any(map(stated_unit, row)) and is_unit_row(row)]
    for row in rows:
        if len(row) == count or (len(row) < count and (dialect.separator or "\0") in text):
            return ["" if _is_caption(cell) else cell for cell in row]
    if rows and sum(bool(kind_of(stated_unit(cell))) for cell in rows[0]) > 1:
        return [f"{text.strip()}, for {count} columns"] * count
    return []
