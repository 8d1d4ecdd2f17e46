"""The numbers in the rows of a text table."""

import contextlib
import math
from decimal import Decimal, InvalidOperation
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.readers.dialect import Dialect, is_gap
from stiv_continuum.readers.recording import Samples, not_a_number

BLOCK = 1000  # rows. NumPy reads a block of plain numbers, and any other is read field by field

type Numbered = list[tuple[int, str]]


class _Parsed(NamedTuple):
    values: dict[int, Array]
    damaged: dict[int, int]
    """By column, the first row that holds neither a number nor a gap."""


class TextRows:
    """Rows that have the `usual` number of fields, or up to `width`."""

    def __init__(
        self, content: Numbered, dialect: Dialect, usual: int, width: int, numeric: list[int]
    ) -> None:
        self._content, self._dialect, self._usual, self._width = content, dialect, usual, width
        self._numeric = [column for column in numeric if column < width]
        # Between white space, a short row does not tell which field it lacks.
        self._fewest = 0 if dialect.separator else usual

    def load(self, column: int) -> Samples:
        """A damaged field is refused only here, so it does no harm in a column that is not used."""
        parsed = self._numbers if column in self._numeric else self._parse([column])
        if column in parsed.damaged:
            raise self._refusal(column, parsed.damaged[column])
        gap, elapsed = partial(self._refusal, column), partial(self._elapsed, column)
        return Samples(parsed.values[column], gap=gap, elapsed=elapsed)

    @cached_property
    def _numbers(self) -> _Parsed:
        return self._parse(self._numeric)

    def _parse(self, columns: list[int]) -> _Parsed:
        values, damaged = np.empty((len(columns), len(self._content))), dict[int, int]()
        for start in range(0, len(self._content), BLOCK):
            lines = [line for _, line in self._content[start : start + BLOCK]]
            block = values[:, start : start + BLOCK]
            if (plain := self._plain(lines, columns)) is not None:
                block[:] = plain.T
                continue
            rows = [*map(self._dialect.split, lines)]
            for row, fields in enumerate(rows, start):
                if not self._fewest <= len(fields) <= self._width:
                    raise self._misfit(row)
                fields += [""] * (self._width - len(fields))
            by_column = [*zip(*rows, strict=True)]
            for place, column in enumerate(columns):
                block[place], bad = self._column(by_column[column])
                if bad is not None:
                    damaged.setdefault(column, start + bad)
        return _Parsed(dict(zip(columns, values, strict=True)), damaged)

    def _plain(self, lines: list[str], columns: list[int]) -> Array | None:
        """None unless every line has a sound length, and plain numbers in the `columns`."""
        text, separator = "\n".join(lines), self._dialect.separator
        if '"' in text or separator == self._dialect.decimal:
            return None
        if separator:
            counts = [line.rstrip(separator + " ").count(separator) + 1 for line in lines]
        else:
            counts = [len(line.split()) for line in lines]
        if min(counts) >= self._fewest and max(counts) <= self._width:
            with contextlib.suppress(ValueError):
                pointed = self._dialect.with_points(text).split("\n")
                found = np.loadtxt(pointed, float, None, separator, usecols=columns, ndmin=2)
                return found if len(found) == len(lines) else None
        return None

    def _column(self, fields: tuple[str, ...]) -> tuple[list[float], int | None]:
        """Their values, and the first that is damaged."""
        values, damaged = [], None
        pointed = self._dialect.with_points("\n".join(fields)).split("\n")
        for row, text in enumerate(pointed):
            try:
                value = float(text or "nan")
            except ValueError:
                value = math.nan
                if self._dialect.is_number(fields[row]):
                    value = self._dialect.number(fields[row])
                elif damaged is None and not is_gap(fields[row]):
                    damaged = row
            values.append(value)
        return values, damaged

    def _misfit(self, row: int) -> InputError:
        number, line = self._content[row]
        return InputError(
            f"line {number} has {len(self._dialect.split(line))} fields where the others have "
            f"{self._usual}: mend it, or start it with #"
        )

    def _refusal(self, column: int, row: int) -> InputError:
        number, line = self._content[row]
        if column >= len(fields := self._dialect.split(line)):
            return self._misfit(row)
        remedy = "mend the row, or start it with #"
        return not_a_number(f"line {number}", fields[column], column, remedy)

    def _elapsed(self, column: int) -> Array | None:
        fields = (self._dialect.split(line)[column] for _, line in self._content)
        try:
            exact = [Decimal(field.replace(",", ".")) for field in fields]
        except InvalidOperation:
            return None
        return np.array([float(value - exact[0]) for value in exact])
