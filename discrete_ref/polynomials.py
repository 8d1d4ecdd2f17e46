"""Fields on a mesh as the piecewise polynomials that they are."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError


def is_nodal(name: str) -> bool:
    """Whether a field is given at the nodes, and not at the points."""
    return name.removesuffix("_error") in ("mean", "covariance")


class Polynomials(NamedTuple):
    """Of this `degree` through the nodes of each cell, and of one less through its points."""

    nodes: Array
    points: Array
    degree: int

    @classmethod
    def on(cls, vertices: Array, degree: int) -> "Polynomials":
        """With Gauss–Lobatto nodes and Gauss points in the cells between `vertices`."""
        legendre = np.polynomial.Legendre.basis(degree)
        nodes, points = (
            (
                vertices[:-1, None]
                + np.outer(np.diff(vertices), (1 + np.real(places).astype(float)) / 2)
            ).ravel()
            for places in (np.r_[-1.0, legendre.deriv().roots()], legendre.roots())
        )
        return cls(np.r_[nodes, vertices[-1]], points, degree)

    def basis(self, name: str, x: Array) -> Any:
        """The sparse matrix that takes a field's values to `x`. An edge is in its left cell."""
        import scipy

        places, count = (
            (self.nodes, self.degree + 1) if is_nodal(name) else (self.points, self.degree)
        )
        cells = self.nodes[:: self.degree][1:-1].searchsorted(x)
        columns = self.degree * cells[:, None] + np.arange(count)
        known, shapes = places[columns], np.ones(columns.shape)
        for a in range(count):
            for b in set(range(count)) - {a}:
                shapes[:, a] *= (x - known[:, b]) / (known[:, a] - known[:, b])
        starts = np.arange(0, shapes.size + 1, count)
        return scipy.sparse.csr_array(
            (shapes.ravel(), columns.ravel(), starts), (x.size, places.size)
        )

    def at(self, name: str, values: Array, x: ArrayLike) -> Array:
        """In the shape of `x`, or for a matrix of `values`, at all pairs of `x`."""
        try:
            places = np.asarray(x, float)
        except (TypeError, ValueError):
            raise InputError(
                f"x is {x!r}: give a position from 0 to 1, or a list of them"
            ) from None
        if (outside := places[~((places >= 0) & (places <= 1))]).size:
            raise InputError(f"x is {outside[0]:g}: positions run from 0 at the fixed end to 1")
        basis = self.basis(name, places.ravel())
        if values.ndim == 2:
            return (basis @ (basis @ values).T).T.reshape(2 * places.shape)[()]
        return (basis @ values).reshape(places.shape)[()]
