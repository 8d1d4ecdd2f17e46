"""Transpose a matrix whose lines are shared by the ranks.

PETSc's own transpose of a dense matrix goes entry by entry, and its scatters need two indices for
each. Here a few lines are turned as soon as they are solved, while they are still in the cache.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from discrete_ref.arrays import Array

EXCHANGE = PETSc.Log.Event("StivTranspose")


class Transposer:
    """Each rank of `comm` has the lines of its entry in `shares`, before and after."""

    def __init__(self, comm: Any, shares: Sequence[range]) -> None:
        self._comm, self._own = comm, shares[comm.rank]
        self._shares = [range(0) if rank == comm.rank else s for rank, s in enumerate(shares)]
        self._sizes = [len(self._own) * len(share) for share in self._shares]
        self._sent, self._received = np.empty((2, shares[-1].stop - len(self._own), len(self._own)))

    def put(self, out: Array, chunk: slice, lines: Array) -> None:
        """Take these `lines`, which are a `chunk` of this rank's, for the transpose in `out`."""
        first, stop = self._own.start, self._own.stop
        out[:, first:stop][:, chunk] = lines[:, first:stop].T
        self._sent[:first, chunk] = lines[:, :first].T
        self._sent[first:, chunk] = lines[:, stop:].T

    def finish(self, out: Array) -> None:
        """Once every rank has `put` all its lines. Collective."""
        if self._comm.size == 1:
            return
        with EXCHANGE:
            self._comm.Alltoallv([self._sent, self._sizes], [self._received, self._sizes])
            blocks = np.split(self._received.ravel(), np.cumsum(self._sizes)[:-1])
            for share, block in zip(self._shares, blocks, strict=True):
                out[:, share.start : share.stop] = block.reshape(len(out), len(share))
