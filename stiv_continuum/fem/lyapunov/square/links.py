"""A device's links on the square. They are single springs, so no form assembles them."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from discrete_ref.arrays import Array
from stiv_continuum.fem.space.interval import IntervalSpace


class SquareLinks:
    """For vectors like `like`, whose local entries are at the free `nodes` (i, j), or else at −1.

    Attributes:
        variance: a row per link, whose product with Σ is this rank's term of its variance.
        matrices: M⁻¹K of each link at unit stiffness, along x and then along y.
    """

    def __init__(self, space: IntervalSpace, like: Any, nodes: np.ndarray, mass: Array) -> None:
        size, self._count = space.operators.mass.size - 2, len(space.ends.links)
        near = size - self._count + np.arange(self._count)[:, None, None]
        signs = ((nodes == near + 1) * 1.0 - (nodes == near)) * (nodes >= 0)
        self.variance, self.matrices = signs[:, 0] * signs[:, 1], list[Any]()
        if not self._count:
            return
        where, comm = np.full((size + 1, size + 1), -1, PETSc.IntType), like.comm.tompi4py()
        where[*np.hstack(comm.allgather(nodes))] = np.arange(like.size)
        where[size, :] = where[:, size] = -1  # PETSc skips negative columns
        for axis, lines in enumerate((where, where.T)):
            for link, first in enumerate(near.ravel()):
                matrix = PETSc.Mat().createAIJ((like.sizes, like.sizes), nnz=(2, 2), comm=comm)
                for row in np.flatnonzero(signs[link, axis]):
                    values = signs[link, axis, row] / mass[axis, row] * np.array([-1.0, 1.0])
                    columns = lines[first : first + 2, nodes[1 - axis, row]].copy()
                    matrix.setValues(like.owner_range[0] + row, columns, values)
                matrix.assemble()
                self.matrices.append(matrix)

    def add_to(self, matrix: Any, axis: int, stiffness: Array) -> None:
        """Add the links, at these stiffnesses."""
        for link, value in enumerate(stiffness):
            unit = self.matrices[axis * self._count + link]
            matrix.axpy(value, unit, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
