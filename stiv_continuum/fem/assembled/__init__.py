"""The readable method: both equations as UFL forms, solved by PETSc."""

from stiv_continuum.machine.libraries import load_h5py

load_h5py()  # before dolfinx.fem.petsc, after which a caller's own `import h5py` would fail
