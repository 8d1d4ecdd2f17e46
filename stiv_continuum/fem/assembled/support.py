"""Form compilation, PETSc options and degree-of-freedom numbering."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from filelock import FileLock
from mpi4py import MPI
from petsc4py import PETSc

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.kernel_cache import cache_root

_prefixes = (f"stiv{count}_" for count in itertools.count())


@contextlib.contextmanager
def compiling() -> Iterator[dict[str, Any]]:
    """Options for compiling forms, one process at a time. Call nothing collective inside.

    FFCx takes a source file without its marker for a compilation in progress, and waits for it.
    Under this lock, which dies with its holder, such a file can only be left from a killed run.
    """
    folder = cache_root() / "forms"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        for marker in folder.glob("*.c.cached"):
            module = marker.name.removesuffix(".c.cached")
            if not any(path.stat().st_size for path in folder.glob(f"{module}*.so")):
                for path in folder.glob(f"{module}*"):
                    path.unlink()
        yield {"jit_comm": MPI.COMM_SELF, "jit_options": {"cache_dir": folder}}


def configure(
    solver: Any, name: str, defaults: Mapping[str, Any], options: Mapping[str, Any]
) -> None:
    """Set up a SNES or KSP from `defaults` and those `options` that start with `name` and "_"."""
    own = {k.removeprefix(f"{name}_"): v for k, v in options.items() if k.startswith(f"{name}_")}
    prefix, database = next(_prefixes), PETSc.Options()
    solver.setOptionsPrefix(prefix)
    for key, value in {**defaults, **own}.items():
        database[prefix + key] = value
    try:
        solver.setFromOptions()
    except PETSc.Error as error:
        reason = str(error).splitlines()[-1].removeprefix("[0]").strip()
        raise InputError(f"solver.petsc: PETSc refuses {own} for the {name}: {reason}") from None


def nearest(sorted_points: Array, coordinates: Array) -> Any:
    """The index in `sorted_points` of each coordinate."""
    return np.searchsorted((sorted_points[:-1] + sorted_points[1:]) / 2, coordinates)
