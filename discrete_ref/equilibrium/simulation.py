"""The equilibrium, followed along a loading."""

import math
from collections.abc import Callable

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.energy.types import EXACT
from discrete_ref.equilibrium.set_length import SetLength
from discrete_ref.equilibrium.springs import (
    CoupledSprings,
    IndependentSprings,
    Rest,
    extension_at,
    set_force_curve,
)
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.notes import Code, Note, doubt, remark
from discrete_ref.physics.guesses import in_likeliest_well
from discrete_ref.simulation import Grid, Observation, Simulation, thermodynamics
from discrete_ref.system import SpringChain


class EquilibriumSimulation(Simulation):
    """Exact at a set force, at a set length and in a trap. A cell averages its springs."""

    def __init__(self, system: SpringChain, vertices: Array) -> None:
        self.system = system = system.for_tables("EquilibriumSimulation", EXACT)
        self.grid = Grid.between(vertices)
        kind = CoupledSprings if system.coupling else IndependentSprings
        self._springs = kind(system, vertices)
        self._set_length = None if system.device.holds_force else SetLength(self._springs)
        self._exact_after = 0.0
        self._first = self._now = self._rest(system.loading(0.0))
        self._extremes = np.array([self._now.tension] * 2)
        self.tracker = FrontTracker(self.grid.points, self._now.phase_fraction - 0.5)

    def _rest(self, control: float) -> Rest:
        rest = self._set_length.rest(control) if self._set_length else self._springs.at(control)
        return self._springs.in_cells(rest)

    def advance(self, stop: float) -> None:
        self.time, self.steps = stop, self.steps + 1
        self._now = self._rest(self.system.loading(stop))
        self._extremes = np.sort(np.r_[self._extremes, self._now.tension])[[0, -1]]
        self.tracker.update(stop, self._now.phase_fraction - 0.5)

    def response(
        self, times: Array, watch: Callable[[], None] = lambda: None
    ) -> tuple[Array, Array]:
        control = self.system.loading.sample(times)
        if not self._set_length:
            return set_force_curve(self.system, control)
        force = self._set_length.forces(control, watch)
        return extension_at(self.system, control, force), force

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
        if not self.system.device.links:  # not only to the sums' precision
            fields["mean"][-1] = now.extension
        missed = self._set_length.missed if self._set_length else []
        if self.system.loading(0.0) in missed:
            scalars |= {"work": math.nan, "heat": math.nan}
        if self.system.loading(self.time) in missed:
            known = () if self.system.device.links else ("extension",)
            scalars = {name: v if name in known else math.nan for name, v in scalars.items()}
            fields = {name: np.full(values.size, np.nan) for name, values in fields.items()}
        return Observation(scalars, fields)

    def strains_reached(self) -> Array:
        """Two standard deviations beyond the mean of the likeliest well."""
        ends = []
        for tension, sign in zip(self._extremes, (-2, 2), strict=True):
            state = in_likeliest_well(self.system, tension)
            ends.append(state.strain + sign * np.sqrt(state.variance))
        return np.array(ends)[:, self.system.type_at(self.grid.points)]

    def no_front_reason(self) -> str:
        return "in equilibrium, the springs of a type all switch together"

    def conditions(self) -> dict[str, float]:
        return {"summing_seconds": self._set_length.seconds} if self._set_length else {}

    def notes(self) -> list[Note]:
        notes = list(self.system.notes)
        if self._set_length and (missed := self._set_length.missed):
            text = (
                f"From {min(missed):.4g} to {max(missed):.4g} of the loading, this chain is too "
                "cold, or its wall too dear, to sum its states at a set length. Those rows are "
                'empty. device.kind = "force" gives the curve without its overshoot and teeth.'
            )
            notes.append(remark(Code.FEW_DOMAINS, text))
        if self._set_length and self._exact_after > 0:
            text = (
                f"Up to time {self._exact_after:g}, an earlier release gave the values at a set "
                "force, which differ for a short chain. Use --overwrite to run it anew."
            )
            notes.append(doubt(Code.OLD_EQUILIBRIUM, text))
        return notes

    def state(self) -> State:
        own: State = {"extremes": self._extremes, "tension": self._now.tension}
        own["exact_after"] = self._exact_after
        missed = self._set_length.missed if self._set_length else []
        own["missed"] = np.array([min(missed), max(missed)] if missed else [])
        return super().state() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self._extremes = state["extremes"]
        self._exact_after = float(state["exact_after"])
        if self._set_length:
            self._set_length.missed += list(state["missed"])
        self._now = self._rest(self.system.loading(self.time))
