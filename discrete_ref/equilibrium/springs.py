"""The chain and its device in equilibrium, at one value of the loading or at many."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.transfer import CoupledChain
from discrete_ref.system import SpringChain


def equilibrium_curve(system: SpringChain, control: Array) -> tuple[Array, Array]:
    """The extension and the force at these values of the loading."""
    if system.coupling:
        return CoupledChain(system).curve(control)
    springs = system.isotension()
    tension = system.equilibrium_tension(control, springs)
    measured = len(system.types) + (system.device.linker is not None)
    return (springs.at(tension).strain * springs.counts)[:, :measured].sum(axis=1), tension


class Rest(NamedTuple):
    """The chain and its device at one tension. The arrays have a value per cell."""

    tension: float
    extension: float
    energy: float
    entropy: float
    """T·S"""
    strain: Array
    variance: Array
    phase_fraction: Array


class IndependentSprings:
    """The equilibrium of a chain without coupling."""

    def __init__(self, system: SpringChain, vertices: Array) -> None:
        self._system, places = (
            system,
            (np.arange(system.sequence.size) + 0.5) / system.sequence.size,
        )
        self._shares = np.zeros((vertices.size - 1, len(system.types))) + (len(system.types) == 1)
        np.add.at(self._shares, (vertices[1:-1].searchsorted(places), system.sequence), 1.0)
        self._shares /= self._shares.sum(axis=1, keepdims=True)

    def rest(self, control: float, guess: float) -> Rest:
        """At this value of the loading, from a `guess` of the tension."""
        system, springs, types = self._system, self._system.isotension(), len(self._system.types)
        tension = control if system.device.holds_force else float(springs.tension(control, guess))
        now, measured = springs.at(tension), types + (system.device.linker is not None)
        return Rest(
            tension=tension,
            extension=(now.strain * springs.counts)[:measured].sum(),
            energy=now.energy @ springs.counts,
            entropy=now.entropy @ springs.counts,
            strain=self._shares @ now.strain[:types],
            variance=self._shares @ now.variance[:types],
            phase_fraction=self._shares @ now.phase_fraction[:types],
        )


class CoupledSprings:
    """The equilibrium of a chain with coupling."""

    def __init__(self, system: SpringChain, vertices: Array) -> None:
        self._system, self._cells = system, CoupledChain(system, vertices)
        self._whole = CoupledChain(system)

    def rest(self, control: float, guess: float) -> Rest:
        """At this value of the loading."""
        system, tension, counts = self._system, self._whole.tension(control), self._cells.counts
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
