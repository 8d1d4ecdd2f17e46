"""The compiling of forms, and the numbering of their degrees of freedom."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from discrete_ref.arrays import Array
from discrete_ref.compiled.cache import cache_root
from stiv_continuum.machine.locks import locked


@contextlib.contextmanager
def compiling() -> Iterator[dict[str, Any]]:
    """Options for compiling forms, one process at a time. Call nothing collective inside.

    FFCx takes a source file without its marker for a compilation in progress, and waits for it.
    Under this lock, which dies with its holder, such a file can only be left from a killed run.
    """
    folder = cache_root() / "forms"
    folder.mkdir(exist_ok=True)
    with locked(folder / "lock", wait=True):
        _remove_remains(folder)
        yield {"jit_comm": MPI.COMM_SELF, "jit_options": {"cache_dir": folder}}


def _remove_remains(folder: Path) -> None:
    """Of every module that lacks its marker, or a library that is not empty."""
    modules: dict[str, list[Path]] = {}
    for path in folder.glob("*.*"):
        modules.setdefault(path.name.partition(".")[0], []).append(path)
    for files in modules.values():
        is_marked = any(path.name.endswith(".c.cached") for path in files)
        if not (is_marked and any(path.suffix == ".so" and path.stat().st_size for path in files)):
            for path in files:
                path.unlink()


def nearest(sorted_points: Array, coordinates: Array) -> Any:
    """The index in `sorted_points` of each coordinate."""
    return np.searchsorted((sorted_points[:-1] + sorted_points[1:]) / 2, coordinates)
