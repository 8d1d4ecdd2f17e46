"""The covariance step in O(n²), on rows distributed over the ranks."""

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from discrete_ref.arrays import Array
from discrete_ref.compiled import bind
from discrete_ref.lanes import BLOCK, LANES
from stiv_continuum.fem.covariance import Covariance, RowSource
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.fem.tensor import sweeps
from stiv_continuum.fem.tensor.halo import HaloScan
from stiv_continuum.fem.tensor.matrices import StepMatrices, build_step


def _whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


def _aligned(rows: int, columns: int) -> Array:
    """Zeros whose rows start on cache lines. NumPy asks for huge pages, which PETSc would not."""
    values = np.zeros(rows * columns + BLOCK)
    skip = -values.ctypes.data % (8 * BLOCK) // 8
    return values[skip : skip + rows * columns].reshape(rows, columns)


class TensorCovariance(Covariance):
    """Holds X = M^½ Σ M^½ twice, as accepted and as tried, in two PETSc vectors."""

    def __init__(self, space: IntervalSpace, comm: Any, drag: float, noise: float) -> None:
        super().__init__(space, comm, drag, noise)
        width, rows = 2 * space.degree, len(self.owned)
        # The spare block keeps a column's entries off a single cache set.
        shape = _whole_lanes(rows) + 2 * width, _whole_lanes(self.size) + BLOCK
        storage = _aligned(*shape), _aligned(*shape)
        self._vectors = [PETSc.Vec().createWithArray(a.ravel(), comm=comm) for a in storage]
        self._old, self._new = (vector.array.reshape(shape) for vector in self._vectors)
        self._matrices = StepMatrices.allocate(self.size, space.degree)
        self._slab = sweeps.Slab(
            self.owned.start,
            rows,
            self.size,
            response=np.zeros((rows + 2 * width, width)),
            halo=_aligned(width, shape[1]),
            tile=_aligned(shape[1], LANES),
        )
        self._scans = {
            downward: HaloScan(self.comm, width, shape[1], downward)
            for downward in (True, False)
            if comm.size > 1
        }
        self._root_mass = np.sqrt(space.operators.mass[1:-1])

    @property
    def arrays(self) -> sweeps.Square:
        """For a compiled loop on one rank. After an odd number of steps, call `accept`."""
        return sweeps.Square(
            self._matrices, self._slab, self._old, self._new, self.moments, self.noise
        )

    @cached_property
    def _kernels(self) -> SimpleNamespace:
        operators, both, rows = self.space.operators, (self._matrices, self._slab), self._new
        points = operators.weights
        return SimpleNamespace(
            build=bind(build_step, operators, self._matrices, then=(points, points, 0.0)),
            down=bind(sweeps.sweep_down, *both, then=(0.0, rows, rows)),
            up=bind(sweeps.sweep_up, *both, then=(rows,)),
            across=bind(sweeps.sweep_across, *both, then=(0.0, rows)),
            moments=bind(sweeps.diagonal_moments, operators, self._slab, then=(rows, points)),
            respond=self._scans and bind(sweeps.respond, *both, then=(True,)),
        )

    def attempt(self, average: Array, final: Array, step: float) -> bool:
        new, noise, kernels = self._new, self.noise * step, self._kernels
        if not kernels.build(average, final, step / self.drag):
            return False
        kernels.down(noise, self._old, new)
        if self._scans:
            self._exchange(downward=True)
        kernels.up(new)
        if self._scans:
            self._exchange(downward=False)
        kernels.across(noise, new)
        kernels.moments(new, self.moments)
        self._add_up_moments()
        return True

    def _exchange(self, downward: bool) -> None:
        slab, width, scan = self._slab, 2 * self.space.degree, self._scans[downward]
        if scan.has_halo:
            self._kernels.respond(downward)
        else:
            slab.response[:] = 0.0
        start = slab.rows if downward else width
        leaving = slice(start, start + width)
        scan(slab.response[leaving], self._new[leaving], slab.halo)

    def _add_up_moments(self) -> None:
        if self._scans:
            self.comm.Allreduce(MPI.IN_PLACE, self.moments)

    def accept(self) -> None:
        self._old, self._new = self._new, self._old

    def _block(self, rows: range) -> tuple[Array, Array]:
        """Those rows of X, and the factors that make them from Σ."""
        start = 2 * self.space.degree + rows.start - self.owned.start
        factors = self._root_mass[rows.start : rows.stop, None] * self._root_mass
        return self._old[start : start + len(rows), : self.size], factors

    def load(self, source: RowSource) -> None:
        for rows in self.blocks(self.comm.rank):
            block, factors = self._block(rows)
            block[:] = source(rows) * factors
        sweeps.diagonal_moments(self.space.operators, self._slab, self._old, self.moments)
        self._add_up_moments()

    def own_rows(self) -> RowSource:
        return lambda rows: np.divide(*self._block(rows))

    def close(self) -> None:
        for vector in self._vectors:
            vector.destroy()
        super().close()
