"""The names of a text table's columns, as spreadsheets and simulation tools write them."""

import re

from stiv_continuum.case.readers.dialect import Dialect
from stiv_continuum.case.readers.names import bare

# A spreadsheet's error value, such as #DIV/0!, is damaged data and no remark.
REMARK = re.compile(r"\s*(?!#(?:N/A|NAME\?|[A-Z/0]+!))(?:[#%@!]|//|&\s*$)+")
LAMMPS = re.compile(r"\s*N\s+\d+(\s+(R|RSQ|BITMAP|FP|FPRIME|EQ)(\s+[-+.\deE]+)+)*\s*$")
_PLUMED = re.compile(r"\s*#!\s*(FIELDS|SET)\s(.*)")
_XVG = re.compile(r'\s*@\s*(?:([xy])axis\s+label|s(\d+)\s+legend|legend string (\d+))\s+"(.*)"')
MOST_LINES = 10_000


def find_header(above: list[str], dialect: Dialect, count: int) -> list[str]:
    """The names of `count` columns, from the lines above the data; none if they are not there."""
    above, legends = above[-MOST_LINES:], {}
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
    for line in reversed(above):
        if _PLUMED.match(line) or line.lstrip().startswith("@"):
            continue
        text = line[(mark.end() if (mark := REMARK.match(line)) else 0) :]
        for labels in (dialect.labels(text), text.split()):  # WHAM pads with tabs
            named = any(map(bare, labels)) and not any(map(dialect.is_number, labels))
            if named and len(labels) == count and not _only_units(labels):
                return labels
            if "\t\t" not in text:
                break
    return []


def _only_units(labels: list[str]) -> bool:
    """Whether this is a second header row, such as `s, nm`."""
    return all(re.fullmatch(r"[fpnuµμmk]?[smNJ]|Å|-|1|kT|", label) for label in labels)
