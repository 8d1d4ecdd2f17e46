"""Keep the rows of a run as they come, and stream them to its folder. Only rank 0 uses it."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from discrete_ref.arrays import Array, RowStream, State
from discrete_ref.simulation import Observation
from stiv_continuum.machine.files import remove
from stiv_continuum.results import checkpoint
from stiv_continuum.results import folder as files
from stiv_continuum.results.fields import FieldRecord, Layout
from stiv_continuum.results.hdf5 import write_columns
from stiv_continuum.results.series import format_row, with_columns, write_series
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.summary import Summary, write_summary
from stiv_continuum.results.xdmf import write_for_meshio, write_xdmf

type Series = dict[str, Array]


class Recorder:
    """At every moment the files can be opened, and every row of the series has its fields.

    Without a `folder` there are no files.

    Attributes:
        is_writing: whether the folder's summary is this run's.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder, self.rows, self.is_writing = folder, 0, False
        self._cleanup = contextlib.ExitStack()

    def begin(
        self, summary: Summary, layout: Layout, columns: Iterable[str], kept: Series | None
    ) -> None:
        """After the rows that are `kept` of an earlier run, whose files stand if this fails."""
        folder, self._columns = self.folder, list(columns)
        self.rows = kept["time"].size if kept else 0
        self._table = np.empty((len(self._columns), self.rows + layout.rows))
        if folder and not kept:
            folder.mkdir(exist_ok=True)
            remove(folder, files.RUN_FILES)
            self._take_over(folder, summary)
        self.fields = FieldRecord(folder and folder / files.FIELDS, layout, self.rows)
        self._cleanup.callback(self.fields.close)
        if folder and kept:
            remove(folder, files.INDEXES)
            self._table[:, : self.rows] = [*with_columns(kept, self._columns).values()]
            write_series(folder / files.SERIES, self.series())
            self._take_over(folder, summary)
            remove(folder, files.PICTURES)

    def _take_over(self, folder: Path, summary: Summary) -> None:
        """With space to give back when the disk is full, so that the summary can say so."""
        write_summary(folder, summary)
        self.is_writing = True
        self._cleanup.callback(remove, folder, [files.RESERVE])
        size = 2 * (folder / files.SUMMARY).stat().st_size + 20 * len(summary["crossing_times"])
        (folder / files.RESERVE).write_bytes(os.urandom(size + 8192))

    def series(self) -> Series:
        """The rows so far."""
        return dict(zip(self._columns, self._table[:, : self.rows], strict=True))

    def append(self, observation: Observation, matrices: Mapping[str, RowStream]) -> None:
        """Add one output time."""
        row = [observation.scalars[name] for name in self._columns]
        self.fields.append(observation.scalars["time"], observation.fields, matrices)
        self._table[:, self.rows] = row
        self.rows += 1
        if self.folder and self.rows == 1:
            write_series(self.folder / files.SERIES, self.series())
        elif self.folder:
            with (self.folder / files.SERIES).open("a") as file:
                file.write(format_row(row))

    def save(self, header: checkpoint.Saved, state: State) -> None:
        """Write a checkpoint, once every row that it counts on is on the disk."""
        assert self.folder is not None
        self.fields.sync()
        with (self.folder / files.SERIES).open("rb") as file:
            os.fsync(file.fileno())
        checkpoint.write(self.folder, header, state)

    def report(self, summary: Summary) -> None:
        """Bring the XDMF index and the summary up to date."""
        assert self.folder is not None
        write_xdmf(self.folder / files.XDMF, self.fields)
        write_summary(self.folder, summary)

    def completed(self, complete: Callable[[Series], Series]) -> Series:
        """The rows, with the columns that need their neighbours filled in."""
        found = complete(series := self.series())
        if self.folder and found is not series:
            write_series(self.folder / files.SERIES, found)
        return found

    def store(self, result: StoredResult, switches: Series | None) -> None:
        """Write what the `result` has beyond the rows that were streamed."""
        if not (folder := self.folder):
            return
        fronts = result.stored_fronts or {}
        numbers = {k: fronts[k].astype(int) for k in ("front", "barrier") if k in fronts}
        write_series(folder / files.FRONTS, fronts | numbers)
        if switches is not None:
            write_series(folder / files.SWITCHES, switches)
        if result.resolved:
            write_columns(folder / files.RESOLVED, result.resolved)
        write_for_meshio(folder, self.fields)
        self.report(result.summary)

    def fail(self, summary: Summary) -> None:
        """Write the reason, and then the indexes if there is room."""
        if self.folder and self.is_writing:
            remove(self.folder, [files.RESERVE])
            write_summary(self.folder, summary)
            write_xdmf(self.folder / files.XDMF, self.fields)
            write_for_meshio(self.folder, self.fields)

    def close(self) -> None:
        self.is_writing = False
        self._cleanup.close()
