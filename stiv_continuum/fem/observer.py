"""The thermodynamics of a stepper's state, with the second law as their check."""

import math
import time as clock
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.notes import Note
from discrete_ref.physics.second_law import SecondLawCheck, least_rate
from discrete_ref.system import Scales, SpringChain
from stiv_continuum.fem import notes
from stiv_continuum.fem.step.stepper import Stepper
from stiv_continuum.fem.thermo.diagnostics import Diagnosis, diagnose
from stiv_continuum.fem.thermo.second_law import Audit, Balance


class Mechanics(NamedTuple):
    """What follows from μ and the variances alone. Arrays have a value for each site."""

    values: Array
    variance: Array
    derivatives: Array
    """Rows of ⟨u⟩ … ⟨u⁗⟩."""
    tension: Array
    """⟨u′⟩, with the coupling's pull and any set force."""
    energy: float
    """Without the coupling's share in the fluctuations."""

    @classmethod
    def of(cls, system: SpringChain, stepper: Stepper, time: float) -> "Mechanics":
        space, material, s = stepper.space, stepper.material, stepper.stages
        values, variance = space.site_values(s.mean[0]), np.maximum(s.variance[0], material.floors)
        derivatives = material.sites.derivatives(values, variance, float(time))
        tension = derivatives[1] + space.bond_tension(values)
        tension[space.operators.elements - 1] += system.boundary(system.loading(time))[1]
        energy = float(space.operators.weights @ derivatives[0]) + space.bond_energy(values)
        return cls(values, variance, derivatives, tension, energy)


def thermal_bond_energy(stepper: Stepper, stiffness: Array, warmth: float) -> float:
    """The coupling energy of the fluctuations. What it gains is taken from the bath."""
    subgrid = stepper.material.subgrid.bond_energy(stepper.space, stiffness)
    return stepper.covariance.bond_energy() + warmth * subgrid


class Diagnostician:
    """Finds the entropy and the phase dissipation of one run, on rank 0 of `comm`.

    Attributes:
        seconds: those that this has taken.
    """

    def __init__(
        self, system: SpringChain, scales: Scales, end: float, tolerance: float, comm: Any
    ) -> None:
        self._system, self._strain_scale, self._comm = system, scales.strain, comm
        self.second_law, self._audit = SecondLawCheck("solver"), Audit(tolerance)
        self._least_rate, self._singular, self.seconds = least_rate(system, scales, end), False, 0.0

    def read(self, stepper: Stepper, time: float, heat: float, viscous: float) -> Diagnosis:
        """A dissipation that breaks the second law becomes NaN."""
        s, start = stepper.stages, clock.perf_counter()
        if stepper.covariance.comm.rank < self._comm.rank:  # it only repeats rank 0
            return unknown(stepper)
        entropy, losses = self._diagnose(stepper, s.stiffness[0], s.warmth[0])
        self._singular |= math.isnan(entropy)
        viscous_loss = float(
            np.nan_to_num(stepper.run.totals.viscous_loss)
        )  # as in old checkpoints
        now = Balance(time, heat - viscous_loss, entropy, float(losses.sum()), s.warmth[0])
        least = max(self._least_rate, viscous, viscous_loss / time if time else 0.0)
        step = s.last_step
        heat_rate = float(step.thermal_heat / step.duration) if step.duration else math.nan
        earlier = partial(self._a_step_ago, stepper, now)
        sound = self.second_law.passes(
            time, partial(self._audit.measure, now, earlier, heat_rate, least)
        )
        self.seconds += clock.perf_counter() - start
        return Diagnosis(entropy, losses if sound else unknown(stepper).phase_losses)

    def _diagnose(self, stepper: Stepper, stiffness: Array, warmth: float) -> Diagnosis:
        space = stepper.space
        strain_rates = space.site_values(stepper.stages.velocity[0])[: space.grid.points.size]
        fastest = float(np.abs(strain_rates).max() / self._strain_scale)
        entropy, losses = diagnose(stepper.covariance, stiffness, fastest, warmth)
        if space.ends.coarse:
            entropy += stepper.material.subgrid.warmed(warmth).entropy(space, stiffness)
        return Diagnosis(entropy, losses)

    def _a_step_ago(self, stepper: Stepper, now: Balance) -> Balance | None:
        s, covariance = stepper.stages, stepper.covariance
        if not (time := now.time - s.last_step.duration) < now.time:  # as after a change of mesh
            return None
        warmth = float(self._system.terms.warmth(max(time, 0.0)))
        bonds = thermal_bond_energy(stepper, s.stiffness[0], now.warmth)
        covariance.swap_with_previous()
        entropy, losses = self._diagnose(stepper, s.previous_stiffness, warmth)
        bonds -= thermal_bond_energy(stepper, s.previous_stiffness, warmth)
        covariance.swap_with_previous()
        heat = now.thermal_heat - (s.last_step.thermal_heat - bonds)
        return Balance(time, heat, entropy, losses.sum(), warmth)

    def notes(self) -> list[Note]:
        """If Σ was singular, or a check has failed."""
        return [notes.SINGULAR] * self._singular + self.second_law.notes()

    def state(self) -> State:
        """What `restore` needs."""
        own = {"singular": self._singular, "diagnostics_seconds": self.seconds}
        return self.second_law.state() | own

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`."""
        self.second_law.restore(state)
        self._singular, self.seconds = bool(state["singular"]), float(state["diagnostics_seconds"])


def unknown(stepper: Stepper) -> Diagnosis:
    """Without the diagnostics."""
    covariance = stepper.covariance
    return Diagnosis(math.nan if covariance.noise else 0.0, np.full(covariance.size, math.nan))
