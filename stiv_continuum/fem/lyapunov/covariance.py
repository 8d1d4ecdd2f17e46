"""Σ on the ranks, as every back end holds it. `scheme` has the step, and defines X."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import lapack

from discrete_ref.arrays import Array
from stiv_continuum.fem.lyapunov.scheme import GROWTH_LIMIT, StepStiffness
from stiv_continuum.fem.space import banded
from stiv_continuum.fem.space.interval import IntervalSpace

BLOCK_VALUES = 1 << 18

type RowSource = Callable[[range], Array]
"""Gives those rows of Σ on the free nodes."""


class Covariance(ABC):
    """Σ, distributed over the ranks of `comm`. Every method is collective.

    Attributes:
        noise: dℓ.
        size: the number of free nodes.
        owned: the rows that this rank loads and hands out.
        moments: the resolved variance at each site and then tr X, of the latest attempt or `load`.
    """

    def __init__(self, space: IntervalSpace, comm: Any, drag: float, noise: float) -> None:
        self.space, self.drag, self.noise = space, drag, noise
        self.comm = comm
        self.size = space.operators.mass.size - 2
        self.owned = self.share(comm.rank)
        self._workspace: dict[int | str, Array] = {}
        self.moments = np.zeros(space.operators.weights.size + 1)

    @abstractmethod
    def attempt(self, stiffness: StepStiffness, step: float) -> bool:
        """Try a step. False if it is too long."""

    def _is_bounded(self, final: Array) -> bool:
        """Whether no wave grows too much in a step, with this band of K at its end."""
        band = banded.for_lapack(GROWTH_LIMIT * self.space.scaled_friction + final)
        return not lapack.dpbtrf(band, lower=True)[1]

    @abstractmethod
    def accept(self) -> None:
        """Make the latest attempt the state."""

    @abstractmethod
    def swap_with_previous(self) -> None:
        """Straight after a step, make the Σ from before it the state. A second call undoes that."""

    @abstractmethod
    def load(self, source: RowSource) -> None:
        """Set Σ."""

    @abstractmethod
    def own_rows(self) -> RowSource:
        """Access to the `owned` rows of Σ."""

    def close(self) -> None:  # noqa: B027
        """Free what the garbage collector cannot."""

    def scaled_rows(self) -> Array:
        """The `owned` rows of X, not to be changed."""
        return self.own_rows()(self.owned) * self._factors(self.owned)

    def _rows_as_stepped(self) -> Array:
        """The same, without the cost of making them symmetric."""
        return self.scaled_rows()

    def times(self, vectors: Array) -> Array:
        """Σ times each row, on every rank. The rows have a value for each node, ends included."""
        scale, own = self.space.scale, slice(self.owned.start, self.owned.stop)
        scaled, out = vectors[:, 1:-1] / scale, np.zeros(vectors.shape)
        first = int(scaled.any(axis=0).argmax())  # most are zero but near the pulled end
        out[:, 1:-1][:, own] = scaled[:, first:] @ self._rows_as_stepped()[:, first:].T / scale[own]
        return self.comm.allreduce(out)

    def corner(self, count: int) -> Array:
        """Σ on so many of the last free nodes, on every rank."""
        first, scale = self.size - count, self.space.scale[-count:]
        own, out = max(first, self.owned.start), np.zeros((count, count))
        rows = self._rows_as_stepped()[own - self.owned.start :, first:]
        out[own - first : own - first + len(rows)] = rows
        return self.comm.allreduce(out) / (scale[:, None] * scale)

    def times_over_step(self, vectors: Array, out: Array) -> None:
        """Straight after a step: the same for the mean of Σ at its two ends."""
        self.swap_with_previous()
        earlier = self.times(vectors)
        self.swap_with_previous()
        out[:] = (earlier + self.times(vectors)) / 2

    def _factors(self, rows: range) -> Array:
        """Those that make these rows of X from Σ."""
        return self.space.scale[rows.start : rows.stop, None] * self.space.scale

    def symmetric_rows(self) -> Array:
        """The `owned` rows of (X + Xᵀ)/2. The steps keep X symmetric only to about 10⁻⁸."""
        rows, comm = self.scaled_rows(), self.comm
        out = self.workspace("symmetric", (len(self.owned), self.size))
        for distance in range(comm.size):
            target, source = (comm.rank + distance) % comm.size, (comm.rank - distance) % comm.size
            sent, columns = (slice(r.start, r.stop) for r in map(self.share, (target, source)))
            mirror = rows[:, sent]
            if distance:
                mirror = np.empty((columns.stop - columns.start, len(self.owned)))
                comm.Sendrecv(np.ascontiguousarray(rows[:, sent]), target, 0, mirror, source)
            np.add(rows[:, columns], mirror.T, out=out[:, columns])
        out *= 0.5
        return out

    def bond_energy(self) -> float:
        """The covariance's share ½ tr(γK₀M⁻¹K₀Σ) of the coupling energy."""
        if not self.space.coupling:
            return 0.0
        band, rows = self.space.operators.scaled_bond_band[1:-1], self.scaled_rows()
        total = banded.trace_of_product(band, rows, self.owned.start)
        return float(self.comm.allreduce(total)) / 2

    def workspace(self, key: int | str, shape: tuple[int, int]) -> Array:
        """An array that is kept between calls, as fresh memory costs more than filling it."""
        if key not in self._workspace:
            self._workspace[key] = np.empty(shape)
        return self._workspace[key]

    def share(self, rank: int) -> range:
        """The rows that a rank owns."""
        return range(self.size * rank // self.comm.size, self.size * (rank + 1) // self.comm.size)

    def blocks(self, rank: int) -> Iterator[range]:
        """A rank's rows, in pieces that take little memory."""
        rows, count = self.share(rank), max(1, BLOCK_VALUES // self.size)
        return (rows[start : start + count] for start in range(0, len(rows), count))

    def whole(self) -> Array:
        """Σ on the free nodes, on every rank."""
        rows = self.own_rows()(self.owned)
        return rows if self.comm.size == 1 else np.vstack(self.comm.allgather(rows))

    def stream(self) -> Iterator[Array]:
        """The rows of Σ in order, block by block, on rank 0. All ranks must run it to its end."""
        source = self.own_rows()
        for rows in self.blocks(self.comm.rank):
            if self.comm.rank == 0:
                yield source(rows)
            else:
                self.comm.Ssend(np.ascontiguousarray(source(rows)), 0)
        for rank in range(1, self.comm.size if self.comm.rank == 0 else 0):
            for rows in self.blocks(rank):
                block = np.empty((len(rows), self.size))
                self.comm.Recv(block, rank)
                yield block
