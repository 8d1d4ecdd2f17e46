"""The covariance step with assembled matrices on the square, solved by KSP."""

import contextlib
import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from dolfinx import fem, la
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

from discrete_ref.arrays import Array, nearest
from discrete_ref.errors import InputError, RunError
from stiv_continuum.fem.forms.options import Options, require_converged, require_residual
from stiv_continuum.fem.forms.square import SquareForms
from stiv_continuum.fem.lyapunov.covariance import Covariance, RowSource
from stiv_continuum.fem.lyapunov.scheme import (
    ROOT_3,
    Features,
    StepStiffness,
    lag,
    third_order_sources,
    warming,
)
from stiv_continuum.fem.lyapunov.square.links import SquareLinks
from stiv_continuum.fem.space.interval import IntervalSpace

DIRECT = {"ksp_type": "preonly", "pc_type": "lu"}
DEFAULTS = {"serial": DIRECT, "parallel": DIRECT | {"pc_factor_mat_solver_type": "mumps"}}

# PETSc's ILU is serial, so each rank factors its own block, and GMRES joins them.
PARALLEL_ILU = {"covariance_ksp_type": "gmres", "covariance_ksp_rtol": 1e-12}


class Prepared(NamedTuple):
    """The two solves of a step, each with I + Z̄ + Z²/2."""

    pairs: list[tuple[Any, Any]]
    """Z̄ and Z, along each axis."""
    first: Any
    """The right side of the first."""
    late: Any
    """What the second adds to its result."""


