"""The UFL forms on the interval, and their PETSc solvers, which `petsc` and `assembled` share."""

from stiv_continuum.fem.libraries import load_dolfinx

load_dolfinx()
