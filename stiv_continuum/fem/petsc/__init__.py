"""The method for any energy: μ by SNES from one UFL form, and Σ by KSP along its lines."""

from stiv_continuum.fem.libraries import load_dolfinx

load_dolfinx()
