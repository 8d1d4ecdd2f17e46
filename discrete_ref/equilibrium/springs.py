"""The chain and its device in equilibrium at a set tension."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.transfer import CoupledChain
from discrete_ref.system import SpringChain


def set_force_curve(system: SpringChain, control: Array) -> tuple[Array, Array]:
    """The extension and the tension at which the mean of what the loading sets is `control`."""
    if system.coupling:
        return CoupledChain(system).curve(control)
    springs = system.isotension()
    tension = system.equilibrium_tension(control, springs)
    measured = len(system.types) + (system.device.linker is not None)
    return (springs.at(tension).strain * springs.counts)[:, :measured].sum(axis=1), tension


def tension_at(system: SpringChain, control: float) -> float:
    """The same for one value, without a table."""
    if system.coupling:
        return CoupledChain(system).tension(control)
    return float(system.equilibrium_tension(control, system.isotension()))


class Rest(NamedTuple):
    """The chain and its device in equilibrium. The arrays have a mean for each group of springs."""

    tension: float
    extension: float
    energy: float
    entropy: float
    """T·S"""
    strain: Array
    variance: Array
    phase_fraction: Array


class Springs(ABC):
    """The springs of `system`, in groups that need not be told apart within the cells.

    Attributes:
        groups: for each group, the types of its springs in their order, as (type, count) runs.
    """

    groups: list[list[tuple[int, int]]]

    def __init__(self, system: SpringChain) -> None:
        self.system = system

    @abstractmethod
    def tension(self, control: float, guess: float) -> float:
        """At which the mean length is `control`."""

    @abstractmethod
    def tensions(self, control: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The same for many, with a `length` that is fast around them."""

    @abstractmethod
    def length(self, tension: Array) -> Array:
        """The mean length of the chain and its elastic links together."""

    def log_partition(self, tension: float) -> float:
        """Of the chain and its elastic links together."""
        loose = self.system.isotension()
        return float(self._loose_log_partitions(tension) @ loose.counts)

    def _loose_log_partitions(self, tension: float) -> Array:
        """Of one spring of each type without its coupling, and then of each link."""
        each = self.system.isotension().at(tension)
        return self.system.beta * (tension * each.strain + each.entropy - each.energy)

    @abstractmethod
    def at(self, tension: float) -> Rest:
        """By group."""

    def in_cells(self, rest: Rest) -> Rest:
        """With the means of the cells, in place of the groups'."""
        return rest


class IndependentSprings(Springs):
    """A chain without coupling. Each type is a group."""

    def __init__(self, system: SpringChain, vertices: Array) -> None:
        super().__init__(system)
        self._springs, types = system.isotension(), len(system.types)
        self.groups = [[(kind, round(self._springs.counts[kind]))] for kind in range(types)]
        places = (np.arange(system.sequence.size) + 0.5) / system.sequence.size
        self._shares = np.zeros((vertices.size - 1, types)) + (types == 1)
        np.add.at(self._shares, (vertices[1:-1].searchsorted(places), system.sequence), 1.0)
        self._shares /= self._shares.sum(axis=1, keepdims=True)

    def tension(self, control: float, guess: float) -> float:
        return float(self._springs.tension(control, guess))

    def tensions(self, control: Array) -> tuple[Array, Callable[[Array], Array]]:
        return self._springs.tension(control), self.length

    def length(self, tension: Array) -> Array:
        return self._springs.at(tension).strain @ self._springs.counts

    def at(self, tension: float) -> Rest:
        counts, types = self._springs.counts, len(self.system.types)
        now, measured = self._springs.at(tension), types + (self.system.device.linker is not None)
        return Rest(
            tension=tension,
            extension=(now.strain * counts)[:measured].sum(),
            energy=now.energy @ counts,
            entropy=now.entropy @ counts,
            strain=now.strain[:types],
            variance=now.variance[:types],
            phase_fraction=now.phase_fraction[:types],
        )

    def in_cells(self, rest: Rest) -> Rest:
        return rest._replace(
            strain=self._shares @ rest.strain,
            variance=self._shares @ rest.variance,
            phase_fraction=self._shares @ rest.phase_fraction,
        )


class CoupledSprings(Springs):
    """A chain with coupling. Each cell is a group."""

    def __init__(self, system: SpringChain, vertices: Array) -> None:
        super().__init__(system)
        self._cells, self._whole = CoupledChain(system, vertices), CoupledChain(system)
        edges = np.cumsum(self._cells.counts)[:-1]
        self.groups = [*map(_runs, np.split(system.kinds[: system.springs], edges))]

    def tension(self, control: float, guess: float) -> float:
        return self._whole.tension(control)

    def tensions(self, control: Array) -> tuple[Array, Callable[[Array], Array]]:
        tension, of_springs = self._whole.tabulated(control)
        return tension, lambda p: of_springs(p) + self._whole.link_lengths(p).sum(axis=-1)

    def length(self, tension: Array) -> Array:
        return np.vectorize(self._whole.total_length, otypes=[float])(tension)

    def log_partition(self, tension: float) -> float:
        of_links = self._loose_log_partitions(tension)[len(self.system.types) :]
        return self._whole.log_partition(tension) + of_links.sum()

    def at(self, tension: float) -> Rest:
        system, counts = self.system, self._cells.counts
        sums, links = self._cells.sums(tension), system.isotension().at(tension)
        length, energy, first = sums.strain.sum(), sums.energy.sum(), len(system.types)
        entropy = energy - tension * length + sums.log_partition / system.beta
        return Rest(
            tension=tension,
            extension=length + (links.strain[first] if system.device.linker else 0.0),
            energy=energy + links.energy[first:].sum(),
            entropy=entropy + links.entropy[first:].sum(),
            strain=sums.strain / counts,
            variance=sums.square / counts - (sums.strain / counts) ** 2,
            phase_fraction=sums.phase_fraction / counts,
        )


def _runs(kinds: np.ndarray) -> list[tuple[int, int]]:
    starts = np.flatnonzero(np.diff(kinds, prepend=-1))
    counts = np.diff(starts, append=kinds.size)
    return list(zip(kinds[starts].tolist(), counts.tolist(), strict=True))


def extension_at(system: SpringChain, control: Array | float, tension: Array | float) -> Array:
    """Where the loading sets a length: that length, less what a trap takes up."""
    device = system.device
    compliance = 1 / device.stiffness if device.kind == "trap" and device.stiffness else 0.0
    return np.asarray(control - compliance * tension)
