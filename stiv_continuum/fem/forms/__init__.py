"""The weak forms in UFL, and what DOLFINx and PETSc need to assemble and solve them."""

from stiv_continuum.fem.libraries import load_dolfinx

load_dolfinx()
