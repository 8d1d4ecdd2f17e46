"""The back end of `petsc`: Σ in blocks of columns, solved by KSP along its lines."""

from stiv_continuum.machine.fenics import load_dolfinx

load_dolfinx()
