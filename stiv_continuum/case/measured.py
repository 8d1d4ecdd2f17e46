"""A measured force–extension curve."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.readers.names import (
    FORCE,
    MEASURED,
    TIME,
    names_a_force,
    names_a_length,
    stem,
)
from stiv_continuum.case.readers.tables import (
    from_origin,
    read_columns,
    require_increasing,
    rescaled,
    without_repeats,
)

LAYOUTS = [[TIME, MEASURED, FORCE], [MEASURED, FORCE]]
FEWEST_ROWS = 3


class Curve(NamedTuple):
    """The rows of a file, in the case's units."""

    name: str
    time: Array | None
    """From the first row, if the file has times."""
    extension: Array
    force: Array
    chosen: np.ndarray
    """Which rows are in the stretch that [data] asks for."""

    def control(self, device: schema.Device) -> Array:
        """What `device` must have prescribed."""
        if device.kind == "trap" and device.stiffness:
            return self.extension + self.force / device.stiffness
        return self.force if device.kind == "force" else self.extension


class MeasuredFile:
    """A file that is read once, and can then be scaled and offset in several ways."""

    def __init__(self, file: str | os.PathLike[str], options: schema.Data) -> None:
        self.path = path = Path(file)
        unscaled = schema.Columns(columns=options.columns, decimal=options.decimal)
        columns = read_columns(path, unscaled, LAYOUTS)
        self.width = columns.values.shape[1]
        if self.width == 2 and options.columns is None and {*map(stem, columns.labels)} & {*TIME}:
            raise InputError(f"{path} has times and one more column: give extension and force too")
        if names_a_force(columns.labels[-2]) or names_a_length(columns.labels[-1]):
            raise InputError(
                f"{path}: {columns.labels[-2]!r} would be the extension and "
                f"{columns.labels[-1]!r} the force: list data.columns as extension and force, or "
                "as time, extension and force"
            )
        if self.width == 3:
            columns = from_origin(columns, columns.values[0, 0] * (columns.elapsed is None))
            columns = require_increasing(without_repeats(columns, path), "time", path)
        self._rows, self.notes = columns.values, list(columns.notes)
        self._chosen = self._stretch(options)

    def curve(self, options: schema.Data) -> Curve:
        """With this scale and offset. The stretch stays the rows that were first chosen."""
        *time, extension, force = self._scaled(options).T
        elapsed = time[0] - time[0][0] if time else None
        return Curve(self.path.name, elapsed, extension, force, self._chosen)

    def _scaled(self, options: schema.Data) -> Array:
        try:
            return rescaled(self._rows, options)
        except InputError as error:
            raise InputError(f"{self.path}: data.{error}, one for each column") from None

    def _stretch(self, options: schema.Data) -> np.ndarray:
        values, chosen = self._scaled(options), np.ones(len(self._rows), bool)
        if self.width == 3 and values[-1, 0] < values[0, 0]:
            raise InputError("data.scale turns the times round: give a positive number")
        if options.time_range and self.width == 2:
            raise InputError(f"{self.path} has no times: leave data.time_range out")
        spans = []
        for name, column in zip(("force", "extension", "time"), values.T[::-1], strict=False):
            low, high = getattr(options, f"{name}_range") or (-np.inf, np.inf)
            chosen &= (low <= column) & (column <= high)
            spans.append(f"{name} {column.min():.6g} to {column.max():.6g}")
        if chosen.sum() < FEWEST_ROWS:
            raise InputError(
                f"{self.path}: {chosen.sum()} of its {chosen.size:,} rows are in the ranges of "
                f"[data], and a curve needs {FEWEST_ROWS}. It has {', '.join(spans)}"
            )
        return chosen
