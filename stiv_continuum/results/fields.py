"""The fields at each output time, and matrices at the snapshot times: in memory, and fields.h5."""

import contextlib
import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array, RowStream
from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing
from stiv_continuum.results.hdf5 import LaidOutFile, open_checked
from stiv_continuum.results.migrations import LATER_FIELDS

MOST_KEPT_BYTES = 8_000_000  # larger fields that have a file are only streamed to it
MOST_LOADED_BYTES = 64_000_000  # and a larger file is read only as its parts are asked for

type Shapes = Mapping[str, tuple[int, ...]]


class FieldArrays(dict[str, np.ndarray]):
    """The datasets in memory. They are read as those of an HDF5 file are."""

    def __init__(self, arrays: Mapping[str, np.ndarray], attrs: Mapping[str, list[str]]) -> None:
        super().__init__(arrays)
        self.attrs = attrs

    def open(self) -> contextlib.AbstractContextManager[Any]:
        return contextlib.nullcontext(self)

    def moved_to(self, path: Path) -> "FieldArrays":
        return self

    def in_memory(self) -> "FieldArrays":
        return self


class FieldsFile(NamedTuple):
    """The datasets in their file. With its `image`, they outlive it."""

    path: Path
    image: bytes | None = None

    @classmethod
    def load(cls, path: Path) -> "FieldsFile":
        """With the image of a small one."""
        is_small = path.exists() and path.stat().st_size < MOST_LOADED_BYTES
        return cls(path, path.read_bytes() if is_small else None)

    def open(self) -> contextlib.AbstractContextManager[Any]:
        return open_checked(self.path if self.image is None else io.BytesIO(self.image), self.path)

    def moved_to(self, path: Path) -> "FieldsFile":
        return self._replace(path=path)

    def in_memory(self) -> "FieldsFile":
        return self._replace(image=self.image or self.path.read_bytes())


type Fields = FieldArrays | FieldsFile


class Layout(NamedTuple):
    """What a run's fields are."""

    grid: Mapping[str, Array]
    curves: Mapping[str, Array]
    fields: Shapes
    matrices: Shapes
    rows: int
    """How many are still to come."""
    snapshots: int


class FieldRecord:
    """Takes the fields as they come, after the `kept_rows` of the file at `path` that it replaces.

    Without a `path` they are only in memory. A row or a snapshot counts once its time is no longer
    NaN, which is written last.
    """

    def __init__(self, path: Path | None, layout: Layout, kept_rows: int) -> None:
        self._path, self.names = path, list(layout.fields)
        self._file: LaidOutFile | None = None
        self._arrays: FieldArrays | None = None
        with contextlib.ExitStack() as stack:
            old = stack.enter_context(open_checked(path, path)) if path and kept_rows else None
            if old:
                _require_rows(old, path, layout, kept_rows)
            self.times = old["time"][:kept_rows].tolist() if old else []
            taken = old["snapshot_time"][:].tolist() if old else []
            self.snapshot_times = [time for time in taken if time <= self.times[-1]]
            self._lay_out(path and stack.enter_context(replacing(path)), layout)
            for name, times in (("time", self.times), ("snapshot_time", self.snapshot_times)):
                self._write(name, np.r_[times, [np.nan] * (self.shapes[name][0] - len(times))])
            if old:
                for name in layout.fields:
                    unknown = np.broadcast_to(np.nan, self.shapes[name])
                    self._write(name, _in_blocks(old.get(name, unknown), (), kept_rows))
                for name, shape in layout.matrices.items():
                    for index in range(len(self.snapshot_times)):
                        self._write(name, _in_blocks(old[name], (index,), shape[0]), index)

    def _lay_out(self, path: Path | None, layout: Layout) -> None:
        rows, snapshots = len(self.times) + layout.rows, len(self.snapshot_times) + layout.snapshots
        fixed = {**layout.grid, **layout.curves, **_mesh_for_xdmf(layout.grid["nodes"])}
        self.shapes: dict[str, tuple[int, ...]] = {"time": (rows,), "snapshot_time": (snapshots,)}
        self.shapes |= {name: values.shape for name, values in fixed.items()}
        self.shapes |= {name: (rows, *shape) for name, shape in layout.fields.items()}
        self.shapes |= {name: (snapshots, *shape) for name, shape in layout.matrices.items()}
        datasets = {k: (s, fixed[k].dtype if k in fixed else float) for k, s in self.shapes.items()}
        names = {kind: list(getattr(layout, kind)) for kind in ("fields", "matrices", "curves")}
        if not path or 8 * sum(map(math.prod, self.shapes.values())) < MOST_KEPT_BYTES:
            self._arrays = FieldArrays({k: np.zeros(*form) for k, form in datasets.items()}, names)
        if path:
            self._file = LaidOutFile(path, datasets, names)
        for name, values in fixed.items():
            self._write(name, values)

    def _write(self, name: str, values: Any, row: int = 0) -> None:
        """A number, an array or a `RowStream`, from that `row` of a dataset's first axis."""
        start = row * math.prod(self.shapes[name][1:])
        for block in values.blocks if isinstance(values, RowStream) else [values]:
            numbers = np.ravel(block)
            if self._arrays is not None:
                self._arrays[name].reshape(-1)[start : start + numbers.size] = numbers
            if self._file:
                self._file.write(name, numbers, start)
            start += numbers.size

    def append(
        self, time: float, fields: Mapping[str, Array], matrices: Mapping[str, RowStream]
    ) -> None:
        """Add a row if there are `fields`, and a snapshot if there are `matrices`."""
        for values, clock, times in (
            (matrices, "snapshot_time", self.snapshot_times),
            (fields, "time", self.times),
        ):
            for name, value in values.items():
                self._write(name, value, len(times))
            if values:
                self._write(clock, time, len(times))
                times.append(time)

    def so_far(self) -> Fields:
        """For a result."""
        if self._arrays is not None:
            return self._arrays
        assert self._path is not None
        return FieldsFile.load(self._path)

    def sync(self) -> None:
        if self._file:
            self._file.sync()

    def close(self) -> None:
        if self._file:
            self._file.close()


def _mesh_for_xdmf(nodes: Array) -> dict[str, np.ndarray]:
    segments = np.arange(nodes.size - 1, dtype=np.int32)[:, None] + np.arange(2, dtype=np.int32)
    return {"coordinates": np.c_[nodes, 0 * nodes], "segments": segments, "origin": np.zeros(1)}


def _in_blocks(dataset: Any, prefix: tuple[int, ...], rows: int) -> RowStream:
    count = max(1, (1 << 18) // dataset.shape[-1])
    slices = (slice(start, min(start + count, rows)) for start in range(0, rows, count))
    return RowStream((rows, dataset.shape[-1]), (dataset[*prefix, part] for part in slices))


def _require_rows(file: Any, name: object, layout: Layout, rows: int) -> None:
    """Refuse a file from which `rows` rows cannot be carried over."""
    shapes = {"time": (), "snapshot_time": (), **layout.fields, **layout.matrices}
    shapes = {k: shape for k, shape in shapes.items() if k in file or k not in LATER_FIELDS}
    whole = all(each in file and file[each].shape[1:] == shapes[each] for each in shapes)
    if not (whole and np.isfinite(file["time"][:rows]).sum() == rows):
        raise InputError(f"{name} has lost rows, so it cannot be resumed: use --overwrite")
