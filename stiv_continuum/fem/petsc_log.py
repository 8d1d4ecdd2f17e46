"""PETSc's own log, for `solver.petsc.log_view`."""

from typing import Any

from petsc4py import PETSc


class PetscLog:
    """Of the ranks of `comm`, from now on, if it is `wanted`."""

    def __init__(self, comm: Any, wanted: bool) -> None:
        self._comm, self._wanted = comm, wanted
        if wanted and not PETSc.Log.isActive():
            PETSc.Log.begin()

    def show(self) -> None:
        """Print it. Collective."""
        if self._wanted:
            PETSc.Log.view(PETSc.Viewer.STDOUT(self._comm))