class SquareCovariance(Covariance):
    """Σ as a finite-element function. Here Z = Δt M⁻¹K acts along x or along y of the square."""

    def __init__(
        self,
        space: IntervalSpace,
        comm: Any,
        drag: float,
        noise: float,
        options: Mapping[str, Any],
        features: Features | None = None,
    ) -> None:
        super().__init__(space, comm, drag, noise)
        defaults = DEFAULTS["serial" if comm.size == 1 else "parallel"]
        if comm.size > 1 and options.get("covariance_pc_type") == "ilu":
            options = {**PARALLEL_ILU, **options, "covariance_pc_type": "bjacobi"}
        self._solvers, self._options = list[Any](), list[Options]()
        for _ in range(2):  # first, so that a refused option leaves nothing to destroy
            self._solvers.append(PETSc.KSP().create(comm))
            self._options.append(Options(self._solvers[-1], "covariance", defaults, options))
        self.forms = forms = SquareForms(space, comm)
        self._tried = forms.covariance.x.petsc_vec
        self._state = PETSc.Vec().createMPI(self._tried.sizes, comm=comm)
        self._previous = self._state.duplicate()
        coordinates = forms.functions.tabulate_dof_coordinates()[: self._tried.local_size, :2]
        i, j = nodes = nearest(forms.padded.grid.nodes, coordinates).T - 1
        free = (np.minimum(i, j) >= 0) & (np.maximum(i, j) < self.size)
        self._nodes = np.where(free, nodes + 1, 0)
        mass = np.where(free, space.operators.mass[self._nodes], 1.0)
        self._on_diagonal = np.where(free & (i == j), mass[0], 0.0)
        self._source = self._vector(self._on_diagonal / mass[0] ** 2)
        # Zeros in M⁻¹ hold Σ at zero on the boundary. A device changes the masses at the end.
        meshed = forms.padded.chain_mass[nodes + 1] / self._assemble_vector(forms.mass)
        self._inverse_mass = [self._vector(row) for row in free * meshed / mass]
        self._links = SquareLinks(space, self._state, np.where(free, nodes, -1), mass)

        self._average = [petsc.create_matrix(form) for form in forms.stiffness]
        self._final = [petsc.create_matrix(form) for form in forms.stiffness]
        self._bonds = []
        if space.coupling:
            weights = space.operators.bond_weights[self._nodes] * mass
            self._bonds = [self._coupling(axis, weights[axis]) for axis in (0, 1)]
        self._squares: list[Any] = [None, None]
        self._operators: list[Any] = [None, None]
        self._features = features
        self._rows = PETSc.Vec().createMPI((len(self.owned) * self.size, None), comm=comm)
        dofs = self._state.owner_range[0] + np.flatnonzero(free), (i * self.size + j)[free]
        mine, natural = (PETSc.IS().createGeneral(d.astype(PETSc.IntType), comm) for d in dofs)
        self._to_rows = PETSc.Scatter().create(self._state, mine, self._rows, natural)

    def _vector(self, values: Array) -> Any:
        vector = self._state.duplicate()
        vector.array[:] = values
        return vector

    def _assemble_vector(self, form: Any) -> Array:
        vector = fem.assemble_vector(form)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: self._state.local_size]

    def _assemble(self, matrix: Any, axis: int, w_step: Array, shift: float = 0.0) -> None:
        """Z without the coupling, and with `shift` on its diagonal."""
        coefficient, point = self.forms.mobility[axis]
        points = self.space.grid.points.size
        coefficient.x.array[:] = np.r_[w_step[:points], 0.0][np.minimum(point, points)]
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, self.forms.stiffness[axis])
        matrix.assemble()
        matrix.diagonalScale(L=self._inverse_mass[axis])
        space, elements = self.space, self.space.operators.elements
        self._links.add_to(matrix, axis, w_step[points:elements])
        if shift or space.substrate_nodes.size:  # lumped, a substrate acts on the diagonal alone
            diagonal = np.zeros(space.operators.mass.size)
            diagonal[space.substrate_nodes] = (space.operators.weights * w_step)[elements:]
            diagonal = np.pad(diagonal[1:-1] / space.operators.mass[1:-1] + shift, 1)
            added = self._vector(diagonal[self._nodes[axis]])
            matrix.setDiagonal(added, PETSc.InsertMode.ADD_VALUES)
            added.destroy()

    def _coupling(self, axis: int, weights: Array) -> Any:
        """M⁻¹K₀ · γM⁻¹K₀, the mixed form with its second unknown eliminated."""
        first, unit = petsc.create_matrix(self.forms.stiffness[axis]), self.space.operators.weights
        self._assemble(
            first, axis, (np.arange(unit.size) < self.space.grid.points.size).astype(float)
        )
        second = first.copy()
        second.diagonalScale(L=self._vector(weights))
        return first.matMult(second)

    def attempt(self, stiffness: StepStiffness, step: float) -> bool:
        scale, warmth = step / self.drag, stiffness.warmth
        final = scale * self.space.scaled_hessian(stiffness.final)
        if not self._is_bounded(final + warming(warmth)[2] * self.space.scaled_friction):
            return False
        try:
            self._step(stiffness, step)
        except (InputError, RunError) as error:
            traceback.clear_frames(error.__traceback__)  # whose vectors would outlive `close`
            raise
        self._collect_garbage()
        return True

    def _step(self, stiffness: StepStiffness, step: float) -> None:
        scale, warmth = step / self.drag, stiffness.warmth
        source = self._source * (self.noise * warmth[0] * step)
        with contextlib.ExitStack() as self._passing:
            prepare = self._third_order if self._features else self._second_order
            pairs, first, late = prepare(stiffness, scale, source)
            solve = self._solve_mixed if self._bonds else self._solve_squared
            solve(0, *pairs[0], first)
            solve(1, *pairs[1], late + self._tried)
        self._tried.scale(warmth[2] / warmth[0])
        self._measure()

    def _collect_garbage(self) -> None:
        """petsc4py cannot destroy a dropped object of several ranks by itself, and keeps it.

        It does so by communicator. `_tried` has a third one, so no temporary is made from it.
        """
        for comm in (self.comm, self.forms.square.comm):
            PETSc.garbage_cleanup(comm)

    def _along(
        self, axis: int, matrices: list[Any], stiffness: Array, scale: float, shift: float
    ) -> Any:
        """Z along an axis, coupling included, in the room of `matrices` or until the step ends."""
        self._assemble(matrices[axis], axis, scale * stiffness, shift)
        if not self._bonds:
            return matrices[axis]
        whole = matrices[axis] + self._bonds[axis] * scale
        self._passing.callback(whole.destroy)
        return whole

    def _second_order(self, stiffness: StepStiffness, scale: float, source: Any) -> Prepared:
        _, mean, last = warming(stiffness.warmth)
        pairs = [
            (
                self._along(axis, self._average, stiffness.average, scale, mean),
                self._along(axis, self._final, stiffness.final, scale, last),
            )
            for axis in (0, 1)
        ]
        z_average, z = pairs[0]
        late = source + 0.5 * (z @ source)
        gap = z_average @ source - z @ source
        early = late + 0.25 * (z_average @ gap + z @ gap)
        return Prepared(pairs, self._state + early, late)

    def _third_order(self, stiffness: StepStiffness, scale: float, source: Any) -> Prepared:
        (start, average, final, warmth), first = stiffness, self._state
        initial, mean, last = warming(warmth)
        for axis in (0, 1):
            first = first - (
                self._along(axis, self._average, start, scale / 3, initial / 3) @ first
            )
        change = self._average[0].duplicate()
        self._passing.callback(change.destroy)
        self._assemble(
            change, 0, scale * (4 * (final - average) + 2 * (start - average)), last - initial
        )
        pairs = [
            (
                self._along(
                    axis,
                    self._average,
                    1.5 * average - 0.5 * start,
                    scale * 2 / 3,
                    mean - initial / 3,
                ),
                self._along(axis, self._final, final, scale / ROOT_3, last / ROOT_3),
            )
            for axis in (0, 1)
        ]
        assert self._features
        theta = lag(self._features, final[: self.space.grid.points.size], scale)
        early, late = third_order_sources(pairs[0][1], change, theta, source)
        return Prepared(pairs, first + early, late)

    def _solve_squared(self, axis: int, z_average: Any, z: Any, right_side: Any) -> None:
        """tried = (I + Z̄ + Z²/2)⁻¹ right_side."""
        self._squares[axis] = z.matMult(z, self._squares[axis])
        self._operators[axis] = operator = self._squares[axis].copy(self._operators[axis])
        operator.scale(0.5)
        operator.axpy(1.0, z_average, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        operator.shift(1.0)
        self._solve(axis, operator, right_side, self._tried)

    def _solve_mixed(self, axis: int, z_average: Any, z: Any, right_side: Any) -> None:
        """The same with Z·tried/√2 as a second unknown, as Z² would lose the long waves."""
        first, last, half = z_average.copy(), z * 0.0, z * 0.5**0.5
        first.shift(1.0)
        last.shift(1.0)
        blocks = [[first, half], [-half, last]]
        nest = PETSc.Mat().createNest(blocks, comm=self.comm)
        operator = nest.convert("aij", PETSc.Mat())
        both, loads = operator.createVecs()
        loads.array[:] = np.r_[right_side.array_r, np.zeros(right_side.local_size)]
        self._solve(axis, operator, loads, both)
        self._tried.array[:] = both.array_r[: right_side.local_size]
        for item in (nest, operator, both, loads, *blocks[0], *blocks[1]):
            item.destroy()

    def _solve(self, axis: int, operator: Any, right_side: Any, out: Any) -> None:
        solver = self._solvers[axis]
        solver.setOperators(operator)
        with self._options[axis].checked():
            solver.solve(right_side, out)
        require_converged(solver.getConvergedReason())
        terms = operator.norm(PETSc.NormType.INFINITY) * out.norm()
        require_residual((operator @ out - right_side).norm(), right_side.norm(), terms)

    def _measure(self) -> None:
        forms, (cells, interval_cells) = self.forms, self.forms.diagonal_cells
        forms.covariance.x.scatter_forward()
        per_cell = np.zeros((forms.padded.widths.size, self.space.degree))
        points = self.space.grid.points.size
        if cells.size:
            per_cell[interval_cells] = forms.variance.eval(forms.square, cells).reshape(
                cells.size, -1
            )
        self.moments[:points] = per_cell.ravel()[:points]
        values, elements = self._tried.array_r, self.space.operators.elements
        self.moments[points:elements] = self._links.variance @ values
        on_nodes = np.bincount(self._nodes[0], values * (self._on_diagonal > 0), self.size + 2)
        self.moments[elements:-1] = on_nodes[self.space.substrate_nodes]
        self.moments[-1] = self._on_diagonal @ self._tried.array_r
        self.comm.Allreduce(MPI.IN_PLACE, self.moments)

    def accept(self) -> None:
        self.swap_with_previous()
        self._tried.copy(self._state)

    def swap_with_previous(self) -> None:
        self._state.swap(self._previous)

    def _row_view(self, rows: range) -> Array:
        start = rows.start - self.owned.start
        return self._rows.array.reshape(-1, self.size)[start : start + len(rows)]

    def load(self, source: RowSource) -> None:
        for rows in self.blocks(self.comm.rank):
            self._row_view(rows)[:] = source(rows)
        self._tried.zeroEntries()
        self._to_rows.scatter(self._rows, self._tried, mode=PETSc.ScatterMode.REVERSE)
        self._measure()
        self.accept()

    def own_rows(self) -> RowSource:
        self._to_rows.scatter(self._state, self._rows)
        return lambda rows: self._row_view(rows).copy()

    def close(self) -> None:
        matrices = [
            *self._average,
            *self._final,
            *self._bonds,
            *self._squares,
            *self._operators,
            *self._links.matrices,
        ]
        vectors = [self._rows, self._state, self._previous, self._tried, self._source]
        for options in self._options:
            options.close()
        for item in [*matrices, self._to_rows, *vectors, *self._inverse_mass]:
            if item is not None:
                item.destroy()
        self._collect_garbage()
