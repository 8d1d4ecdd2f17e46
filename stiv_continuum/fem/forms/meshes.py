"""DOLFINx meshes with given vertices."""

from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

from discrete_ref.arrays import Array
from stiv_continuum.fem.forms.compiling import nearest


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


def as_function(name: str, values: Array, nodes: Array, degree: int) -> Any:
    """The DOLFINx Function with `values` at the nodes, the Gauss points, or all pairs of nodes."""
    vertices, places = nodes[::degree], nodes
    domain = tensor_square(vertices, MPI.COMM_SELF) if values.ndim == 2 else interval(vertices)
    element = basix.ufl.element("Lagrange", domain.basix_cell(), degree)
    if len(values) < nodes.size:
        variant = basix.LagrangeVariant.gl_warped if degree > 1 else basix.LagrangeVariant.unset
        element = basix.ufl.element("DG", "interval", degree - 1, lagrange_variant=variant)
    function = fem.Function(fem.functionspace(domain, element), name=name)
    coordinates = function.function_space.tabulate_dof_coordinates()[:, : values.ndim]
    if len(values) < nodes.size:
        places = np.sort(coordinates[:, 0])
    function.x.array[:] = values[*nearest(places, coordinates).T]
    return function
