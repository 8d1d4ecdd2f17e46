"""The work that the steady motion of the masses loses to the bath.

The loss in the recoil after a hop is part of the hop. What remains is that of the mean velocities,
which matters only if the pull is not quite slow. The chain grows at the rate H by hops, where its
springs are most active, and at the rate E by stretching evenly. So the mass j of N has the velocity

    v = H·(the share of the hop rate behind it) + E·j/N

The device pays for it by a higher force, or at a set force by an extension that lags. Only a device
that moves can pay. The rest is paid by the hops, whose loss is counted already.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.system import SpringChain

LONGEST_LAG = 0.1  # of the run. A force that changes more slowly beside its drag is at rest
GREATEST_LAG = 0.25  # of the length that the chain gains by hops. No small correction is more
SURE = 3.0  # standard errors
AT_REST = 0.1  # of its fastest speed so far. A slower device pays less and less
SLIGHT = 4.0  # kT per spring: about the area that a curve spans while its springs change over


class Lengths(NamedTuple):
    """Of each path."""

    gained: Array
    """By hops, so far."""
    chain: Array
    tip: Array
    """The chain with its linker."""


class Estimate(NamedTuple):
    """A product of means over the paths."""

    value: float
    scatter: Array
    """Each path's pull on it, as its departure from a plain mean would be."""

    def times(self, factors: Array | float) -> "Estimate":
        """Multiplied by the mean of `factors`."""
        mean = float(np.mean(factors))
        return Estimate(mean * self.value, mean * self.scatter + (factors - mean) * self.value)


def drag_loss(system: SpringChain, change: Lengths, active: Array, duration: float) -> Estimate:
    """Σηv² over a stretch of time. `active` has two springs of each path, drawn by their rates."""
    count, hopped, stretched = system.springs, change.gained, change.chain - change.gained
    both = count - 1 - active.max(axis=0)
    beyond = np.mean(count * (count - 1) - active * (active + 1), axis=0) / (2 * count)
    even = (count - 1) * (2 * count - 1) / (6 * count)
    terms = [
        _product(hopped, hopped).times(system.drag * both),
        _product(hopped, stretched).times(system.drag * 2 * beyond),
        _product(stretched, stretched).times(system.drag * even),
    ]
    for drag, moved in zip(system.drags[count - 1 :], (change.chain, change.tip), strict=False):
        terms.append(_product(moved, moved).times(drag))
    value, scatter = sum(term.value for term in terms), np.sum([t.scatter for t in terms], axis=0)
    return Estimate(value / duration, scatter / duration)


class Drag:
    """The books of the drag, for so many `paths`.

    Attributes:
        loss: so far, and `rate` its latest rate.
        work: the part of `loss` that the device has paid.
        scatter: each path's pull on `work`.
        offsets: what it adds to the force now, or at a set force to the extension. Only their
            mean counts. They scatter over the paths as its sampling error does.
    """

    def __init__(self, system: SpringChain, paths: int) -> None:
        self._system, self.loss, self.rate, self.work = system, 0.0, 0.0, 0.0
        self.scatter, self.offsets = np.zeros(paths), np.zeros(paths)
        self._squares = 0.0  # the time integral of the mean offset's square
        self._fastest = 0.0
        self._greatest_lag = GREATEST_LAG * system.springs * max(p.width for p in system.types)

    def update(
        self, change: Lengths, active: Array, driven: float, duration: float, end: float
    ) -> None:
        """After a `duration` of a run up to `end`, in which the loading changed by `driven`."""
        system = self._system
        loss, scatter = drag_loss(system, change, active, duration)
        self.loss, self.rate = self.loss + loss, loss / duration
        if not (driven and loss):
            self.offsets[:] = 0.0
            return
        sign = -1.0 if system.device.holds_force else 1.0
        sure = abs(loss) - SURE * float(scatter.std(ddof=1)) / math.sqrt(scatter.size)
        paid = self._paid(sure, driven, float(change.tip.mean()), duration, end)
        self.work += paid * loss
        self.scatter += paid * scatter
        self.offsets[:] = sign * paid * (loss + scatter) / driven
        noise = self.offsets.var(ddof=1) / self.offsets.size
        self._squares += duration * (self.offsets.mean() ** 2 - noise)

    def _paid(
        self, loss: float, driven: float, stretched: float, duration: float, end: float
    ) -> float:
        """The device's share. Only a `loss` beyond its noise is cut, or the cut would bias it."""
        system = self._system
        self._fastest = max(self._fastest, abs(driven) / duration)
        share = min(abs(driven) / duration / (AT_REST * self._fastest), 1.0) ** 2
        if loss <= 0:
            return share
        if not system.device.holds_force:
            most = float(system.drags.sum()) * driven**2 / duration  # if all moved with the device
            return min(share, most / loss)
        most = LONGEST_LAG * end / duration * abs(driven * stretched)
        return min(
            share, (most / math.hypot(most, loss)) ** 2, self._greatest_lag * abs(driven) / loss
        )

    def added(self, extension: Array, tension: Array, offset: Array | float) -> tuple[Array, Array]:
        """The extension and the force that the device sees."""
        device = self._system.device
        if device.holds_force:
            return extension + offset, tension
        if device.kind == "trap" and device.stiffness:
            return extension - offset / device.stiffness, tension + offset
        return extension, tension + offset

    def in_curve(self, span: float, time: float, hop_loss: float) -> float:
        """How far it has moved a curve of this `span` up to `time`, as a share of that.

        At a set force the hops may outrun what the drag allows, which only the whole loss shows.
        """
        if not (span and time):
            return 0.0
        share = math.sqrt(max(self._squares, 0.0) / time) / span
        if not self._system.device.holds_force:
            return share
        low, high, _ = self._system.loading.reach(time)
        least = SLIGHT * self._system.springs / self._system.beta
        return max(share, self.loss / max((high - low) * span, hop_loss, least))

    def state(self) -> State:
        """What `restore` needs."""
        totals = {"viscous_loss": self.loss, "viscous_rate": self.rate, "drag_work": self.work}
        totals |= {"drag_squares": self._squares, "drag_fastest": self._fastest}
        return totals | {"drag_scatter": self.scatter, "drag_offsets": self.offsets}

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`."""
        self.loss, self.rate = float(state["viscous_loss"]), float(state["viscous_rate"])
        self.work = float(state["drag_work"])
        self._squares = float(state["drag_squares"])
        self._fastest = float(state["drag_fastest"])
        self.scatter[:] = state["drag_scatter"]
        self.offsets[:] = state["drag_offsets"]


def _product(first: Array, second: Array) -> Estimate:
    """Of the two means. No path is multiplied by itself, so sampling noise adds no bias."""
    others = first.size - 1
    own = (first * (second.sum() - second) + second * (first.sum() - first)) / others
    return Estimate(float(own.mean()) / 2, own - own.mean())
