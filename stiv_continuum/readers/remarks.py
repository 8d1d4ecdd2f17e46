"""The units that remarks above a table give, as in "force in nN" or "Time unit: ms"."""

import re
from collections.abc import Iterator, Sequence

from stiv_continuum.readers.labels import LONGEST, agreed, stated_unit
from stiv_continuum.readers.names import KINDS, bare, heads_units, role_by_name
from stiv_continuum.readers.spellings import is_unit, kind_of, tidy

_LEAD = r"(?:[ _]?units?\b\s*[:=,;\t]?|\s+(?:is |are )?(?:given )?in\s|\s*[:=])"
# A word that opens a clause. In "contour length in nm", the length is not that of a column.
_SUBJECT = r"(?:^\W*|[,;:(]\s*|\b(?:and|all|the)\s+)([^\W\d_]+?)s?"
_ALL_IN_SI = re.compile(r"^\W*(?:units\s*[:=]\s*SI|(?:all .*in )?SI units)\W*$", re.IGNORECASE)


def remarked_units(names: Sequence[str], remarks: Sequence[str]) -> list[str]:
    """For each column: the unit given for its name, or else for its kind of quantity."""
    if any(map(heads_units, names)):  # the header itself would read as a remark
        remarks = [line for line in remarks if not all(name in line for name in names)]
    texts = [tidy(line) for line in remarks if len(line) < LONGEST]
    own = {bare(name) for name in names}
    by_kind: dict[str, list[str]] = {}
    for subject, unit, says_unit in _clauses(_SUBJECT, texts):
        kind = KINDS.get(role_by_name(subject), "")
        if subject not in own and (kind or says_unit):
            is_an_axis = len(subject) == 1 and says_unit  # as in "XUnit: s"
            by_kind.setdefault(kind if kind and not is_an_axis else kind_of(unit), []).append(unit)
    are_si = any(map(_ALL_IN_SI.match, texts))

    def unit_of(name: str) -> str:
        if not bare(name):
            return ""
        named = _clauses(rf"(?<!\w)({re.escape(bare(name))})s?", texts)
        found = agreed(unit for _, unit, _ in named)
        if not found and (kind := KINDS.get(role_by_name(name))):
            return agreed(by_kind.get(kind, ())) or ("SI" if are_si else "")
        return found

    return [*map(unit_of, names)]


def _clauses(subject: str, texts: Sequence[str]) -> Iterator[tuple[str, str, bool]]:
    """The subject and the unit of each, and whether it calls that a unit."""
    pattern = re.compile(rf"{subject}({_LEAD})\s*(?=([^,;\t]+))", re.IGNORECASE)
    for found in (found for text in texts for found in pattern.finditer(text)):
        unit = re.split(r"\s+and\s|\.\s|\.$", found[3])[0]
        if unit.count(")") > unit.count("("):
            unit = unit.rpartition(")")[0]
        unit, says_unit = stated_unit(unit), "unit" in found[2].casefold()
        if is_unit(unit) or says_unit:
            yield found[1].casefold(), unit, says_unit
