"""HDF5 files that survive a crash and a full disk.

HDF5 does not promise a readable file if it is stopped while it changes its own records. So h5py
only lays a file out, with every dataset contiguous and at its final size, and the numbers are then
written straight to their places.
"""

import contextlib
import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.arrays import RowStream
from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing
from stiv_continuum.machine.libraries import load_h5py
from stiv_continuum.results.folder import FORMAT_VERSION, require_known_version

LONGEST_COPIED = 256  # numbers. A link to a row saves its space, but takes five times as long


class _Sparse(io.RawIOBase):
    """A write-only file in memory that remembers where each piece goes."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.position = self.size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def write(self, data: Any) -> int:
        self.pieces.append((self.position, bytes(data)))
        self.size = max(self.size, self.seek(len(data), os.SEEK_CUR))
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        return self.size


class LaidOutFile:
    """A new file of datasets, given as name: (shape, dtype). They start as zeros.

    HDF5 leaves its first `user_block` bytes to the caller.
    """

    def __init__(
        self,
        path: Path,
        datasets: Mapping[str, tuple[Any, Any]],
        attributes: Mapping[str, Any],
        version: int = FORMAT_VERSION,
        user_block: int = 0,
    ) -> None:
        h5py, image = load_h5py(), _Sparse()
        self._places: dict[str, tuple[int, np.dtype]] = {}
        with h5py.File(image, "w", userblock_size=user_block) as file:
            file.attrs["format_version"] = version
            for key, value in attributes.items():
                file.attrs[key] = np.array(value, h5py.string_dtype())
            early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            for name, (shape, dtype) in datasets.items():
                kind = h5py.h5t.py_create(np.dtype(dtype), logical=True)
                space = h5py.h5s.create_simple(shape)
                start = h5py.h5d.create(file.id, name.encode(), kind, space, early).get_offset()
                self._places[name] = start if math.prod(shape) else 0, np.dtype(dtype)
        self._file = path.open("wb", buffering=0)
        self._file.truncate(image.size)
        for position, data in image.pieces:
            self._write_at(position, data)

    def write(self, name: str, values: Any, first: int = 0) -> None:
        """Put a number, an array or a `RowStream` into a dataset, from its `first` number on."""
        start, dtype = self._places[name]
        position = start + first * dtype.itemsize
        for block in values.blocks if isinstance(values, RowStream) else [values]:
            data = np.ascontiguousarray(block, dtype).reshape(-1).view(np.uint8)
            self._write_at(position, data)
            position += data.size

    def _write_at(self, position: int, data: Any) -> None:
        view = memoryview(data)
        while view:
            written = os.pwrite(self._file.fileno(), view, position)
            view, position = view[written:], position + written

    def sync(self) -> None:
        """Wait until what was written is on the disk."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


def write_columns(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    """A whole file with a dataset for each."""
    datasets = {name: (values.shape, values.dtype) for name, values in columns.items()}
    with replacing(path) as partial, contextlib.closing(LaidOutFile(partial, datasets, {})) as file:
        for name, values in columns.items():
            file.write(name, values)


def write_rows_apart(path: Path, source: Path, names: Sequence[str], rows: int) -> None:
    """A dataset NAME/ROW for each row of those in `source`, which is in the same folder."""
    h5py, image = load_h5py(), io.BytesIO()
    double = h5py.h5t.NATIVE_DOUBLE
    with open_checked(source, source) as old, h5py.File(image, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for name in names:
            group, shape = file.create_group(name).id, old[name].shape
            whole, own = h5py.h5s.create_simple(shape), h5py.h5s.create_simple(shape[1:])
            if shape[1] <= LONGEST_COPIED:
                for row, values in enumerate(old[name][:rows]):
                    h5py.h5d.create(group, b"%d" % row, double, own).write(own, own, values, double)
                continue
            for row in range(rows):
                whole.select_hyperslab((row, 0), (1, shape[1]))
                link = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                link.set_fill_value(np.array(np.nan))  # what is read if the source is gone
                link.set_virtual(own, source.name.encode(), name.encode(), whole)
                h5py.h5d.create(group, b"%d" % row, double, own, link)
    path.write_bytes(image.getbuffer())


@contextlib.contextmanager
def open_checked(
    source: Path | io.BytesIO, name: object, newest: int = FORMAT_VERSION
) -> Iterator[Any]:
    """Open one of these files for reading.

    Through a Python file, so that HDF5 takes no lock, and does not know if the user has it open.
    """
    with contextlib.ExitStack() as stack:
        try:
            data = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
            file = stack.enter_context(load_h5py().File(data))
        except OSError as error:
            raise InputError(f"{name} is missing or damaged: {error.strerror or error}") from None
        require_known_version(file.attrs.get("format_version"), name, newest)
        yield file
