"""A pull so slow that the chain is always in equilibrium."""

from collections.abc import Callable

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.isotension.springs import Moments
from discrete_ref.simulation import Grid, Observation, Simulation, thermodynamics
from discrete_ref.system import SpringChain


def equilibrium_curve(system: SpringChain, control: Array) -> tuple[Array, Array]:
    """The extension and the force at these values of the loading."""
    springs = system.isotension()
    tension = system.equilibrium_tension(control, springs)
    measured = len(system.types) + (system.device.linker is not None)
    return (springs.at(tension).strain * springs.counts)[:, :measured].sum(axis=1), tension


class EquilibriumSimulation(Simulation):
    """Exact under force control, and for a long chain otherwise. A cell averages its springs."""

    def __init__(self, system: SpringChain, vertices: Array) -> None:
        self.system, self.grid, self._springs = system, Grid.between(vertices), system.isotension()
        cell = vertices[1:-1].searchsorted(
            (np.arange(system.sequence.size) + 0.5) / system.sequence.size
        )
        self._shares = np.zeros((vertices.size - 1, len(system.types))) + (len(system.types) == 1)
        np.add.at(self._shares, (cell, system.sequence), 1.0)
        self._shares /= self._shares.sum(axis=1, keepdims=True)
        self._tension = 0.0
        self._settle()
        self._first = self._totals()
        self._extremes = np.array([self._tension] * 2)
        self.tracker = FrontTracker(self.grid.points, self._by_cell(self._now.phase_fraction) - 0.5)

    def _settle(self) -> None:
        control = self.system.loading(self.time)
        held = self.system.device.holds_force
        self._tension = control if held else float(self._springs.tension(control, self._tension))
        self._now: Moments = self._springs.at(self._tension)

    def _totals(self) -> Array:
        return np.array([self._now.energy, self._now.entropy]) @ self._springs.counts

    def _by_cell(self, values: Array) -> Array:
        return self._shares @ values[: len(self.system.types)]

    def advance(self, stop: float) -> None:
        self.time, self.steps = stop, self.steps + 1
        self._settle()
        self._extremes = np.sort(np.r_[self._extremes, self._tension])[[0, -1]]
        self.tracker.update(stop, self._by_cell(self._now.phase_fraction) - 0.5)

    def response(
        self, times: Array, watch: Callable[[], None] = lambda: None
    ) -> tuple[Array, Array]:
        return equilibrium_curve(self.system, self.system.loading.sample(times))

    def observe(self) -> Observation:
        system, now, (energy, entropy) = self.system, self._now, self._totals()
        gained = self._totals() - self._first
        measured = len(system.types) + (system.device.linker is not None)
        scalars = thermodynamics(
            extension=(now.strain * self._springs.counts)[:measured].sum(),
            force=self._tension,
            work=gained[0] - gained[1],
            heat=-gained[1],
            energy=energy,
            entropy=entropy,
            viscous=0.0,
            phase=0.0,
            viscous_loss=0.0,
        )
        strain, variance = self._by_cell(now.strain), self._by_cell(now.variance)
        self.min_strain_variance = min(self.min_strain_variance, variance.min())
        fields = {"mean": np.r_[0.0, system.springs * np.cumsum(self.grid.weights * strain)]}
        fields |= {"strain": strain, "strain_variance": variance}
        fields["phase_fraction"] = self._by_cell(now.phase_fraction)
        return Observation(scalars, fields | {"stress": np.full(strain.size, self._tension)})

    def strains_reached(self) -> Array:
        """Two standard deviations beyond the mean of the likelier phase."""
        ends = []
        for tension, sign in zip(self._extremes, (-2, 2), strict=True):
            first, second = (self.system.isotension(well).at(tension) for well in (1, 2))
            reach = [state.strain + sign * np.sqrt(state.variance) for state in (first, second)]
            ends.append(np.where(self._springs.at(tension).phase_fraction < 0.5, *reach))
        return np.array(ends)[:, self.system.type_at(self.grid.points)]

    def no_front_reason(self) -> str:
        return "in equilibrium, the springs of a type all switch together"

    def state(self) -> State:
        return super().state() | {"extremes": self._extremes, "tension": self._tension}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._extremes, self._tension = state["extremes"], float(state["tension"])
        self._settle()
