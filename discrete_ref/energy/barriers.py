"""The phase boundaries in the course of a run."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.energy.energy import Energy
from discrete_ref.energy.ladder import Ladder
from discrete_ref.potentials.averages import shares_beyond


class Barriers:
    """At the positions `x`. If the energy moves them, they go in straight lines between `times`.

    Any other barriers, those of the `ladder`, move with them.
    """

    def __init__(self, energy: Energy, x: Array, times: Array, ladder: Ladder) -> None:
        self._energy, self._x, self._times = energy, x, times
        self._piece, self.ladder = -1, ladder
        self._line = energy.phases().barriers_at(x), np.zeros(x.size)

    def line_after(self, time: float) -> tuple[Array, Array]:
        """a and b of a + bt, from this time until the next of the `times`."""
        if self._energy.moves_phases:
            piece = int(self._times[1:-1].searchsorted(time + 1e-13 * self._times[-1], "right"))
            if piece != self._piece:
                start, stop = self._times[piece : piece + 2]
                first, last = (self._energy.phases(t).barriers_at(self._x) for t in (start, stop))
                rate = (last - first) / (stop - start)
                self._piece, self._line = piece, (first - rate * start, rate)
        return self._line

    def at(self, time: float) -> Array:
        """Their strains."""
        offset, rate = self.line_after(time)
        return offset + rate * time

    def every(self, time: float) -> Array:
        """The strains of all barriers, as rows. Without a ladder there is one."""
        return self.at(time) + (self.ladder.offsets if self.ladder else np.zeros((1, 1)))

    def phase_fields(self, strain: Array, variance: Array, time: float) -> dict[str, Array]:
        """From the weight of a normal distribution beyond each."""
        normal = np.ascontiguousarray(strain), np.ascontiguousarray(variance)
        shares = np.empty((1 + len(self.ladder.offsets), self._x.size))
        for offsets, out in zip((0.0, *self.ladder.offsets), shares, strict=True):
            shares_beyond(self.at(time) + offsets, *normal, out)
        return {"phase_fraction": shares[0]} | self.ladder.fields(shares[1:].sum(axis=0))
