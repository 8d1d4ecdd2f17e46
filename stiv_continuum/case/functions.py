"""Functions and meshes from Python, as a case keeps them.

Those of DOLFINx are copied when the case is made, which every rank of their mesh must do. The
copies are whole on each rank, and need neither DOLFINx nor MPI afterwards.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.polynomials import Polynomials

ROUND_OFF = 1e-9  # of a vertex's x


class MeshFunction:
    """A Function on the interval or on the square, as a Python function of x, or of x and y."""

    def __init__(self, function: Any) -> None:
        space, self.__name__ = function.function_space, function.name
        element, self.axes = space.ufl_element(), space.mesh.topology.dim
        if space.value_shape or self.axes > 2:
            raise InputError(f"the Function {function.name} must be a scalar on [0, 1] or [0, 1]²")
        vertices = mesh_vertices(space.mesh)
        if max(abs(vertices[0]), abs(vertices[-1] - 1)) > ROUND_OFF:
            raise InputError(
                f"the mesh of the Function {function.name} runs from {vertices[0]:g} to "
                f"{vertices[-1]:g}, but the chain is [0, 1]"
            )
        jumps = element.discontinuous or not element.embedded_superdegree
        self._field = "strain" if jumps else "mean"
        self._polynomials = Polynomials.on(vertices, element.embedded_superdegree + jumps)
        places = self._polynomials.points if jumps else self._polynomials.nodes
        self._values = _evaluated(function, np.meshgrid(*[places] * self.axes, indexing="ij"))

    def __call__(self, x: Any, y: Any = None) -> Array:
        if y is None:
            return self._polynomials.at(self._field, self._values, x)
        left, right = (self._polynomials.basis(self._field, np.ravel(each)) for each in (x, y))
        return np.reshape(left @ (right @ self._values.T).T, np.broadcast(x, y).shape)


def _evaluated(function: Any, coordinates: Any) -> Array:
    from dolfinx import geometry

    mesh, points = function.function_space.mesh, np.zeros((coordinates[0].size, 3))
    points[:, : len(coordinates)] = np.reshape(coordinates, (len(coordinates), -1)).T
    tree = geometry.bb_tree(mesh, mesh.topology.dim, padding=ROUND_OFF)
    near = geometry.compute_collisions_points(tree, points)
    cells = geometry.compute_colliding_cells(mesh, near, points)
    own, values = np.flatnonzero(np.diff(cells.offsets)), np.full(len(points), np.nan)
    found = np.ravel(function.eval(points[own], cells.array[cells.offsets[own]]))
    for places, theirs in mesh.comm.allgather((own, found)):
        values[places] = theirs
    return values.reshape(coordinates[0].shape)


def mesh_vertices(mesh: Any) -> Array:
    """The x of a DOLFINx Mesh's vertices, from all its ranks, in increasing order."""
    x = np.unique(np.concatenate(mesh.comm.allgather(mesh.geometry.x[:, 0])))
    return x[np.diff(x, prepend=-np.inf) > ROUND_OFF]


def from_dolfinx(value: Any) -> Any:
    """A Function as a `MeshFunction`, a Constant as a number, and a Mesh as the table [mesh]."""
    if hasattr(value, "function_space"):
        return MeshFunction(value)
    if hasattr(value, "value"):
        return value.value.tolist()
    if not hasattr(value, "topology") or value.topology.dim != 1:
        raise InputError(
            f"a case takes no {type(value).__name__} like that: give a Function, or a Mesh of the "
            "interval [0, 1]"
        )
    return {"nodes": mesh_vertices(value).tolist()}


def sampled(function: Callable[..., Any], key: str, *coordinates: Array) -> Array:
    """The function of `key` at x, or at a column of x and a row of y."""
    if hasattr(function, "ufl_shape"):
        raise InputError(f"{key} is a UFL expression: interpolate it into a Function")
    if not isinstance(function, MeshFunction):
        return np.vectorize(function, otypes=[float])(*coordinates)
    if function.axes != len(coordinates):
        wanted = "interval" if len(coordinates) == 1 else "square"
        raise InputError(f"{key} is a Function on another domain: give one on the unit {wanted}")
    return function(*coordinates)
