"""The stages of the mean, as a UFL form solved by SNES."""

import math
from collections.abc import Mapping
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from discrete_ref.errors import RunError
from stiv_continuum.fem import banded, stages
from stiv_continuum.fem.arrays import Stages
from stiv_continuum.fem.assembled.support import Options, compiling, nearest
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import IntervalSpace, Operators
from stiv_continuum.stepping.scheme import GAMMA

ROUND_OFF = 1e-9  # of the strain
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
    """Solves η(μ − known)/(γΔt) = ∂t/∂x in each stage. The stress m is a pointwise material law.

    A coupling makes the tension t = m + ∂p/∂x, in mixed form: the pull p is minus the coupling
    times ∂ε/∂x, with the lumped mass, and zero at both ends.

    The forms cover the chain. A device's links and masses are added to what they assemble.
    """

    def __init__(self, space: IntervalSpace, options: Mapping[str, Any]) -> None:
        nodal, gauss, interval = space.functions, space.gauss, space.functions.mesh
        at_points = basix.ufl.quadrature_element(
            "interval", points=gauss.points[:, None], weights=gauss.weights
        )
        pointwise = fem.functionspace(interval, at_points)
        self._change = change = fem.Function(nodal)  # μ − known
        self._stress, self._tangent = fem.Function(pointwise), fem.Function(pointwise)
        self._scale = scale = fem.Constant(interval, 0.0)  # γΔt/η
        v, trial = ufl.TestFunction(nodal), ufl.TrialFunction(nodal)
        lumped, dx = space.lobatto.measure(interval), gauss.measure(interval)
        self._strain, self._pull = fem.Function(pointwise), fem.Function(nodal)
        tension = self._stress + self._pull.dx(0)
        residual = change * v * lumped + scale * tension * v.dx(0) * dx
        jacobian = trial * v * lumped + scale * self._tangent * trial.dx(0) * v.dx(0) * dx
        with compiling() as jit:
            self._residual, self._jacobian = fem.form(residual, **jit), fem.form(jacobian, **jit)
            self._jump = fem.form(self._strain * v.dx(0) * dx, **jit)
            laplacian = fem.form(trial.dx(0) * v.dx(0) * dx, **jit)

        self._space, size, points = space, space.operators.mass.size, space.grid.points.size
        self._node = nearest(space.grid.nodes, nodal.tabulate_dof_coordinates()[:, 0])
        self._point = nearest(space.grid.points, pointwise.tabulate_dof_coordinates()[:, 0])
        self._bond_weights = space.operators.bond_weights[self._node]
        stiffness = sparse.csr_array(fem.assemble_matrix(laplacian).to_scipy())
        self._bonds = sparse.csr_array(stiffness @ (stiffness * self._bond_weights[:, None]))
        self._bonds.eliminate_zeros()
        self._to_nodes = sparse.eye_array(size, format="csc")[:, self._node]
        self._links = sparse.csr_array(np.diff(np.eye(size - points, size, points), axis=0))
        self._device_mass = space.operators.mass - self._to_nodes @ space.chain_mass[self._node]
        self._unknown = PETSc.Vec().createSeq(size, comm=MPI.COMM_SELF)
        matrix = PETSc.Mat().createAIJ(
            size, nnz=min(size, 2 * len(space.operators.hessian_taps) + 1), comm=MPI.COMM_SELF
        )
        matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._snes = PETSc.SNES().create(MPI.COMM_SELF)
        self._snes.setFunction(self._form_residual, self._unknown.duplicate())
        self._snes.setJacobian(self._form_jacobian, matrix)
        self._options = Options(self._snes, "mean", DEFAULTS, options)

    def __call__(
        self,
        operators: Operators,
        material: Material,
        s: Stages,
        step: float,
        inner: float,
        end: float,
    ) -> float:
        """Solve both stages for these values of the loading. Return the error, or ∞."""
        stages.prescribe(material, s, step, inner, end)
        self._scale.value = GAMMA * step / material.drag
        # SNES sees μ and the residual in units of the tolerance, so its options carry no unit.
        self._unit = material.tolerances.strain
        for stage in (1, 2):
            stages.begin_stage(operators, material, s, stage, step)
            self._context, self._stable = (operators, material, s, stage, step), True
            self._unknown.array[:] = s.mean[stage] / self._unit
            with self._options.checked():
                self._snes.solve(None, self._unknown)
            self._form_residual(None, self._unknown, self._snes.getFunction()[0])
            if not self._stable or self._snes.getConvergedReason() <= 0:
                return math.inf
            if not stages.factorise_jacobian(operators, material, s, step):
                return math.inf
            self._require_solved(stage)
            stages.finish_stage(operators, material, s, stage, step)
        return stages.local_error(operators, material, s, step)

    def _apply_material_law(self, unknown: Any) -> None:
        """Solve for E at the strain of `unknown`, and fill in the stress and its tangent."""
        operators, material, s, stage, _ = self._context
        s.mean[stage, 1:-1] = unknown.array_r[1:-1] * self._unit
        s.strain[stage], s.correction[:] = self._space.strain(s.mean[stage]), 0.0
        for _ in range(20):
            self._stable &= stages.linearise(*self._context)
            if stages.apply_correction(operators, material, s, stage) < 1e-6:
                break
        else:
            self._stable = False
        self._strain.x.array[:] = s.strain[stage, self._point]
        self._pull.x.array[:] = self._bond_weights * fem.assemble_vector(self._jump).array
        self._stress.x.array[:] = s.local.stress[self._point]
        self._tangent.x.array[:] = s.local.tangent[self._point]

    def _form_residual(self, _: Any, unknown: Any, out: Any) -> None:
        self._apply_material_law(unknown)
        _, _, s, stage, _ = self._context
        change, tensions = s.mean[stage] - s.known_mean, s.local.stress[self._point.size :]
        self._change.x.array[:] = change[self._node]
        residual = self._to_nodes @ fem.assemble_vector(self._residual).array
        residual += self._device_mass * change + self._scale.value * (tensions @ self._links)
        residual[[0, -1]] = 0.0
        out.array[:] = residual / self._unit

    def _form_jacobian(self, _: Any, unknown: Any, matrix: Any, preconditioner: Any) -> None:
        tangents = self._scale.value * self._context[2].local.tangent[self._point.size :, None]
        local = fem.assemble_matrix(self._jacobian).to_scipy() + self._scale.value * self._bonds
        chain = self._to_nodes @ local @ self._to_nodes.T
        device = sparse.diags_array(self._device_mass) + self._links.T @ (self._links * tangents)
        whole = sparse.csr_array(chain + device)
        matrix.zeroEntries()
        matrix.setValuesCSR(
            whole.indptr.astype(PETSc.IntType), whole.indices.astype(PETSc.IntType), whole.data
        )
        matrix.assemble()
        matrix.zeroRowsColumns([0, whole.shape[0] - 1])

    def _require_solved(self, stage: int) -> None:
        """Check what SNES calls a solution by one Newton correction of our own."""
        operators, _, s, _, _ = self._context
        s.correction[:] = self._snes.getFunction()[0].array_r
        banded.solve(s.band[1:-1], s.correction[1:-1], operators.hessian_taps)
        size = np.abs(s.strain[stage]).max() * ROUND_OFF / self._unit
        if (miss := np.abs(self._space.strain(s.correction)).max()) > 1 + size:
            raise RunError(
                f"PETSc's SNES stopped {miss:.2g} times the tolerance from the mean's solution: "
                "tighten or remove the mean_ options in solver.petsc"
            )
