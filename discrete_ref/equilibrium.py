"""A pull so slow that the chain is always in equilibrium."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.coupled.transfer import CoupledChain
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.simulation import Grid, Observation, Simulation, thermodynamics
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


class EquilibriumSimulation(Simulation):
    """Exact under force control, and for a long chain otherwise. A cell averages its springs."""

    def __init__(self, system: SpringChain, vertices: Array) -> None:
        self.system, self.grid = system, Grid.between(vertices)
        self._springs = (CoupledSprings if system.coupling else IndependentSprings)(
            system, vertices
        )
        self._first = self._now = self._springs.rest(system.loading(0.0), 0.0)
        self._extremes = np.array([self._now.tension] * 2)
        self.tracker = FrontTracker(self.grid.points, self._now.phase_fraction - 0.5)

    def advance(self, stop: float) -> None:
        self.time, self.steps = stop, self.steps + 1
        self._now = self._springs.rest(self.system.loading(stop), self._now.tension)
        self._extremes = np.sort(np.r_[self._extremes, self._now.tension])[[0, -1]]
        self.tracker.update(stop, self._now.phase_fraction - 0.5)

    def response(
        self, times: Array, watch: Callable[[], None] = lambda: None
    ) -> tuple[Array, Array]:
        return equilibrium_curve(self.system, self.system.loading.sample(times))

    def observe(self) -> Observation:
        now, first = self._now, self._first
        scalars = thermodynamics(
            extension=now.extension,
            force=now.tension,
            work=now.energy - first.energy - (now.entropy - first.entropy),
            heat=first.entropy - now.entropy,
            energy=now.energy,
            entropy=now.entropy,
            viscous=0.0,
            phase=0.0,
            viscous_loss=0.0,
        )
        self.min_strain_variance = min(self.min_strain_variance, now.variance.min())
        fields = {
            "mean": np.r_[0.0, self.system.springs * np.cumsum(self.grid.weights * now.strain)],
            "strain": now.strain,
            "strain_variance": now.variance,
            "phase_fraction": now.phase_fraction,
            "stress": np.full(now.strain.size, now.tension),
        }
        return Observation(scalars, fields)

    def strains_reached(self) -> Array:
        """Two standard deviations beyond the mean of the likelier phase."""
        ends = []
        for tension, sign in zip(self._extremes, (-2, 2), strict=True):
            first, second = (self.system.isotension(well).at(tension) for well in (1, 2))
            reach = [state.strain + sign * np.sqrt(state.variance) for state in (first, second)]
            fraction = self.system.isotension().at(tension).phase_fraction
            ends.append(np.where(fraction < 0.5, *reach))
        return np.array(ends)[:, self.system.type_at(self.grid.points)]

    def no_front_reason(self) -> str:
        return "in equilibrium, the springs of a type all switch together"

    def state(self) -> State:
        return super().state() | {"extremes": self._extremes, "tension": self._now.tension}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._extremes = state["extremes"]
        self._now = self._springs.rest(self.system.loading(self.time), float(state["tension"]))
