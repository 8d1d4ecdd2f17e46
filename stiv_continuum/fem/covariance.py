"""Σ on the ranks, and the step that `tensor` and `assembled` take of it.

With X = M^½ Σ M^½ on the free nodes, and K = Δt M^(−½) DᵀW w D M^(−½), the equation over one step
of unit length is X′ = −KX − XK + 2cI, with c = dℓΔt. Take K at the end of the step and its
average K̄ over the step. Then

    B  = I + K̄ + K²/2
    Y  = B⁻¹ (X + c [I + K/2 + (K̄ + K)(K̄ − K)/4])
    X⁺ = (Y + c [I + K/2]) B⁻¹

This is of second order and L-stable. Short waves land on the equilibrium cK⁻¹ of the step's end,
and an equilibrium stays fixed for any Δt. In all, X⁺ = B⁻¹(X + c [I + (I + (K̄ + K)/2)² + K³/4])B⁻¹,
so X⁺ is symmetric, and positive semidefinite while K > −∛4. The source is added in two parts
because K³ would swamp X in round-off. A coupling adds its constant Hessian to K and K̄.

A smooth run takes a step of third order, with the same two solves. With K₀ at the step's start, and
Δ = 4K − 6K̄ + 2K₀ for the change of K over it,

    A  = I − K₀/3        B = I + K̄ − K₀/3 + K²/6
    Y  = B⁻¹ (AXA + c [4/3 + K/18 + Δ/9 + Δ(θK/144 + 6σ²Δ) − σKΔ])        σ = (4 − θ)/144
    X⁺ = (Y + c [2/3 + K/6]) B⁻¹

B⁻¹A is the L-stable Padé approximant of degrees 1 and 2. In all,
X⁺ = B⁻¹(AXA + c [2 + 2K/3 + K²/18 + (K − 6σΔ)²/6 + K³/36])B⁻¹, which is positive semidefinite while
K > −2, and keeps an equilibrium for any Δt. All this holds for any θ.

With θ = 1, each stiff wave lags behind its moving equilibrium exactly as it should. But a pair of a
stiff and a soft wave then lags too much, by the ratio of their rates, which would swamp the small
dissipation of a slow pull. With θ = 0 neither lags. So θ is less at a wall, which couples
such pairs, and falls to 0 as the step outlasts the wall's relaxation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum.fem import banded
from stiv_continuum.fem.space import IntervalSpace

GROWTH_LIMIT = 1.5  # just under ∛4
BLOCK_VALUES = 1 << 18

type RowSource = Callable[[range], Array]
"""Gives those rows of Σ on the free nodes."""


class StepStiffness(NamedTuple):
    """⟨u″⟩ at each point: at the start of a step, averaged over it, and at its end."""

    start: Array
    average: Array
    final: Array


class Features(NamedTuple):
    """What a step of third order is told of how ⟨u″⟩ changes along the chain."""

    finest: float
    """The shortest length, as a share of the chain."""
    equal_springs: bool


class Covariance(ABC):
    """Σ, distributed over the ranks of `comm`. Every method is collective.

    Attributes:
        noise: dℓ.
        size: the number of free nodes.
        owned: the rows that this rank loads and hands out.
        moments: E at each point and then ∫Σ(x, x)dx, after the latest attempt or `load`.
    """

    def __init__(self, space: IntervalSpace, comm: Any, drag: float, noise: float) -> None:
        self.space, self.drag, self.noise = space, drag, noise
        self.comm = comm.Dup()  # so that no message can be confused with one of the caller's
        self.size = space.operators.mass.size - 2
        self.owned = self.share(comm.rank)
        self._workspace: dict[int | str, Array] = {}
        self.moments = np.zeros(space.operators.weights.size + 1)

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

    def close(self) -> None:
        """Free what the garbage collector cannot."""
        self.comm.Free()

    def scaled_rows(self) -> Array:
        """The `owned` rows of X, not to be changed."""
        root = np.sqrt(self.space.operators.mass[1:-1])
        return self.own_rows()(self.owned) * root[self.owned, None] * root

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


class SpringCovariance(Covariance):
    """One whose step follows from the stiffness of the springs alone."""

    @abstractmethod
    def attempt(self, stiffness: StepStiffness, step: float) -> bool:
        """Try a step. False if it is too long."""
