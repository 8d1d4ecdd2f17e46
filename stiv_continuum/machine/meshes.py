"""DOLFINx meshes with given vertices. Load DOLFINx through `fenics` before this."""

from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import mesh
from mpi4py import MPI

from discrete_ref.arrays import Array


def interval(vertices: Array) -> Any:
    """Whole on each rank, as it is small beside the square."""
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    cells = np.arange(vertices.size - 1)[:, None] + np.arange(2)
    return mesh.create_mesh(MPI.COMM_SELF, cells, geometry, vertices[:, None])


def tensor_square(vertices: Array, comm: Any) -> Any:
    """The quadrilateral mesh that is the interval times itself, distributed over `comm`."""
    count = vertices.size if comm.rank == 0 else 0
    y, x = np.meshgrid(vertices[:count], vertices[:count], indexing="ij")
    corners = np.arange(count**2).reshape(count, count)[:-1, :-1].reshape(-1, 1)
    cells = corners + np.array([0, 1, count, count + 1])
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,)))
    return mesh.create_mesh(comm, cells, geometry, np.c_[x.ravel(), y.ravel()])
