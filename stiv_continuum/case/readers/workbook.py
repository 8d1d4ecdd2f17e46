"""A sheet of an Excel workbook. Its cells keep their places and their types."""

import datetime
import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, remark
from stiv_continuum.case.readers.dialect import Dialect, is_gap, refuse_possible_thousands
from stiv_continuum.case.readers.headers import only_units, with_units
from stiv_continuum.case.readers.table import Columns, Table, is_timestamp, not_a_number
from stiv_continuum.case.readers.text import plain

MOST_CELLS, SAMPLE = 20_000_000, 200
MISTYPED = re.compile(r"^\W*\d|\d[.,]\d")  # as in (15), 15- or about 1.5, but not in Sample 2

type Row = tuple[Any, ...]


def read_workbook(data: bytes, wanted: int, decimal: str | None) -> "Sheet":
    """The first sheet with a row of at least `wanted` numbers."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # on styles and extensions, which do not matter
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows, cells = [], 0
            for row in sheet.iter_rows(values_only=True):
                if (cells := cells + len(row) + 1) > MOST_CELLS:
                    raise InputError(f"it has over {MOST_CELLS:,} cells: thin it out")
                rows.append(
                    tuple(" ".join(plain(c).split()) if isinstance(c, str) else c for c in row)
                )
            table = Sheet(rows, max(wanted, 1), decimal)
            if any(table.numeric):
                if len(book.worksheets) > 1:
                    table.notes = (
                        remark(
                            Code.PART_CHOSEN,
                            f"of its {len(book.worksheets)} sheets, {sheet.title!r} was read.",
                        ),
                    )
                return table
    raise InputError(
        f"no sheet has rows of {max(wanted, 1)} or more numbers. If they are formulas, open and "
        "save it in Excel"
    )


class Sheet(Table):
    """Column 1 is A, wherever the table starts."""

    def __init__(self, rows: list[Row], wanted: int, decimal: str | None) -> None:
        width = max(map(len, rows), default=0)
        rows = [row + (None,) * (width - len(row)) for row in rows]
        filled = [
            (n, row) for n, row in enumerate(rows, 1) if any(c not in (None, "") for c in row)
        ]
        sample = filled[:: len(filled) // SAMPLE + 1]
        self._dialect = _dialect_of_texts(sample, decimal)
        patterns = Counter(self._pattern(row) for _, row in sample)
        usual = max((p for p in patterns if sum(p) >= wanted), key=patterns.__getitem__, default=())
        self.labels, self.numeric = [""] * width, [False] * width
        if not usual:
            return
        start = next(i for i, (_, row) in enumerate(filled) if self._pattern(row) == usual)
        while start and self._could_be_data(filled[start - 1][1], usual):
            start -= 1
        self._rows = [(n, row) for n, row in filled[start:] if not str(row[0]).startswith("# ")]
        self.place = f"row {self._rows[0][0]}"
        below = [self._pattern(row) for n, row in sample if n >= self._rows[0][0]]
        self.numeric = [any(column) for column in zip(*below, strict=True)]
        self._find_header([row for _, row in filled[:start]], usual)
        while not (self.numeric[-1] or self.labels[-1]):
            del self.numeric[-1], self.labels[-1]

    def _find_header(self, above: list[Row], usual: tuple[bool, ...]) -> None:
        units: list[str] = []
        for row in reversed(above):
            labels = [cell if isinstance(cell, str) else "" for cell in row]
            named = sum(bool(label) for label, used in zip(labels, usual, strict=True) if used)
            if only_units(labels):
                units = labels
            elif named >= max(sum(usual) - 1, min(2, sum(usual))):
                self.labels = with_units(labels, units)
                return

    def _number(self, cell: Any) -> float | None:
        """Dates and durations count in seconds."""
        if isinstance(cell, str):
            return self._dialect.number(cell) if self._dialect.is_number(cell) else None
        if isinstance(cell, datetime.time):
            cell = datetime.datetime.combine(datetime.date(2000, 1, 1), cell)
        if isinstance(cell, datetime.datetime):
            cell = cell - datetime.datetime(2000, 1, 1)
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds()
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None

    def _pattern(self, row: Row) -> tuple[bool, ...]:
        return tuple(self._number(cell) is not None for cell in row)

    def _could_be_data(self, row: Row, usual: tuple[bool, ...]) -> bool:
        """Beside numbers, it has only gaps, or a mistyped number that must not go unseen."""
        own = [cell for cell, used in zip(row, usual, strict=True) if used]
        others = [str(cell or "") for cell in own if self._number(cell) is None]
        texts = [text for text in others if not is_gap(text)]
        if len(texts) == 1 and len(own) > 1:
            return len(others) == 1 and bool(MISTYPED.search(texts[0]))
        return not texts and len(others) < len(own)

    def read(self, chosen: Sequence[int], may_lack: Sequence[bool]) -> Columns:
        values = np.empty((len(self._rows), len(chosen)))
        for index, (number, row) in enumerate(self._rows):
            for place, column in enumerate(chosen):
                value, text = self._number(row[column]), str(row[column] or "")
                if value is None and is_gap(text):
                    value = math.nan
                if value is None or not (math.isfinite(value) or may_lack[place]):
                    raise not_a_number(f"row {number}", text, column, "mend the cell")
                values[index, place] = value
        lines, labels = np.array([n for n, _ in self._rows]), [self.labels[c] for c in chosen]
        elapsed = values[:, 0] - values[0, 0] if is_timestamp(values[:, 0]) else None
        return Columns(values, lines, labels, self.notes, elapsed)


def _dialect_of_texts(sample: list[tuple[int, Row]], decimal: str | None) -> Dialect:
    """That of the numbers which are stored as text."""
    texts = [(number, cell) for number, row in sample for cell in row if isinstance(cell, str)]
    dialects = [Dialect("\t", mark) for mark in decimal or ".,"]
    best = max(dialects, key=lambda dialect: sum(dialect.is_number(text) for _, text in texts))
    if not decimal:
        refuse_possible_thousands([(n, text) for n, text in texts if best.is_number(text)])
    return best
