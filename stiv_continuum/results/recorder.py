"""Write a result folder as the run goes. Only rank 0 uses it."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, RowStream
from discrete_ref.errors import InputError
from discrete_ref.simulation import Grid, Observation
from stiv_continuum.machine.files import remove
from stiv_continuum.results import folder as files
from stiv_continuum.results.fields import FieldsFile, Shapes, require_rows
from stiv_continuum.results.series import format_row, read_series, with_columns, write_series
from stiv_continuum.results.xdmf import write_for_meshio, write_xdmf


class Recorder:
    """At every moment the files can be opened, and every row of the series has its fields."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.rows = folder, 0
        self._fields: FieldsFile
        self._cleanup = contextlib.ExitStack()
        self._begun = False

    def saved_series(self, rows: int) -> dict[str, Array]:
        """The first `rows` rows that an earlier run wrote."""
        path = self.folder / files.SERIES
        series = read_series(path)
        if series["time"].size < rows:
            raise InputError(
                f"{path} has lost rows, so this run cannot be resumed: use --overwrite"
            )
        return {name: column[:rows] for name, column in series.items()}

    def begin(
        self,
        summary: dict[str, Any],
        grid: Grid,
        curves: Mapping[str, Array],
        columns: Iterable[str],
        fields: Shapes,
        matrices: Shapes,
        room: tuple[int, int],
        kept_rows: int,
    ) -> None:
        """Start the files, keeping the first `kept_rows` rows of an earlier run."""
        if kept_rows:  # a refusal must come before the first change
            require_rows(self.folder / files.FIELDS, kept_rows, fields, matrices)
        folder, self.rows, self._begun = self.folder, kept_rows, True
        remove(folder, (*files.PICTURES, *files.INDEXES) if kept_rows else files.RUN_FILES)
        files.write_json(folder / files.SUMMARY, summary)
        # Space to give back when the disk is full, so that the summary can say why the run ended.
        self._cleanup.callback(remove, folder, [files.RESERVE])
        size = (
            2 * (folder / files.SUMMARY).stat().st_size + 20 * len(summary["crossing_times"]) + 8192
        )
        (folder / files.RESERVE).write_bytes(os.urandom(size))
        if kept_rows:
            write_series(folder / files.SERIES, with_columns(self.saved_series(kept_rows), columns))
        path = folder / files.FIELDS
        self._fields = FieldsFile(path, grid._asdict(), curves, fields, matrices, room, kept_rows)
        self._cleanup.callback(self._fields.close)

    def append(self, observation: Observation, matrices: Mapping[str, RowStream]) -> None:
        """Add one output time."""
        row, path = observation.scalars, self.folder / files.SERIES
        self._fields.append(row["time"], observation.fields, matrices)
        if self.rows:
            with path.open("a") as file:
                file.write(format_row(row.values()))
        else:
            write_series(path, {name: np.array([value]) for name, value in row.items()})
        self.rows += 1

    def add_snapshot(self, time: float, matrices: Mapping[str, RowStream]) -> None:
        """To the last row, which has none."""
        self._fields.append(time, {}, matrices)

    @property
    def last_time(self) -> float:
        """The time of the last row."""
        return self._fields.times[-1]

    def sync(self) -> None:
        """Put every row on the disk, before a checkpoint counts on it."""
        self._fields.sync()
        with (self.folder / files.SERIES).open("rb") as file:
            os.fsync(file.fileno())

    def finish(self, complete: Callable[[dict[str, Array]], dict[str, Array]]) -> None:
        """Fill in the columns that need neighbouring rows."""
        series = self.saved_series(self.rows)
        if (completed := complete(series)) is not series:
            write_series(self.folder / files.SERIES, completed)

    def report(self, summary: dict[str, Any]) -> None:
        """Bring the XDMF index and the summary up to date."""
        write_xdmf(self.folder / files.XDMF, self._fields)
        if summary["status"] != "running":
            write_for_meshio(self.folder, self._fields)
        files.write_json(self.folder / files.SUMMARY, summary)

    def fail(self, summary: dict[str, Any]) -> None:
        """Write the reason, and then the index if there is room."""
        if self._begun:
            remove(self.folder, [files.RESERVE])
            files.write_json(self.folder / files.SUMMARY, summary)
            write_xdmf(self.folder / files.XDMF, self._fields)
            write_for_meshio(self.folder, self._fields)

    def close(self) -> None:
        self._cleanup.close()
