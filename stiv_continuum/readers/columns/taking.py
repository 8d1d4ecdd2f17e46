"""Columns of numbers from a file of any kind: chosen, on one clock, and in the case's units."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, remark
from stiv_continuum.readers.columns.choice import Names, choose
from stiv_continuum.readers.columns.clocks import joined
from stiv_continuum.readers.columns.conversion import CaseUnits, conversion
from stiv_continuum.readers.names import meaning
from stiv_continuum.readers.options import Columns as Options
from stiv_continuum.readers.recording import Channel, Recording, Samples
from stiv_continuum.readers.sources import opened

TIMESTAMP = 1e7  # times its range: a column that starts so far from 0 changes in its last digits


class Columns(NamedTuple):
    """The columns that were taken from a file."""

    values: Array
    """A row per line of data."""
    lines: np.ndarray
    """The line number of each row."""
    channels: list[Channel]
    notes: tuple[Note, ...] = ()
    elapsed: Array | None = None
    """The first column less its first value, where a float is too short for its digits."""
    epoch: int | None = None
    """That of the channels' clock."""

    def rows(self, kept: np.ndarray) -> "Columns":
        """Only those rows."""
        elapsed = None if self.elapsed is None else self.elapsed[kept] - self.elapsed[kept][:1]
        return self._replace(values=self.values[kept], lines=self.lines[kept], elapsed=elapsed)

    def noted(self, note: Note) -> "Columns":
        """With one more note."""
        return self._replace(notes=(*self.notes, note))


class Target(NamedTuple):
    """The units in which a table is wanted."""

    units: CaseUnits
    kinds: Callable[[list[Channel]], Sequence[str]]
    """What each of the chosen channels measures."""
    key: str | None
    """Of the `scale` that would settle a unit, if there is one."""


def read_columns(
    file: str | Path | None,
    options: Options | None = None,
    wanted: Names = (),
    gaps: bool = False,
    target: Target | None = None,
) -> Columns:
    """The `wanted` columns, or all columns, scaled and offset.

    `options.columns` chooses them; else a header with usual names does; else the file must have
    just those columns. With `gaps`, those after the first may hold NaN or infinity. Without a
    scale in `options`, they are converted to the `target`.
    """
    path, options = Path(str(file)), options or Options()
    with table_in(path, len(wanted), options) as table:
        chosen = choose(table, options.columns, wanted)
        found = take(table, chosen, [False, *[gaps] * (len(chosen) - 1)])
        said: list[Note] = []
        if target:
            kinds = target.kinds(found.channels)
            factors, _, said = conversion(
                found.channels, kinds, target.units, options.scale, target.key
            )
            if options.scale is None:
                options = options.model_copy(update={"scale": factors})
        values = rescaled(found.values, options)
    elapsed = None if found.elapsed is None else found.elapsed * (options.scale or [1.0])[0]
    notes = tuple(note.about(path.name) for note in (*found.notes, *said))
    return found._replace(values=values, notes=notes, elapsed=elapsed)


@contextlib.contextmanager
def table_in(path: Path, wanted: int, options: Options) -> Iterator[Recording]:
    """`opened`. If channels have clocks and none is a time, the first column is the rows' clock."""
    with opened(path, wanted, options) as table:
        channels = table.channels
        if any(c.timed for c in channels) and all(meaning(c).role != "time" for c in channels):
            table = table._replace(
                channels=[Channel(table.clock_name, "s", _of_the_rows), *channels]
            )
        yield table


def _of_the_rows() -> Samples:
    """Stands for the clock's samples, which are known only once the channels are joined."""
    raise InputError("the time alone was chosen: choose a channel too")


