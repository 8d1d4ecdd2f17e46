"""Form compilation, PETSc options and degree-of-freedom numbering."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from discrete_ref.arrays import Array
from discrete_ref.compiled.cache import cache_root
from discrete_ref.errors import InputError
from stiv_continuum.machine.locks import locked

_prefixes = (f"stiv{count}_" for count in itertools.count())


@contextlib.contextmanager
def compiling() -> Iterator[dict[str, Any]]:
    """Options for compiling forms, one process at a time. Call nothing collective inside.

    FFCx takes a source file without its marker for a compilation in progress, and waits for it.
    Under this lock, which dies with its holder, such a file can only be left from a killed run.
    """
    folder = cache_root() / "forms"
    folder.mkdir(exist_ok=True)
    with locked(folder / "lock", wait=True):
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        for marker in folder.glob("*.c.cached"):
            module = marker.name.removesuffix(".c.cached")
            if not any(path.stat().st_size for path in folder.glob(f"{module}*.so")):
                for path in folder.glob(f"{module}*"):
                    path.unlink()
        yield {"jit_comm": MPI.COMM_SELF, "jit_options": {"cache_dir": folder}}


class Options:
    """Sets up a SNES or KSP from `defaults` and those `options` that start with `name` and "_"."""

    def __init__(
        self, solver: Any, name: str, defaults: Mapping[str, Any], options: Mapping[str, Any]
    ) -> None:
        start, self._name, self._prefix = f"{name}_", name, next(_prefixes)
        self._own = {k.removeprefix(start): v for k, v in options.items() if k.startswith(start)}
        self._solved = False
        solver.setOptionsPrefix(self._prefix)
        for key, value in {**defaults, **self._own}.items():
            PETSc.Options()[self._prefix + key] = value
        with self._refusals():
            solver.setFromOptions()

    @contextlib.contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            reason = re.sub(r"^\[\d+\]", "", str(error).splitlines()[-1]).strip()
            raise InputError(
                f"solver.petsc: PETSc refuses {self._own} for the {self._name}: {reason}"
            ) from None

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        """Around a solve. PETSc reads some options only in the first, so it is checked after."""
        if self._solved:
            yield
            return
        with self._refusals():
            yield
        self._solved = True
        unused = [key for key in self._own if not PETSc.Options().used(self._prefix + key)]
        if unused:
            raise InputError(
                f"solver.petsc.{self._name}_{unused[0]} means nothing to PETSc for this solver: "
                "correct its spelling, or remove it"
            )


def nearest(sorted_points: Array, coordinates: Array) -> Any:
    """The index in `sorted_points` of each coordinate."""
    return np.searchsorted((sorted_points[:-1] + sorted_points[1:]) / 2, coordinates)
