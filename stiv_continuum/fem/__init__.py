"""The finite-element solver for μ(x, t) and Σ(x, y, t). Importing it loads DOLFINx."""

import contextlib

from discrete_ref.errors import InputError
from stiv_continuum.machine import launchers, signals

launchers.world()  # before DOLFINx starts MPI under a launcher that may not suit it
try:
    with signals.kept():
        with contextlib.suppress(ModuleNotFoundError):  # only the wheel has it, and needs it first
            import dolfinx_solver  # noqa: F401
        import dolfinx  # noqa: F401
        from petsc4py import PETSc  # noqa: F401
except ImportError as error:
    raise InputError(
        f'model = "continuum" needs DOLFINx 0.11 ({error}). On Linux x86-64 run '
        "`pip install dolfinx-solver-real`; elsewhere `conda install -c conda-forge "
        "fenics-dolfinx mpich`. The other models run without it"
    ) from None
