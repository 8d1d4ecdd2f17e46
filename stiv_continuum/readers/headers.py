"""The names and units of a table's columns, as spreadsheets and simulation tools write them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stiv_continuum.readers.dialect import Dialect, words_of
from stiv_continuum.readers.labels import LONGEST, agreed, stated_unit, unit_beside, unit_in
from stiv_continuum.readers.names import UNIT_WORDS, bare, role_by_name, role_by_word, words
from stiv_continuum.readers.recording import Segment
from stiv_continuum.readers.remarks import remarked_units
from stiv_continuum.readers.spellings import is_unit, kind_of, tidy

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
_NUMBERED = re.compile(r"\W*col(?:umn)?\.? ?(\d+)\s*[:=]\s*(.*)", re.IGNORECASE)
_SEGMENT = re.compile(r"#\s*segment:\s*(\S+)")
MOST_LINES = 10_000
HEADER_ROWS = 5  # at most, of names, units, samples, types and comments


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
    numbered = {found[1]: found[2].strip() for found in map(_NUMBERED.match, above) if found}
    if len(numbered) == count:
        names = [numbered[number] for number in sorted(numbered, key=int)]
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
    units = remarked_units([each.name for each in header], remarks)
    return [each._replace(unit=each.unit or unit) for each, unit in zip(header, units, strict=True)]


def with_unit_columns(header: list[Heading], rows: Sequence[Sequence[object]]) -> list[Heading]:
    """With the units that some `rows` have in a field of their own.

    That follows the number, unless it is named after another column, as `force_unit` is.
    """
    header, names = [*header], [words(each.name) for each in header]
    for column, name in enumerate(names):
        subject = [word for word in name if word not in UNIT_WORDS]
        if column and (not header[column].name or subject != name):
            own = names.index(subject) if subject and subject in names else column - 1
            cells = {row[column] for row in rows if len(row) > column}
            texts = sorted(cell for cell in cells if isinstance(cell, str) and cell)
            if texts and all(map(is_unit, texts)):
                header[own] = header[own]._replace(unit=agreed([header[own].unit, *texts]))
    return header


def tells_more(names: Sequence[str], than: Sequence[str]) -> bool:
    """Whether this row is the header, and `than` a row of samples, types or comments below it."""
    return _telling(names) > max(_telling(than), min(1, len(names) - 1))


def _telling(names: Sequence[str]) -> int:
    return sum(bool(role_by_name(name) or is_unit(unit_in(name))) for name in names)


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


def may_head_a_table(line: str, names: Sequence[str]) -> bool:
    """Whether a line among columns with those `names` opens a segment, or names them anew."""
    if any(each.match(line) for each in (_SEGMENT, _LISTED, _NUMBERED, _XVG)) or "FIELDS" in line:
        return True
    text = _without_mark(line)[:LONGEST]
    labels = (
        re.split("[,;\t|]", text)
        if re.search("[,;\t|]", text)
        else next(Dialect(None, ".").labels(text))
    )
    known = {*map(bare, labels)} & {*map(bare, names)} - {""}
    is_alike = len(labels) == len(names) and 2 * len(known) > len(names)
    return len(labels) > 1 and (is_alike or _telling(labels) == len(labels))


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
    lines = [
        line
        for line in reversed(above)
        if not (_PLUMED.match(line) or line.lstrip().startswith("@") or _LISTED.match(line))
    ]
    rows = [*map(_without_mark, lines)]
    for place, text in enumerate(rows):
        if own := _units(text, dialect, count):
            units = own
        elif names := _names(text, dialect, count):
            further = [line for line in lines[place + 1 : place + HEADER_ROWS] if line.strip()]
            return _with_further_rows(names, units, further, dialect)
    if any(_PLUMED.match(line) and "FIELDS" in line for line in above):
        return []
    return (
        headings([""] * count, units) if units and units == _units(rows[0], dialect, count) else []
    )


def _with_further_rows(
    names: list[str], units: list[str], further: list[str], dialect: Dialect
) -> list[Heading]:
    """The rows just above the nearest names may hold the units, or the true names."""
    count, follows_units = len(names), False
    for text in map(_without_mark, further):
        if own := _units(text, dialect, count):
            units, follows_units = units or own, not units
            continue
        if not (other := _names(text, dialect, count)):
            break
        is_a_row = (dialect.separator or "\t") in text or _telling(other) == count  # and no title
        # Origin writes names, units and comments, in that order.
        is_comment = follows_units and not any(map(role_by_word, names))
        if is_comment or (is_a_row and tells_more(other, names)):
            names, follows_units = other, False
    return headings(names, units)


def _names(text: str, dialect: Dialect, count: int) -> list[str]:
    def fits(labels: list[str]) -> bool:
        are_words = any(map(bare, labels)) and not any(map(dialect.is_number, labels))
        is_setting = count == 2 and [label.endswith(":") for label in labels] == [True, False]
        return len(labels) == count and are_words and not is_setting

    # NumPy's savetxt writes a header as it is given, whatever separates the numbers.
    foreign = [labels for other in dialect.others(text) for labels in other.labels(text)]
    ways = [*dialect.labels(text), *(labels for labels in foreign if tells_more(labels, []))]
    return next(filter(fits, ways), [])


def _units(text: str, dialect: Dialect, count: int) -> list[str]:
    """A row of units. One that cannot be matched to the columns stands whole for each of them."""
    ways = [dialect.split(text)] if dialect.separator else [words_of(text), *dialect.labels(text)]
    foreign = [other.split(text) for other in dialect.others(text)]
    ways += [row for row in foreign if len(row) == count and all(map(is_unit, row))]
    rows = [row for row in ways if any(map(stated_unit, row)) and is_unit_row(row)]
    for row in rows:
        if len(row) == count or (len(row) < count and (dialect.separator or "\0") in text):
            return ["" if _is_caption(cell) else cell for cell in row]
    if rows and sum(bool(kind_of(stated_unit(cell))) for cell in rows[0]) > 1:
        return [f"{text.strip()}, for {count} columns"] * count
    return []
