"""fields.h5: the fields at each output time, and matrices at the snapshot times."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, RowStream
from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing
from stiv_continuum.results.hdf5 import LaidOutFile, open_checked

type Shapes = Mapping[str, tuple[int, ...]]


class FieldsFile:
    """Has room for `room` = (rows, snapshots) more, after the `kept_rows` of the file it replaces.

    A row or a snapshot counts once its time is no longer NaN, which is written last.
    """

    def __init__(
        self,
        path: Path,
        grid: Mapping[str, Array],
        curves: Mapping[str, Array],
        fields: Shapes,
        matrices: Shapes,
        room: tuple[int, int],
        kept_rows: int,
    ) -> None:
        with contextlib.ExitStack() as stack:
            old = stack.enter_context(open_checked(path, path)) if kept_rows else None
            self.times = old["time"][:kept_rows].tolist() if old else []
            taken = old["snapshot_time"][:].tolist() if old else []
            self.snapshot_times = [time for time in taken if time <= self.times[-1]]
            rows, snapshots = kept_rows + room[0], len(self.snapshot_times) + room[1]
            self.names, grid = list(fields), {**grid, **curves, **_mesh_for_xdmf(grid["nodes"])}
            self.shapes: dict[str, tuple[int, ...]] = {
                "time": (rows,),
                "snapshot_time": (snapshots,),
            }
            self.shapes |= {name: values.shape for name, values in grid.items()}
            self.shapes |= {name: (rows, *shape) for name, shape in fields.items()}
            self.shapes |= {name: (snapshots, *shape) for name, shape in matrices.items()}
            self._file = LaidOutFile(
                stack.enter_context(replacing(path)),
                {
                    k: (shape, grid[k].dtype if k in grid else float)
                    for k, shape in self.shapes.items()
                },
                {"fields": list(fields), "matrices": list(matrices), "curves": list(curves)},
            )
            for name, values in grid.items():
                self._file.write(name, values)
            for name, times in (("time", self.times), ("snapshot_time", self.snapshot_times)):
                self._file.write(name, np.r_[times, [np.nan] * (self.shapes[name][0] - len(times))])
            if old:
                for name in fields:
                    self._file.write(name, _in_blocks(old[name], (), kept_rows))
                for name, shape in matrices.items():
                    for index in range(len(self.snapshot_times)):
                        self._file.write(name, _in_blocks(old[name], (index,), shape[0]), index)

    def append(
        self, time: float, fields: Mapping[str, Array], matrices: Mapping[str, RowStream]
    ) -> None:
        """Add a row if there are `fields`, and a snapshot if there are `matrices`."""
        for values, clock, times in (
            (matrices, "snapshot_time", self.snapshot_times),
            (fields, "time", self.times),
        ):
            for name, value in values.items():
                self._file.write(name, value, len(times))
            if values:
                self._file.write(clock, time, len(times))
                times.append(time)

    def sync(self) -> None:
        self._file.sync()

    def close(self) -> None:
        self._file.close()


def _mesh_for_xdmf(nodes: Array) -> dict[str, np.ndarray]:
    segments = np.arange(nodes.size - 1, dtype=np.int32)[:, None] + np.arange(2, dtype=np.int32)
    return {"coordinates": np.c_[nodes, 0 * nodes], "segments": segments, "origin": np.zeros(1)}


def _in_blocks(dataset: Any, prefix: tuple[int, ...], rows: int) -> RowStream:
    count = max(1, (1 << 18) // dataset.shape[-1])
    slices = (slice(start, min(start + count, rows)) for start in range(0, rows, count))
    return RowStream((rows, dataset.shape[-1]), (dataset[*prefix, part] for part in slices))


def require_rows(path: Path, rows: int, fields: Shapes, matrices: Shapes) -> None:
    """Refuse a file from which `rows` rows cannot be carried over."""
    with open_checked(path, path) as file:
        shapes = {"time": (), "snapshot_time": (), **fields, **matrices}
        whole = all(name in file and file[name].shape[1:] == shapes[name] for name in shapes)
        if not (whole and np.isfinite(file["time"][:rows]).sum() == rows):
            raise InputError(f"{path} has lost rows, so it cannot be resumed: use --overwrite")
