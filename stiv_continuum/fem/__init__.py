"""The finite-element solver for μ(x, t) and Σ(x, y, t). Importing it loads Basix.

docs/architecture.md has a map of its folders.
"""

from stiv_continuum.machine.fenics import load_elements

load_elements()
