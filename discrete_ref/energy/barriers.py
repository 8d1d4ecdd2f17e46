"""The phase boundaries in the course of a run."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.energy.energy import Energy
from discrete_ref.potentials.averages import shares_beyond


class Barriers:
    """At the positions `x`. If the energy moves them, they go in straight lines between `times`."""

    def __init__(self, energy: Energy, x: Array, times: Array) -> None:
        self._energy, self._x, self._times = energy, x, times
        self._piece = -1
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

    def phase_fraction(self, strain: Array, variance: Array, time: float) -> Array:
        """The weight beyond each, of a normal distribution."""
        out = np.empty(self._x.size)
        shares_beyond(
            self.at(time), np.ascontiguousarray(strain), np.ascontiguousarray(variance), out
        )
        return out
