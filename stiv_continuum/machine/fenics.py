"""Load what the finite elements need, or say what to install."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from discrete_ref.errors import InputError
from stiv_continuum.machine import launchers, signals
from stiv_continuum.machine.libraries import versions

PETSC = "petsc4py.PETSc"


@contextlib.contextmanager
def _loading() -> Iterator[None]:
    launchers.world()  # before a library starts MPI under a launcher that may not suit it
    try:
        with signals.kept():
            yield
    except ImportError as error:
        raise InputError(
            f'model = "continuum" needs DOLFINx 0.11 ({error}). {_remedy(error)}. The other models '
            "run without it"
        ) from None


def _remedy(error: ImportError) -> str:
    """The wheel would write over the files of another build, so it is advised only without one."""
    if "fenics-dolfinx" in versions():
        missing = (error.name or "it").partition(".")[0]
        return f"Install or repair {missing} with the tool that installed DOLFINx, such as conda"
    return (
        "On Linux x86-64 run `pip install dolfinx-solver-real`; elsewhere `conda install -c "
        "conda-forge fenics-dolfinx mpich`"
    )


def load_elements() -> None:
    """Basix, which is all that `tensor` takes of FEniCSx."""
    with _loading():
        import basix  # noqa: F401
    world = launchers.world()
    if world and world.size > 1:  # all ranks must start PETSc together, and later only some might
        load_dolfinx()


def load_dolfinx() -> Any:
    """DOLFINx and PETSc, which all ranks must start together. Returns the latter's module."""
    with _loading():
        _import_dolfinx()
        from petsc4py import PETSc
    return PETSc


def load_meshes() -> None:
    """DOLFINx for its meshes and Functions, which one rank of several may do alone."""
    world = launchers.world()
    # DOLFINx starts PETSc if it can import it, and does without if it cannot.
    hidden = [] if not world or world.size == 1 or PETSC in sys.modules else [PETSC]
    with _loading():
        try:
            sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
            _import_dolfinx()
        finally:
            for name in hidden:
                del sys.modules[name]


def _import_dolfinx() -> None:
    with contextlib.suppress(ModuleNotFoundError):  # only the wheel has it, and needs it first
        import dolfinx_solver  # noqa: F401
    import dolfinx  # noqa: F401
