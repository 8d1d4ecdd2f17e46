"""A sheet of an Excel workbook. Its cells keep their places and their types."""

import datetime
import io
import math
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.readers.dialect import (
    Dialect,
    is_gap,
    refuse_possible_thousands,
    why_no_number,
)
from stiv_continuum.readers.headers import (
    HEADER_ROWS,
    Heading,
    headings,
    is_unit_row,
    tells_more,
    with_remarks,
    with_unit_columns,
)
from stiv_continuum.readers.labels import agreed, stated_unit
from stiv_continuum.readers.names import role_by_word
from stiv_continuum.readers.recording import Channel, Recording, Samples, not_a_number
from stiv_continuum.readers.spellings import is_unit
from stiv_continuum.readers.text import plain

MOST_CELLS, SAMPLE = 20_000_000, 200
MISTYPED = re.compile(r"^\W*\d|\d[.,]\d")  # as in (15), 15- or about 1.5, but not in Sample 2
DAY = 86_400.0
DATE_ROUND_OFF = 1e-5  # seconds, of a date that is stored with 15 digits
TIMES = datetime.time, datetime.datetime, datetime.timedelta
ORIGIN = datetime.datetime(2000, 1, 1)  # of dates
YEAR = datetime.timedelta(366)  # so soon after a workbook's epoch, a date is a time past 24 hours

type Row = tuple[Any, ...]


def read_workbook(
    data: bytes, wanted: int, decimal: str | None, name: int | str | None
) -> Recording:
    """The sheet of that `name` or number, or the only one with rows of `wanted` numbers."""
    with warnings.catch_warnings(action="ignore"):  # on styles and extensions, which do not matter
        book = _opened(data)
        sheets = book.worksheets
        titles = {sheet: f"{number} {sheet.title!r}" for number, sheet in enumerate(sheets, 1)}
        if name is not None:
            keys = ((str(number), sheet.title.casefold()) for number, sheet in enumerate(sheets, 1))
            own = 0 if isinstance(name, int) else 1
            sheets = [
                s for s, key in zip(sheets, keys, strict=True) if key[own] == str(name).casefold()
            ]
            if not sheets:
                raise InputError(f"sheet is {name!r}: choose from {', '.join(titles.values())}")
        tables = {
            sheet: Sheet(_rows(sheet), max(wanted, 1), decimal, book.epoch) for sheet in sheets
        }
        filled = [sheet for sheet, table in tables.items() if table.usual]
        if len(filled) > 1:
            listed = ", ".join(titles[sheet] for sheet in filled)
            raise InputError(f"several sheets have a table ({listed}): choose one with `sheet`")
        if not filled:
            causes = (table.mistyped() for table in tables.values())
            cause = next(filter(None, causes), "If they are formulas, open and save it in Excel")
            raise InputError(f"no sheet has rows of {max(wanted, 1)} or more numbers. {cause}")
        sheet, table = filled[0], tables[filled[0]]
        (cells,) = sheet.iter_rows(min_row=table.rows[0][0], max_row=table.rows[0][0])
        formats = [cell.number_format or "" for cell in cells]
        return table.recording(formats, cache(partial(_rows_of_days, data, sheet.title)))


def _opened(data: bytes) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        if (cells := cells + len(row) + 1) > MOST_CELLS:
            raise InputError(f"it has over {MOST_CELLS:,} cells: thin it out")
        rows.append(tuple(" ".join(plain(c).split()) if isinstance(c, str) else c for c in row))
    return rows


def _rows_of_days(data: bytes, title: str) -> list[Row]:
    """With times as the days that are stored. openpyxl rounds them, unless it finds no styles."""
    bare = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(bare, "w") as copy:
        for name in {*book.namelist()} - {"xl/styles.xml"}:
            copy.writestr(name, book.read(name))
    with warnings.catch_warnings(action="ignore"):
        return _rows(_opened(bare.getvalue())[title])


