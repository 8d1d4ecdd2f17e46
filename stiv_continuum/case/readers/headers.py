"""The names of a text table's columns, as spreadsheets and simulation tools write them."""

import re

from stiv_continuum.case.readers.dialect import Dialect
from stiv_continuum.case.readers.names import bare, unit_of
from stiv_continuum.case.readers.table import Segment

# A spreadsheet's error value, such as #DIV/0!, is damaged data and no remark.
REMARK = re.compile(r"\s*(?!#(?:N/A|NAME\?|[A-Z/0]+!))(?:[#%@!]|//|&\s*$)+")
LAMMPS = re.compile(r"\s*N\s+\d+(\s+(R|RSQ|BITMAP|FP|FPRIME|EQ)(\s+[-+.\deE]+)+)*\s*$")
_PLUMED = re.compile(r"\s*#!\s*(FIELDS|SET)\s(.*)")
_XVG = re.compile(r'\s*@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend string (\d+))\s+"(.*)"')
_JPK = re.compile(r"#\s*(columns|units):\s(.*)")
_SEGMENT = re.compile(r"#\s*segment:\s*(\S+)")
MOST_LINES = 10_000


def find_header(above: list[str], dialect: Dialect, count: int) -> list[str]:
    """The names of `count` columns, from the lines above the data; none if they are not there."""
    above, legends = above[-MOST_LINES:], {}
    stated = {found[1]: found[2].split() for found in map(_JPK.match, above) if found}
    if len(stated.get("columns", ())) == count:
        return with_units(stated["columns"], stated.get("units", []))
    for line in reversed(above):
        if LAMMPS.match(line) and count == 4:
            return ["index", "r", "energy", "restoring force"]
        if (found := _PLUMED.match(line)) and found[1] == "FIELDS":
            return found[2].split() if len(found[2].split()) == count else []
        if found := _XVG.match(line):
            legends[found[1] or int(found[2] or found[3])] = found[4]
    if legends:
        if count == 2:
            return [legends.get("x", ""), legends.get(0) or legends.get("y", "")]
        return [legends.get("x", ""), *(legends.get(index, "") for index in range(count - 1))]
    units: list[str] = []
    for line in reversed(above):
        if _PLUMED.match(line) or line.lstrip().startswith("@"):
            continue
        text = line[(mark.end() if (mark := REMARK.match(line)) else 0) :]
        for labels in (dialect.labels(text), text.split()):  # WHAM pads with tabs
            named = any(map(bare, labels)) and not any(map(dialect.is_number, labels))
            if len(labels) == count and only_units(labels):
                units = labels
            elif len(labels) == count and named:
                return with_units(labels, units)
            if "\t\t" not in text:
                break
    return []


def only_units(labels: list[str]) -> bool:
    """Whether this is a second header row, such as `s, nm` or `[s], [nm]`."""
    return all(
        re.fullmatch(r"[(\[]?([fpnuµμmk]?[smNJ]|Å|-|1|kT|)[)\]]?", label) for label in labels
    )


def with_units(labels: list[str], units: list[str]) -> list[str]:
    """The names, each with the unit from a row of its own."""
    if len(units) != len(labels):
        return labels
    pairs = zip(labels, (unit.strip("()[]-1") for unit in units), strict=True)
    return [f"{name} ({unit})" if unit and not unit_of(name) else name for name, unit in pairs]


def find_segments(lines: list[str]) -> list[Segment]:
    """Those that a JPK export marks."""
    marks = (
        (number, line) for number, line in enumerate(lines, 1) if line.startswith("# segment:")
    )
    return [Segment(found[1], number) for number, line in marks if (found := _SEGMENT.match(line))]
