# The FEniCS project's own DOLFINx, and what stiv-continuum needs to run. See docs/install.md.
name: stiv-continuum
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich=5
  - libblas=*=*openblas  # the alternative comes with a slow, unoptimised LAPACK
  - charset-normalizer=3
  - filelock=4
  - h5py=3
  - lazy-loader
  - matplotlib-base=3  # the full package brings Qt
  - meshio=5
  - numba=0.68
  - numpy=2
  - openpyxl=3
  - pint
  - psutil
  - pydantic=2
  - rich
  - scipy=1
  - threadpoolctl
  - tomli-w
  - typer
  - pip