def _lost_in_rounding(days: list[Any], rounded: Array) -> Array:
    """The seconds by which the stored times differ from the `rounded` ones."""
    seconds = DAY * np.array([c if isinstance(c, float) else math.nan for c in days])
    lost = np.nan_to_num((seconds - rounded + 0.5) % 1 - 0.5)  # their origins differ by whole days
    return lost if np.abs(lost).max() > DATE_ROUND_OFF else np.zeros(lost.size)


class Sheet:
    """Column 1 is A, wherever the table starts.

    Attributes:
        usual: which cells of most rows are numbers; empty if the sheet has no table.
        rows: those of the table, with their numbers.
    """

    def __init__(
        self, rows: list[Row], wanted: int, decimal: str | None, epoch: datetime.datetime
    ) -> None:
        self._epoch = epoch
        width = max(map(len, rows), default=0)
        rows = [row + (None,) * (width - len(row)) for row in rows]
        filled = [
            (n, row) for n, row in enumerate(rows, 1) if any(c not in (None, "") for c in row)
        ]
        self._sample = filled[:: len(filled) // SAMPLE + 1]
        self._dialect = _dialect_of_texts(self._sample, decimal)
        patterns = Counter(self._pattern(row) for _, row in self._sample)
        enough = (pattern for pattern in patterns if sum(pattern) >= wanted)
        self.usual = max(enough, key=patterns.__getitem__, default=())
        if self.usual:
            start = next(i for i, (_, row) in enumerate(filled) if self._pattern(row) == self.usual)
            while start and self._could_be_data(filled[start - 1][1]):
                start -= 1
            self._above = filled[:start]
            self.rows = [(n, row) for n, row in filled[start:] if not str(row[0]).startswith("# ")]

    def mistyped(self) -> str:
        """What keeps the last row from being numbers, if it seems meant to be."""
        for number, row in self._sample[-1:]:
            for column, cell in enumerate(row, 1):
                if self._number(cell) is None and MISTYPED.match(str(cell)):
                    return f"In row {number}, column {column} {why_no_number(cell)}"
        return ""

    def recording(self, formats: list[str], in_days: Callable[[], list[Row]]) -> Recording:
        """With the number `formats` of the first row, which may show a unit."""
        some = [row for number, row in self._sample if number >= self.rows[0][0]]
        numeric = [any(column) for column in zip(*map(self._pattern, some), strict=True)]
        header = self._header()
        channels = []
        for column, each in enumerate(with_unit_columns(header, some)):
            is_time = any(isinstance(row[column], TIMES) for row in some)
            shown = _unit_in_format(formats[column]) if column < len(formats) else ""
            unit = "s" if is_time else agreed([each.unit, shown])
            load = partial(self._load, column, in_days if is_time else None)
            channels.append(Channel(each.name, unit, load, numeric=numeric[column]))
        while not (channels[-1].numeric or channels[-1].name):
            del channels[-1]
        lines = np.array([number for number, _ in self.rows])
        return Recording(channels, lines, place=f"row {lines[0]}")

    def _header(self) -> list[Heading]:
        """The nearest row of names, with a row of units that is below it or just above it."""
        texts = [[c if isinstance(c, str) else "" for c in row] for _, row in self._above]
        units, names, end, count = list[str](), [""] * len(self.usual), -1, sum(self.usual)
        for place, row in reversed([*enumerate(texts)]):
            used = [text for text, is_used in zip(row, self.usual, strict=True) if is_used]
            if any(used) and is_unit_row(used):
                if end - place <= 1:
                    units = units or row
            elif sum(map(bool, used)) >= max(count - 1, min(2, count)):
                # Origin writes names, units and comments, in that order.
                is_comment = end == place + 2 and units and not any(map(role_by_word, names))
                is_better = end - place < HEADER_ROWS and tells_more(row, names)
                if end < 0 or is_better or (is_comment and any(map(role_by_word, row))):
                    names, end = row, place
        for number, cells in self._above[end + 1 :][-1:]:
            numbers = sum(a and b for a, b in zip(self._pattern(cells), self.usual, strict=True))
            if numbers >= max(count - 1, 1 if end >= 0 else 2):
                raise InputError(
                    f"row {number} has text beside its numbers, and may be a remark or the first "
                    "row of data: delete it, or mend it"
                )
        remarks = [" ".join(filter(None, row)) for row in texts]
        return with_remarks(headings(names, units), remarks)

    def _number(self, cell: Any) -> float | None:
        """Dates and durations count in seconds."""
        if isinstance(cell, str):
            return self._dialect.number(cell) if self._dialect.is_number(cell) else None
        if isinstance(cell, datetime.datetime) and abs(cell - self._epoch) > YEAR:
            return (cell - ORIGIN).total_seconds()
        if isinstance(cell, TIMES):
            from openpyxl.utils.datetime import to_excel

            return round(DAY * to_excel(cell, self._epoch), 6)
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None

    def _pattern(self, row: Row) -> tuple[bool, ...]:
        return tuple(self._number(cell) is not None for cell in row)

    def _could_be_data(self, row: Row) -> bool:
        """Beside numbers, it has only gaps, or a mistyped number that must not go unseen."""
        own = [cell for cell, used in zip(row, self.usual, strict=True) if used]
        others = [str(cell or "") for cell in own if self._number(cell) is None]
        texts = [text for text in others if not is_gap(text)]
        if len(texts) == 1 and len(own) > 1:
            return len(others) == 1 and bool(MISTYPED.search(texts[0]))
        return not texts and len(others) < len(own)

    def _load(self, column: int, in_days: Callable[[], list[Row]] | None) -> Samples:
        """`in_days` is given for a column of times."""
        values, is_time = np.empty(len(self.rows)), in_days is not None
        for index, (number, row) in enumerate(self.rows):
            value = self._number(cell := row[column])
            if value is None and not is_gap(cell or ""):
                raise self._refusal(column, index)
            if value and isinstance(cell, TIMES) != is_time:
                raise InputError(
                    f"row {number}: column {column + 1} mixes plain numbers with cells that are "
                    "formatted as times: give all its cells one format"
                )
            values[index] = math.nan if value is None else value
        if in_days:
            stored = (in_days()[number - 1] for number, _ in self.rows)
            days = [row[column] if column < len(row) else None for row in stored]
            values += _lost_in_rounding(days, values)
        if is_time and any(isinstance(row[column], datetime.time) for _, row in self.rows):
            known = np.isfinite(values)  # a time of day starts again at midnight
            values[known] += DAY * np.cumsum(np.diff(values[known], prepend=0.0) < -DAY / 2)
        return Samples(values, gap=partial(self._refusal, column))

    def _refusal(self, column: int, index: int) -> InputError:
        number, row = self.rows[index]
        return not_a_number(f"row {number}", row[column] or "", column, "mend the cell")


def _unit_in_format(form: str) -> str:
    """As in 0.0 "pN", or 0.0\\ \\p\\N."""
    literals = re.findall(r'"([^"]*)"|\\(.)', form.partition(";")[0])
    unit = stated_unit("".join(quoted + escaped for quoted, escaped in literals))
    if is_unit(unit) and re.search(r"[0#],+(?![0#,])", form):
        return form  # each such comma shows the number a thousand times smaller
    return unit if is_unit(unit) else ""


def _dialect_of_texts(sample: list[tuple[int, Row]], decimal: str | None) -> Dialect:
    """That of the numbers which are stored as text."""
    texts = [(number, cell) for number, row in sample for cell in row if isinstance(cell, str)]
    dialects = [Dialect("\t", mark) for mark in decimal or ".,"]
    best = max(dialects, key=lambda dialect: sum(dialect.is_number(text) for _, text in texts))
    if not decimal:
        refuse_possible_thousands([(n, text) for n, text in texts if best.is_number(text)])
    return best
