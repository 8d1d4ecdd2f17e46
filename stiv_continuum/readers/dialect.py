"""Find out how a text table separates its fields and writes its numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from discrete_ref.errors import InputError

_BRACKETS = r"[(（](?:[^()（）]|[(（][^()（）]*[)）])*[)）]|[\[［【][^][［］【】]*[]］】]"
_WORD = re.compile(rf'"[^"]*"|(?:{_BRACKETS}|\S)+')
_LABEL = re.compile(rf'"[^"]*"|(?:{_BRACKETS}|\S)+(?:\s*(?:{_BRACKETS}|/\s+(?:{_BRACKETS}|\S)+))*')
_UP_TO_A_UNIT = re.compile(rf"\S.*?(?:(?:\s*(?:{_BRACKETS}))+|$)")
_WITH_POINTS = str.maketrans(",._", ".??")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NUMBER = r"[-+]?(?:(?:\d+{0}|{1}\d+)(?:[ed][-+]?\d+)?|\d*\.\d+[-+]\d{{3}}|nan|inf|infinity)"
_FORTRAN = re.compile(r"[dD]|(?<=\d)(?=[-+])")  # 1.0D+00, and 1.0-100
_NUMBERS = {
    ".": re.compile(_NUMBER.format(r"\.?\d*", r"\."), re.IGNORECASE),
    ",": re.compile(_NUMBER.format(r"(?:,\d+)?", r"0,"), re.IGNORECASE),
}

# Digits in threes, by the decimal mark. A space groups them only where it separates no fields.
_IN_THREES = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*(?:,\d+)?"),
}
_GAP = re.compile(r"|-+|\.|\?|n/?a|null|none|#(?:N/A|NV|[A-Z/0]+[!?])", re.IGNORECASE)


def is_gap(field: object) -> bool:
    """Whether this is one of the ways in which programs write a missing value."""
    return _GAP.fullmatch(str(field)) is not None


def words_of(line: str) -> list[str]:
    """Split at white space, but not within brackets or quotes."""
    return [word.strip('"') for word in _WORD.findall(line)]


class Dialect(NamedTuple):
    """A separator (None for any white space) and a decimal mark."""

    separator: str | None
    decimal: str

    def split(self, line: str) -> list[str]:
        """The fields of a line, without trailing empty ones."""
        if '"' in line and len(line) < csv.field_size_limit():
            fields = next(self.reader([line]))
        elif self.separator is None:
            return line.split()
        else:
            fields = line.split(self.separator)
        fields = [field.strip() for field in fields]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    def reader(self, lines: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        """The fields of each row. A quoted one may hold separators and line breaks."""
        if self.separator is None:
            lines = (" ".join(line.split()) for line in lines)
        return csv.reader(
            lines, delimiter=self.separator or " ", skipinitialspace=True, strict=strict
        )

    def labels(self, line: str) -> Iterator[list[str]]:
        """The ways to take a header apart, the likeliest first. A unit stays with its name."""
        if self.separator:
            yield self.split(line)
            if "\t\t" in line:  # WHAM pads with tabs
                yield line.split()
            return
        yield [label.strip('"') for label in _LABEL.findall(line)]
        if re.search(_BRACKETS, line):
            yield re.split(r"\s*\t\s*|\s\s+", line.strip())
            yield _UP_TO_A_UNIT.findall(line.strip())

    def others(self, line: str) -> list["Dialect"]:
        """Those in which a header may be written, if it lacks this one's separator."""
        if self.separator and self.separator in line:
            return []
        signs: list[str | None] = [sign for sign in ",;" if sign in line]
        return [self._replace(separator=sign) for sign in signs or [None]]

    def with_points(self, text: str) -> str:
        """So that `float` reads the plain numbers in it, and refuses those with the other mark."""
        return text.replace("_", "?") if self.decimal == "." else text.translate(_WITH_POINTS)

    def pattern(self, line: str) -> tuple[bool, ...]:
        """Which fields of a line are numbers."""
        return tuple(map(self.is_number, self.split(line)))

    def is_number(self, field: str) -> bool:
        if len(field) > 400:
            return False
        return bool(_NUMBERS[self.decimal].fullmatch(field) or self._grouping(field))

    def _grouping(self, field: str) -> str:
        """The thousands separator of a number that has one."""
        found = _IN_THREES[self.decimal].fullmatch(field)
        return found[1] if found and (found[1], self.separator) != (" ", ",") else ""

    def number(self, field: str) -> float:
        """The value of a field. A ValueError if it is not a number."""
        if len(field) > 400 or not _NUMBERS[self.decimal].fullmatch(field):
            if not self.is_number(field):
                raise ValueError(field)
            field = field.replace(self._grouping(field), "")
        try:
            return float(field.replace(",", "."))
        except ValueError:
            return float(_FORTRAN.sub("e", field.replace(",", ".")))


def detect(
    sample: list[tuple[int, str]], wanted: int, decimal: str | None
) -> tuple[Dialect, tuple[bool, ...]]:
    """The dialect in which most numbered lines of `sample` are alike, and their pattern."""
    best: tuple[tuple[int, ...], Dialect, tuple[bool, ...]] | None = None
    for separator in (";", "\t", "|", ",", None):
        for mark in decimal or ".,":
            dialect = Dialect(separator, mark)
            for pattern, count in Counter(dialect.pattern(line) for _, line in sample).items():
                score = count, len(pattern) == wanted, all(pattern), sum(pattern)
                if sum(pattern) >= max(wanted, 1) and (best is None or score > best[0]):
                    best = score, dialect, pattern
    if best is None:
        cause = _what_is_no_number(sample, wanted) or "is this the right file?"
        raise InputError(f"no line holds {max(wanted, 1)} or more numbers: {cause}")
    _, dialect, pattern = best
    if not decimal:
        fields = [(number, field) for number, line in sample for field in dialect.split(line)]
        refuse_possible_thousands([pair for pair in fields if dialect.is_number(pair[1])])
    return dialect, pattern


def _what_is_no_number(sample: list[tuple[int, str]], wanted: int) -> str:
    """The first such field of the last line, if the line looks like data."""
    number, line = sample[-1] if sample else (0, "")
    separator = next((sign for sign in ";\t|," if sign in line), None)
    if not re.match(r'[\s",;|]*[-+.]*\d', line):
        return ""
    fields = Dialect(separator, ".").split(line) + [""] * wanted
    for column, field in enumerate(fields, 1):
        if not any(Dialect(separator, mark).is_number(field) for mark in ".,"):
            return f"in line {number}, column {column} {why_no_number(field)}"
    return ""


def why_no_number(field: str) -> str:
    """For a message that has named the field."""
    if not field:
        return "is empty"
    if re.fullmatch(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?\s*[^\W\d].*", field):
        return f"holds {field[:40]!r}. Move the unit to the header"
    return f"holds {field[:40]!r}"


def refuse_possible_thousands(numbers: list[tuple[int, str]]) -> None:
    """Given numbers as text, with their lines: if every mark in them is a comma as in 1,250."""
    marked = [(line, field) for line, field in numbers if "," in field or "." in field]
    if marked and all(_GROUPED.fullmatch(field) for _, field in marked):
        raise InputError(
            f"line {marked[0][0]}: the comma in {marked[0][1]} could mark decimals or thousands. "
            'Set decimal = ",", or save the file without thousands separators'
        )
