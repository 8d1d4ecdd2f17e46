"""What every kind of file is read into: columns with names, each of which holds numbers or not."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Note

MOST_BYTES = 500_000_000
MOST_COLUMNS = 10_000  # to choose from; a matrix may have one per node


class Columns(NamedTuple):
    """The columns that were taken from a file."""

    values: Array
    """A row per line of data."""
    lines: np.ndarray
    """The line number of each row."""
    labels: list[str]
    """Each column's header, or "" without one."""
    notes: tuple[Note, ...] = ()
    elapsed: Array | None = None
    """The first column less its first value, where a float is too short for its digits."""

    def rows(self, kept: np.ndarray) -> "Columns":
        """Only those rows."""
        elapsed = None if self.elapsed is None else self.elapsed[kept] - self.elapsed[kept][:1]
        return self._replace(values=self.values[kept], lines=self.lines[kept], elapsed=elapsed)

    def noted(self, note: Note) -> "Columns":
        """With one more note."""
        return self._replace(notes=(*self.notes, note))


class Segment(NamedTuple):
    """A part of a file, such as an AFM's retraction. It lasts until the next one starts."""

    name: str
    first_line: int


class Table(ABC):
    """A file that has been opened. A column is turned into numbers only if it is chosen.

    Attributes:
        labels: each column's name, with its unit in brackets. All are "" without a header.
        numeric: whether each column holds numbers.
        aliases: other names that choose a column, such as a channel's whole path.
        place: where the table starts, for a message.
    """

    labels: list[str]
    numeric: list[bool]
    aliases: Sequence[str] = ()
    segments: Sequence[Segment] = ()
    notes: tuple[Note, ...] = ()
    place = "it"

    @abstractmethod
    def read(self, chosen: Sequence[int], may_lack: Sequence[bool]) -> Columns:
        """The `chosen` columns. Where one `may_lack` values, a gap is NaN and not an error."""

    @property
    def header(self) -> str:
        """For a message."""
        names = [name for name in self.aliases or self.labels if name]
        return ", ".join(names[:40]) or "missing"


class ArrayTable(Table):
    """Columns that are arrays already."""

    def __init__(
        self, labels: list[str], columns: list[np.ndarray], segments: Sequence[Segment] = ()
    ) -> None:
        self.labels, self._columns, self.segments = labels or [""] * len(columns), columns, segments
        self.numeric = [column.dtype.kind in "iuf" for column in columns]

    def read(self, chosen: Sequence[int], may_lack: Sequence[bool]) -> Columns:
        if not all(self.numeric[column] for column in chosen):
            raise InputError("a chosen column does not hold real numbers")
        values = np.array([self._columns[column] for column in chosen], float).T
        if (bad := np.argwhere(~np.isfinite(values) & ~np.array(may_lack))).size:
            row, column = bad[0]
            raise InputError(f"row {row + 1}, column {chosen[column] + 1}, is not a finite number")
        first, labels = self._columns[chosen[0]], [self.labels[column] for column in chosen]
        elapsed = (first - first[0]).astype(float) if is_timestamp(values[:, 0]) else None
        return Columns(values, np.arange(1, len(values) + 1), labels, self.notes, elapsed)


def is_timestamp(first: Array) -> bool:
    """Whether a column's changes are in its last digits."""
    return bool(np.isfinite(first).all() and abs(first[0]) > 1e7 * np.ptp(first))


def not_a_number(line: str, text: object, column: int, remedy: str) -> InputError:
    """The error for one field."""
    return InputError(
        f"{line}: {str(text)[:40]!r} in column {column + 1} is not a finite number: {remedy}"
    )
