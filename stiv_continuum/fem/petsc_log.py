"""PETSc's own log, for `solver.petsc.log_view`."""

import contextlib
from typing import Any

from stiv_continuum.machine.fenics import load_dolfinx


class PetscLog:
    """Of the ranks of `comm`, from now on, if it is `wanted`."""

    def __init__(self, comm: Any, wanted: bool) -> None:
        self._comm, self._wanted = comm, wanted
        if wanted:
            self._petsc = load_dolfinx()
            if not self._petsc.Log.isActive():
                self._petsc.Log.begin()

    def event(self, name: str) -> contextlib.AbstractContextManager[Any]:
        """Its time gets a line of the log."""
        return self._petsc.Log.Event(name) if self._wanted else contextlib.nullcontext()

    def show(self) -> None:
        """Print it. Collective."""
        if self._wanted:
            self._petsc.Log.view(self._petsc.Viewer.STDOUT(self._comm))
