"""What every kind of table is read into: named channels, with their units and their clocks."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Note
from stiv_continuum.readers.spellings import tidy

MOST_BYTES = 500_000_000
MOST_COLUMNS = 10_000  # to choose from; a matrix may have one per node
SAME_SEGMENT = {"approach": "extend", "retraction": "retract"}


class Clock(NamedTuple):
    """When a channel's values were taken."""

    times: Array
    unit: str = "s"
    epoch: int | None = None
    """The date from which the times count, in nanoseconds since 1970, if the file gives one."""
    ends_frames: bool = False
    """Whether each value stands for the time up to its stamp, as a camera's frame does."""


class Samples(NamedTuple):
    """A channel's values. One that is missing is NaN."""

    values: np.ndarray
    clock: Clock | None = None
    gap: Callable[[int], InputError] | None = None
    """The refusal of a row that has no finite value, in the file's own terms."""
    elapsed: Callable[[], Array | None] | None = None
    """The values less the first, with the digits that a float is too short for."""


class Channel(NamedTuple):
    """One column or recorded quantity. It is loaded only if it is chosen."""

    name: str
    """As it is written, which may include the unit; "" without a header."""
    unit: str
    """As it is written, whether or not it is a known one; "" if none is."""
    load: Callable[[], Samples]
    group: str = ""
    """What it is filed under: a group in the file, or the label of its axis."""
    numeric: bool = True
    timed: bool = False
    """Whether its samples have a clock."""

    @property
    def label(self) -> str:
        """Its name with its unit."""
        is_shown = re.search(rf"(?<![^\W_]){re.escape(self.unit)}(?![^\W_])", tidy(self.name))
        return self.name if is_shown or not self.unit else f"{self.name} ({self.unit})".lstrip()

    @property
    def path(self) -> str:
        """What tells it from a channel of the same name in another group."""
        return f"{self.group}/{self.name}" if self.group else self.label


class Segment(NamedTuple):
    """A part of a file, such as an AFM's retraction. It lasts until the next one starts."""

    name: str
    first_line: int


def listed(segments: Sequence[Segment]) -> str:
    """For a message."""
    names = (f"{number} {each.name.casefold()!r}" for number, each in enumerate(segments, 1))
    return ", ".join(names) or "none"


def in_segment(segments: Sequence[Segment], wanted: int | str, lines: np.ndarray) -> np.ndarray:
    """Which of these `lines` lie in the one that `data.segment` names."""
    names, choices = [segment.name.casefold() for segment in segments], listed(segments)
    if isinstance(wanted, str):
        name = SAME_SEGMENT.get(wanted.casefold(), wanted.casefold())
        if names.count(name) > 1:
            raise InputError(
                f"several segments are named {wanted!r}: give a number, from {choices}"
            )
        number = names.index(name) + 1 if name in names else 0
    else:
        number = wanted
    if not 1 <= number <= len(names):
        raise InputError(f"data.segment is {wanted!r}, and its segments are: {choices}")
    return np.searchsorted([each.first_line for each in segments], lines, "right") == number


class Recording(NamedTuple):
    """A file that has been opened."""

    channels: Sequence[Channel]
    lines: np.ndarray | None = None
    """The line number of each row, in a file that has lines."""
    segments: Sequence[Segment] = ()
    notes: tuple[Note, ...] = ()
    place: str = "it"
    """Where the table starts, for a message."""
    clock_name: str = "time"
    """What the instrument's own program calls the channels' clock."""

    @property
    def header(self) -> str:
        """For a message."""
        return ", ".join([each.path for each in self.channels if each.path][:40]) or "missing"


def not_a_number(line: str, text: object, column: int, remedy: str) -> InputError:
    """The error for one field."""
    return InputError(
        f"{line}: {str(text)[:40]!r} in column {column + 1} is not a finite number: {remedy}"
    )
