"""The back end of `assembled`: Σ as a finite-element function on the unit square."""

from stiv_continuum.machine.fenics import load_dolfinx
from stiv_continuum.machine.libraries import load_h5py

load_dolfinx()
load_h5py()  # before dolfinx.fem.petsc, after which a caller's own `import h5py` would fail
