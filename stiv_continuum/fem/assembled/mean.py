"""The stages of the mean, as a UFL form solved by SNES."""

import math
from collections.abc import Mapping
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

from stiv_continuum.fem import stages
from stiv_continuum.fem.assembled.support import compiling, configure, nearest
from stiv_continuum.fem.space import IntervalSpace, Operators
from stiv_continuum.fem.stages import STRESS, TANGENT, Material, Stages
from stiv_continuum.stepping.scheme import (
    GAMMA,
)

DEFAULTS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_max_it": 12,
    "snes_rtol": 1e-10,
    "snes_atol": 1e-4,  # of the strain tolerance
    "snes_stol": 1e-13,
    "ksp_type": "preonly",
    "pc_type": "lu",
}


class AssembledMean:
    """Solves η(μ − known)/(γΔt) = ∂m/∂x in each stage. The stress m is a pointwise material law."""

    def __init__(self, space: IntervalSpace, options: Mapping[str, Any]) -> None:
        nodal, gauss = space.functions, space.gauss
        at_points = basix.ufl.quadrature_element(
            "interval", points=gauss.points[:, None], weights=gauss.weights
        )
        pointwise = fem.functionspace(space.mesh, at_points)
        self._mean, self._known = mean, known = fem.Function(nodal), fem.Function(nodal)
        self._stress, self._tangent = fem.Function(pointwise), fem.Function(pointwise)
        self._scale = scale = fem.Constant(space.mesh, 0.0)  # γΔt/η

        v, change = ufl.TestFunction(nodal), ufl.TrialFunction(nodal)
        lumped, dx = space.lobatto.measure(space.mesh), gauss.measure(space.mesh)
        residual = (mean - known) * v * lumped + scale * self._stress * v.dx(0) * dx
        jacobian = change * v * lumped + scale * self._tangent * change.dx(0) * v.dx(0) * dx
        with compiling() as jit:
            self._residual, self._jacobian = fem.form(residual, **jit), fem.form(jacobian, **jit)

        self._space = space
        self._node = nearest(space.grid.nodes, nodal.tabulate_dof_coordinates()[:, 0])
        self._point = nearest(space.grid.points, pointwise.tabulate_dof_coordinates()[:, 0])
        self._ends = np.flatnonzero(np.isin(self._node, [0, self._node.size - 1])).astype(np.int32)
        self._unknown = PETSc.Vec().createSeq(self._node.size, comm=MPI.COMM_SELF)
        self._snes = PETSc.SNES().create(MPI.COMM_SELF)
        self._snes.setFunction(self._form_residual, self._unknown.duplicate())
        self._snes.setJacobian(self._form_jacobian, petsc.create_matrix(self._jacobian))
        configure(self._snes, "mean", DEFAULTS, options)

    def __call__(
        self,
        operators: Operators,
        material: Material,
        s: Stages,
        step: float,
        inner: float,
        end: float,
    ) -> float:
        """Solve both stages for the extensions `inner` and `end`. Return the error, or ∞."""
        stages.prescribe(s, step, inner, end)
        self._scale.value = GAMMA * step / material.drag
        # SNES sees μ and the residual in units of the tolerance, so its options carry no unit.
        self._unit = material.strain_tolerance
        for stage in (1, 2):
            stages.begin_stage(operators, s, stage, step)
            self._context, self._stable = (operators, material, s, stage, step), True
            self._known.x.array[:] = s.known_mean[self._node]
            self._unknown.array[:] = s.mean[stage, self._node] / self._unit
            self._snes.solve(None, self._unknown)
            self._apply_material_law(self._unknown)
            if not self._stable or self._snes.getConvergedReason() <= 0:
                return math.inf
            if not stages.factorise_jacobian(operators, material, s, step):
                return math.inf
            stages.finish_stage(operators, s, stage, step)
        return stages.local_error(operators, material, s, step)

    def _apply_material_law(self, unknown: Any) -> None:
        """Solve for E at the strain of `unknown`, and fill in the stress and its tangent."""
        operators, material, s, stage, _ = self._context
        mean = np.empty(self._node.size)
        mean[self._node] = unknown.array_r * self._unit
        s.mean[stage, 1:-1] = mean[1:-1]
        s.strain[stage], s.correction[:] = self._space.strain(s.mean[stage]), 0.0
        for _ in range(20):
            self._stable &= stages.linearise(*self._context)
            if stages.apply_correction(operators, material, s, stage) < 1e-6:
                break
        else:
            self._stable = False
        self._mean.x.array[:] = s.mean[stage, self._node]
        self._stress.x.array[:] = s.local[STRESS, self._point]
        self._tangent.x.array[:] = s.local[TANGENT, self._point]

    def _form_residual(self, _: Any, unknown: Any, out: Any) -> None:
        self._apply_material_law(unknown)
        residual = fem.assemble_vector(self._residual).array
        residual[self._ends] = 0.0
        out.array[:] = residual / self._unit

    def _form_jacobian(self, _: Any, unknown: Any, matrix: Any, preconditioner: Any) -> None:
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, self._jacobian)
        matrix.assemble()
        matrix.zeroRowsColumns(self._ends)
