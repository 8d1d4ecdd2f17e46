"""Columns of numbers from a file, as spreadsheets, instruments and simulation tools save them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, remark
from stiv_continuum.case import schema
from stiv_continuum.case.readers.choice import Names, choose
from stiv_continuum.case.readers.sources import opened
from stiv_continuum.case.readers.table import Columns

type Conversion = Callable[[list[str]], tuple[list[float], list[Note]]]
"""From the columns' labels: the factors that bring them to the case's units, and notes on that."""


def read_columns(
    file: str | Path | None,
    options: schema.Columns | None = None,
    wanted: Names = (),
    gaps: bool = False,
    convert: Conversion | None = None,
) -> Columns:
    """The `wanted` columns, or all columns, scaled and offset.

    `options.columns` chooses them; else a header with usual names does; else the file must have
    just those columns. With `gaps`, those after the first may hold NaN or infinity. Without a
    scale in `options`, `convert` gives one.
    """
    path, options = Path(str(file)), options or schema.Columns()
    with opened(path, len(wanted), options.decimal) as table:
        chosen = choose(table, options.columns, wanted)
        found = table.read(chosen, [False, *[gaps] * (len(chosen) - 1)])
        said: list[Note] = []
        if convert and options.scale is None:
            factors, said = convert(found.labels)
            options = options.model_copy(update={"scale": factors})
        values = rescaled(found.values, options)
    elapsed = None if found.elapsed is None else found.elapsed * (options.scale or [1.0])[0]
    notes = tuple(note.about(path.name) for note in (*found.notes, *said))
    return found._replace(values=values, notes=notes, elapsed=elapsed)


def rescaled(values: Array, options: schema.Columns) -> Array:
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
