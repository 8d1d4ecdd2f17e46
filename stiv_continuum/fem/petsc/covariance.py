"""Σ as a dense PETSc matrix, of which each rank owns a block of columns."""

from collections.abc import Callable, Mapping
from operator import setitem
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError, RunError
from stiv_continuum.fem.covariance import GROWTH_LIMIT, Covariance, RowSource
from stiv_continuum.fem.petsc.lines import LineSolver
from stiv_continuum.fem.petsc.transposing import Transposer
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.fem.weak import bands

CHUNK_VALUES = 1 << 15  # of Σ in one call of KSPMatSolve, so that they stay in the cache
STEP = PETSc.Log.Event("StivCovariance")


class Columns:
    """One rank's block. `lines` is the matrix's own memory, with a row for each column."""

    def __init__(self, size: int, count: int) -> None:
        self.matrix = PETSc.Mat().createDense((size, count), comm=MPI.COMM_SELF)
        self.matrix.setUp()
        self.lines = self.matrix.getDenseArray().T if count else np.empty((0, size))
        self.is_symmetric = True


class PetscCovariance(Covariance):
    """A step leaves Σ slightly unsymmetric. That part has no effect, and is removed on reading.

    Attributes:
        variances: E at each point and then Σ(x, x) at each node, after `attempt` or `load`.
    """

    def __init__(
        self,
        space: IntervalSpace,
        comm: Any,
        drag: float,
        noise: float,
        friction: Array,
        options: Mapping[str, Any],
    ) -> None:
        super().__init__(space, comm, drag, noise)
        size, count = self.size, len(self.owned)
        self._state, self._previous, self._tried = (Columns(size, count) for _ in range(3))
        self._transposer = Transposer(self.comm, [self.share(rank) for rank in range(comm.size)])
        chunks = max(1, -(-count * size // CHUNK_VALUES))
        self._chunk, self._friction = max(1, -(-count // chunks)), bands.free_part(friction)
        mixed = bool(space.coupling or self._friction[1:].any())
        self._solver = LineSolver(self._friction, mixed, self._chunk, options)
        self._may_fail = any(key.startswith("covariance_") for key in options)
        self._plan_measuring()

    def _plan_measuring(self) -> None:
        """The variances are sums of entries near the diagonal, which are gathered by node."""
        degree, nodes = self.space.degree, self.space.point_nodes
        own, offsets = np.array(self.owned, int)[:, None], np.arange(-degree, degree + 1)
        self._inside = (own + offsets >= 0) & (own + offsets < self.size)
        self._near = own - self.owned.start, np.clip(own + offsets, 0, self.size - 1)
        self._pairs = nodes[:, :, None] * offsets.size + degree + nodes[:, None] - nodes[:, :, None]
        gradient = self.space.operators.gradient
        self._products = gradient[:, :, None] * gradient[:, None]

    def _measure(self, columns: Columns) -> None:
        near = np.zeros((self.size + 2, 2 * self.space.degree + 1))
        near[1:][self.owned.start : self.owned.stop] = columns.lines[self._near] * self._inside
        self.comm.Allreduce(MPI.IN_PLACE, near)
        strains = np.einsum("qab,qab->q", self._products, near.ravel()[self._pairs])
        self.variances = np.concatenate([strains, near[:, self.space.degree]])

    def attempt(self, average: Array, final: Array, mean_noise: float, final_noise: float) -> bool:
        """Try a step with these ΔtH̄, ΔtH, θ̄Δt and θΔt. False if a wave would grow too much."""
        if self._vanishes:
            return True
        average, final = bands.free_part(average), bands.free_part(final)
        if bands.factored(GROWTH_LIMIT * self._friction + final) is None:
            return False
        with STEP:
            self._solver.prepare(average, final, mean_noise, final_noise)
            self._solve_lines(self._state.lines, 0, self._transposer.put)
            self._transposer.finish(self._tried.lines)
            self._solve_lines(self._tried.lines, 1, setitem)
            self._tried.is_symmetric = False
            self._measure(self._tried)
        return True

    def _solve_lines(self, lines: Array, axis: int, put: Callable[..., None]) -> None:
        """And `put` them, chunk by chunk, into the tried block."""
        failure = None
        try:
            for start in range(0, len(lines), self._chunk):
                chunk = slice(start, min(start + self._chunk, len(lines)))
                found = self._solver.solve(lines[chunk], self.owned.start + start, axis)
                put(self._tried.lines, chunk, found)
        except (InputError, RunError) as error:
            failure = error
        # A user's options may fail on one rank alone.
        for each in self.comm.allgather(failure) if self._may_fail else [failure]:
            if each:
                raise each

    def accept(self) -> None:
        self._previous, self._state, self._tried = self._state, self._tried, self._previous

    def swap_with_previous(self) -> None:
        self._state, self._previous = self._previous, self._state

    def load(self, source: RowSource) -> None:
        for rows in self.blocks(self.comm.rank):
            self._state.lines[rows.start - self.owned.start :][: len(rows)] = source(rows)
        self._state.is_symmetric = False
        self._measure(self._state)
        self._vanishes = not (self.noise or self.variances.any())
        if self._vanishes:
            self._previous.matrix.zeroEntries()
            self._tried.matrix.zeroEntries()

    def own_rows(self) -> RowSource:
        state, tried, first = self._state, self._tried, self.owned.start
        if not state.is_symmetric:
            self._transposer.put(tried.lines, slice(0, len(self.owned)), state.lines)
            self._transposer.finish(tried.lines)
            state.lines += tried.lines
            state.lines *= 0.5
            state.is_symmetric = True
        return lambda rows: state.lines[rows.start - first : rows.stop - first]

    def symmetric_rows(self) -> Array:
        return self.scaled_rows()

    def close(self) -> None:
        self._solver.close()
        for columns in (self._state, self._previous, self._tried):
            del columns.lines
            columns.matrix.destroy()
        super().close()
