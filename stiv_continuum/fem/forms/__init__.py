"""The weak forms in UFL, and what DOLFINx and PETSc need to assemble and solve them."""

from stiv_continuum.machine.fenics import load_dolfinx

load_dolfinx()
