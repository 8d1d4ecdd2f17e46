"""The weak form of the covariance equation on the unit square.

∫Σ′v + ∫w(x) ∂ₓΣ ∂ₓv + ∫w(y) ∂ᵧΣ ∂ᵧv = 2dℓ ∫v(x, x) dx,      E(x) = ∂ₓ∂ᵧΣ(x, x)

A coupling adds the square of the same form along each axis, at w = 1.
Lumped, the source is 2dℓ/M at each node of the diagonal.
"""

from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from discrete_ref.arrays import nearest
from stiv_continuum.fem.forms.compiling import compiled_expression, compiled_form
from stiv_continuum.fem.space.interval import IntervalSpace, Rule
from stiv_continuum.machine.meshes import tensor_square


def _product(along_x: Rule, along_y: Rule) -> Rule:
    x, y = np.meshgrid(along_x.points, along_y.points, indexing="ij")
    return Rule(np.c_[x.ravel(), y.ravel()], np.outer(along_x.weights, along_y.weights).ravel())


class SquareForms:
    """The compiled forms. Each is lumped (Gauss–Lobatto) in every direction without a derivative.

    The square has spare cells beyond x = 1 and y = 1 for the nodes of a device's links.

    Attributes:
        padded: the interval with those cells.
        covariance: the function that `variance` differentiates.
        mobility: the coefficients w(x) and w(y), and for each the 1D point of its values.
        diagonal_cells: this rank's cells on x = y, and the 1D cell of each.
    """

    def __init__(self, space: IntervalSpace, comm: Any) -> None:
        spare = -(-len(space.ends.links) // space.degree)
        self.padded = space = IntervalSpace(
            np.r_[space.vertices, 2.0 + np.arange(spare)], space.degree
        )
        self.square = square = tensor_square(space.vertices, comm)
        self.functions = fem.functionspace(square, ("Lagrange", space.degree))
        lobatto, gauss = space.lobatto, space.gauss
        rules = _product(gauss, lobatto), _product(lobatto, gauss)
        self.mobility = [self._coefficient(space, rule, axis) for axis, rule in enumerate(rules)]
        (w_x, _), (w_y, _) = self.mobility
        self.covariance = fem.Function(self.functions)
        self._find_diagonal(space)

        sigma, v = ufl.TrialFunction(self.functions), ufl.TestFunction(self.functions)
        mass = v * _product(lobatto, lobatto).measure(square)
        along_x = w_x * sigma.dx(0) * v.dx(0) * rules[0].measure(square)
        along_y = w_y * sigma.dx(1) * v.dx(1) * rules[1].measure(square)
        variance = self.covariance.dx(0).dx(1)

        self.mass = compiled_form(mass)
        self.stiffness = compiled_form(along_x), compiled_form(along_y)
        self.variance = compiled_expression(variance, np.c_[gauss.points, gauss.points])

    def _coefficient(self, space: IntervalSpace, rule: Rule, axis: int) -> tuple[Any, Any]:
        element = basix.ufl.quadrature_element("quadrilateral", **rule._asdict())
        values = fem.functionspace(self.square, element)
        point = nearest(space.grid.points, values.tabulate_dof_coordinates()[:, axis])
        return fem.Function(values), point

    def _find_diagonal(self, space: IntervalSpace) -> None:
        cellwise = fem.functionspace(self.square, ("DG", 0))
        i, j = nearest(space.centres, cellwise.tabulate_dof_coordinates()[:, :2]).T
        dofs = cellwise.dofmap.list[: self.square.topology.index_map(2).size_local, 0]
        cells = np.flatnonzero((i == j)[dofs]).astype(np.int32)
        self.diagonal_cells = cells, i[dofs[cells]]
