"""The microscopic layer of stiv-continuum. It needs no MPI, PETSc or DOLFINx."""

import lazy_loader

# __init__.pyi lists the names. So `stiv --help` waits for neither Numba nor SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