def take(table: Recording, chosen: Sequence[int], may_lack: Sequence[bool]) -> Columns:
    """The `chosen` channels, row by row. Where one `may_lack` values, a gap is no error."""
    channels = [table.channels[column] for column in chosen]
    recorded = [place for place, each in enumerate(channels) if each.load is not _of_the_rows]
    loaded = {place: channels[place].load() for place in recorded or [0]}
    if not all(each.values.size for each in loaded.values()):
        raise InputError(f"a chosen channel is empty: choose from {table.header}")
    if any(each.values.dtype.kind not in "iuf" for each in loaded.values()):
        raise InputError("a chosen column does not hold real numbers")
    clocks, epoch = [each.clock for each in loaded.values() if each.clock], None
    if len(clocks) == len(loaded):
        clock, columns = joined(clocks, [each.values for each in loaded.values()])
        loaded, epoch = dict(zip(loaded, map(Samples, columns), strict=True)), clock.epoch
        for place in {*range(len(chosen))} - {*loaded}:
            loaded[place] = Samples(clock.times)
            channels[place] = channels[place]._replace(unit=clock.unit)
    elif len(loaded) < len(chosen) or len({each.values.size for each in loaded.values()}) > 1:
        raise InputError("the chosen channels differ in length, and have no clock to join them")
    values = np.array([loaded[place].values for place in range(len(chosen))], float).T
    if (bad := np.argwhere(~np.isfinite(values) & ~np.array(may_lack))).size:
        row, place = bad[0]
        if refusal := loaded[place].gap:
            raise refusal(row)
        raise InputError(f"row {row + 1}, column {chosen[place] + 1}, is not a finite number")
    lines = np.arange(1, len(values) + 1) if table.lines is None else table.lines
    return Columns(values, lines, channels, table.notes, _elapsed(loaded[0]), epoch)


def _elapsed(samples: Samples) -> Array | None:
    first = samples.values.astype(float)
    if not (np.isfinite(first).all() and abs(first[0]) > TIMESTAMP * np.ptp(first)):
        return None
    if samples.elapsed:
        return samples.elapsed()
    return (samples.values - samples.values[0]).astype(float)


def rescaled(values: Array, options: Options) -> Array:
    """values · scale + offset, column by column."""
    for key, factors in (("scale", options.scale), ("offset", options.offset)):
        if factors is not None and len(factors) != values.shape[1]:
            raise InputError(f"{key} has {len(factors)} values: give {values.shape[1]}")
    with np.errstate(over="ignore", invalid="ignore"):
        result = values * (options.scale or 1.0) + (options.offset or 0.0)
    if (np.isfinite(values) & ~np.isfinite(result)).any():
        raise InputError("scale makes a value too large for a number")
    return result


def from_origin(columns: Columns, origin: float) -> Columns:
    """With the first column moved to start at `origin`, and every digit of a timestamp kept."""
    values = columns.values.copy()
    elapsed = values[:, 0] - values[0, 0] if columns.elapsed is None else columns.elapsed
    values[:, 0] = origin + elapsed
    return columns._replace(values=values, elapsed=None)


def without_repeats(columns: Columns, path: object) -> Columns:
    """Without the rows that repeat an earlier one exactly, as a restarted simulation writes."""
    if (np.diff(columns.values[:, 0]) > 0).all():
        return columns
    kept = np.sort(np.unique(columns.values, axis=0, return_index=True)[1])
    if (repeats := np.delete(columns.lines, kept)).size:
        note = remark(
            Code.ROWS_LEFT_OUT,
            f"{Path(str(path)).name}: rows that repeat earlier ones exactly were left out, "
            f"{repeats.size:,} in all, from line {repeats[0]}.",
        )
        return columns.rows(kept).noted(note)
    return columns


def require_increasing(columns: Columns, what: str, path: object) -> Columns:
    """Refuse a first column that repeats or falls, naming the line."""
    first = columns.values[:, 0]
    if (late := np.flatnonzero(np.diff(first) <= 0)).size:
        row = late[0] + 1
        fault = "repeats" if first[row] == first[row - 1] else "comes before"
        raise InputError(
            f"{path}: line {columns.lines[row]}: the {what} {first[row]:.10g} {fault} that of line "
            f"{columns.lines[row - 1]}. Sort the rows, and keep one per {what}"
        )
    return columns
