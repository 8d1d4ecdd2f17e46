"""One TR-BDF2 step of Rμ′ = −f(μ), for variances that are given."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.physics.term_averages import Averager, Moments
from discrete_ref.potentials.averages import tabulate_averages
from stiv_continuum.fem.material import Tolerances
from stiv_continuum.fem.weak import bands
from stiv_continuum.fem.weak.energy import EnergyForms
from stiv_continuum.fem.weak.stage import Stage, StageSolver
from stiv_continuum.stepping.scheme import ERROR, GAMMA, INNER, OUTER

ENOUGH = 0.02  # of the tolerance, at which Newton's method stops


class Instant(NamedTuple):
    """The mean at one time, and its energy's derivatives."""

    time: float
    mean: Array
    variances: Array
    """E at each point and then Σ(x, x) at each node, as they were assumed."""
    force: Array
    """f. On the free nodes it is read off the stage's equation, which leaves it no rough error."""
    hessian: Array
    springs: Array
    """⟨u′⟩ … ⟨u⁗⟩ of the potential at each point, as rows."""
    power: float
    """∂e/∂t"""


class MeanStep(NamedTuple):
    """The stages of a step."""

    inner: Instant
    end: Instant
    error: Array
    """The estimate for each strain."""


class MeanStepper:
    """For the system and the line of the `averager`."""

    def __init__(
        self,
        forms: EnergyForms,
        averager: Averager,
        tolerances: Tolerances,
        options: Mapping[str, Any],
    ) -> None:
        self.forms, self._system, self._line = forms, averager.system, averager.line
        self._averager = averager
        self.solver = StageSolver(forms, tolerances.strain, ENOUGH, options)
        self._floor, self._points = tolerances.floor, self._line.weights.size
        kinds, laws = self._line.kinds, self._system.laws
        self._groups = [(law.pieces, np.flatnonzero(kinds == i)) for i, law in enumerate(laws)]
        if (mobility := bands.factored(forms.friction[:, 1:-1])) is None:
            raise InputError(
                "nothing slows some of the masses: raise terms.drag_factor or bath.drag"
            )
        self._mobility = mobility
        last = np.eye(1, self._points + 1, self._points)[0]
        self._end_friction = bands.times(forms.friction, last)

    def moments(self, mean: Array, variances: Array) -> Moments:
        """Those at which the energy is averaged."""
        strains, nodes = variances[: self._points], variances[self._points :]
        floored = np.maximum(strains, self._floor)
        return Moments(mean, np.maximum(nodes, 0.0), self._line.gradient @ mean, floored)

    def stiffnesses(self, stage: Instant) -> Array:
        """⟨u″⟩, ⟨u‴⟩ and ⟨u⁗⟩ with the spring's term, as rows."""
        if not self._system.terms.spring:
            return stage.springs[1:]
        moments = self.moments(stage.mean, stage.variances)
        return stage.springs[1:] + self._averager.added_stiffnesses(moments, stage.time)

    def velocity(self, force: Array, speed: float) -> Array:
        """Of all nodes, while the loading changes at this `speed`."""
        velocity = np.zeros(force.size)
        velocity[-1] = 0.0 if self._system.device.holds_force else speed
        load = force[1:-1] + self._end_friction[1:-1] * velocity[-1]
        velocity[1:-1] = -self._mobility(load)
        return velocity

    def reaction(self, force: Array, velocity: Array) -> float:
        """The force that holds the last node."""
        return float(force[-1] + self._end_friction @ velocity)

    def _assume(self, time: float, variances: Array) -> None:
        self._variance = np.maximum(variances[: self._points], self._floor)
        self._pull = self._system.boundary(self._system.loading(time))[1]
        self.forms.set_fluctuations(time, self._variance, np.maximum(variances[self._points :], 0))

    def _law(self, strain: Array) -> tuple[Array, Array]:
        rows = np.empty((5, strain.size))
        for pieces, own in self._groups:
            found = np.empty((5, own.size))
            tabulate_averages(pieces, math.nan, strain[own], self._variance[own], found)
            rows[:, own] = found
        rows[1, -1] += self._pull
        self._springs = rows[1:]
        return rows[1], rows[2]

    def instant(self, time: float, mean: Array, variances: Array) -> Instant:
        """Of a state that no step has led to."""
        self._assume(time, variances)
        force, hessian = self.forms.derivatives(mean, *self._law(self._line.gradient @ mean))
        return Instant(time, mean, variances, force, hessian, self._springs, self.forms.power())

    def step(
        self,
        start: Instant,
        velocity: Array,
        end: float,
        variances: tuple[Array, Array],
        earlier: MeanStep | None,
    ) -> MeanStep | None:
        """With these `variances` at its inner stage and at its end. None if it is too long.

        An `earlier` pass through the same step gives the first guess, or else the `velocity` does.
        """
        step = end - start.time
        guess = earlier.inner.mean if earlier else start.mean + INNER * step * velocity
        load = GAMMA * step * start.force
        first = self._stage(start, start.time + INNER * step, step, load, variances[0], guess)
        if first is None:
            return None
        inner = first[0]
        if earlier:
            guess = earlier.end.mean + (inner.mean - earlier.inner.mean) / INNER
        else:
            bend = (inner.mean - start.mean - INNER * step * velocity) / INNER**2
            guess = start.mean + step * velocity + bend
        load = OUTER * step * (start.force + inner.force)
        second = self._stage(start, end, step, load, variances[1], guess)
        if second is None:
            return None
        last, solve = second
        impulse = step * (ERROR[0] * start.force + ERROR[1] * inner.force + ERROR[2] * last.force)
        error = np.zeros(impulse.size)
        error[1:-1] = solve(impulse[1:-1])
        return MeanStep(inner, last, self._line.gradient @ error)

    def _stage(
        self, start: Instant, time: float, step: float, load: Array, variances: Array, guess: Array
    ) -> tuple[Instant, bands.Solve] | None:
        """And what solves with its Jacobian."""
        last = self._system.boundary(self._system.loading(time))[0]
        guess = guess + (last - guess[-1]) * self._line.nodes
        guess[-1] = last
        self._assume(time, variances)
        found = self.solver.solve(Stage(start.mean, load, GAMMA * step, self._law), guess)
        if found is None:
            return None
        mean, force = found.at.mean, found.at.force.copy()
        moved = bands.times(self.forms.friction, mean - start.mean)
        force[1:-1] = (moved + load)[1:-1] / (-GAMMA * step)
        derivatives = force, found.at.hessian, self._springs, self.forms.power()
        return Instant(time, mean, variances, *derivatives), found.solve
