"""The work and the heat of a step, and where friction loses its share.

    dW = force dλ + ∂e/∂t dt        dQ = μ′ᵀRμ′ dt − ½ tr(H dΣ)

Neither is taken from the other. Every quantity is a parabola through the three stages.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from discrete_ref.arrays import Array
from discrete_ref.physics.term_averages import Averager
from stiv_continuum.fem.diagnostics import Added
from stiv_continuum.fem.petsc.mean import Instant, MeanStepper
from stiv_continuum.fem.petsc.stepper import Step
from stiv_continuum.fem.weak import bands
from stiv_continuum.stepping.scheme import INNER, QUADRATURE

_POWERS, _TIMES = np.arange(3), np.array([0.0, INNER, 1.0])
_FIT = np.linalg.inv(_TIMES[:, None] ** _POWERS)  # from three values to a parabola's coefficients
SLOPES = (_POWERS * _TIMES[:, None] ** np.maximum(_POWERS - 1, 0)) @ _FIT
STIELTJES = _FIT.T @ (_POWERS / np.maximum(_POWERS + _POWERS[:, None], 1)) @ _FIT
"""∫f dg = f · STIELTJES · g"""


class Entry(NamedTuple):
    """Of one step."""

    work: float
    viscous_loss: float
    thermal_heat: float
    """Without the coupling's share, which follows from the state."""


def _integral(f: Array, g: Array) -> Array:
    """∫f dg, for rows of three stages."""
    return np.sum(f * (STIELTJES @ (g - g[0])), axis=0)


class Bookkeeper:
    """For the steps of `mean`."""

    def __init__(self, averager: Averager, mean: MeanStepper) -> None:
        self._averager, self._mean, self._system = averager, mean, averager.system
        self._space, self._friction = mean.forms.space, mean.forms.friction
        space, chain = self._space, self._space.grid.points.size
        self._stretching = space.gradient[:chain]
        self._dashpots = self._system.terms.friction * space.grid.weights
        free = abs(self._stretching[:, 1:-1])
        self._to_nodes = sparse.csr_array((free / free.sum(axis=1)[:, None]).T)
        own = self._stretching.power(2).T @ self._dashpots
        self._drags = np.maximum(self._friction[0] - own, 0.0)[1:-1]

    def entry(self, step: Step) -> Entry:
        """Of an accepted step."""
        stages, system = (step.before.stage, step.inner, step.after.stage), self._system
        duration, means = stages[2].time - stages[0].time, np.array([s.mean for s in stages])
        speeds = SLOPES @ (means[:, -1] - means[0, -1]) / duration
        velocities = [self._mean.velocity(s.force, v) for s, v in zip(stages, speeds, strict=True)]
        pairs = zip(stages, velocities, strict=True)
        forces = np.array([self._mean.reaction(stage.force, v) for stage, v in pairs])
        work = _integral(forces, means[:, -2 if system.device.holds_force else -1])
        work += self._work_of_terms(stages)
        viscous = duration * np.dot(QUADRATURE, [self.viscous(v) for v in velocities])
        variances = np.array([step.before.variances, step.inner.variances, step.after.variances])
        # The inner stage has only a guess, which is moved by as much as the ends' guesses missed.
        variances[1] += (1 - INNER) * (step.before.variances - step.before.history.values[0])
        variances[1] += INNER * (step.after.variances - stages[2].variances)
        rows = step.before.stiffnesses, self._mean.stiffnesses(step.inner), step.after.stiffnesses
        stiffnesses = np.array(
            [self._stiffness(stage, own[0]) for stage, own in zip(stages, rows, strict=True)]
        )
        return Entry(
            float(work), float(viscous), -float(_integral(stiffnesses, variances).sum()) / 2
        )

    def _work_of_terms(self, stages: tuple[Instant, Instant, Instant]) -> float:
        """∫⟨∂e/∂t⟩ dt. A term may change faster than the state, which alone sets the step.

        So the integral is exact for the inner stage's state, and only the rest is a quadrature.
        """
        if not any(energy.changes for energy in self._system.terms.energies):
            return 0.0
        first, inner, last = stages
        held = self._mean.moments(inner.mean, inner.variances)
        rest = [stage.power - self._averager.power(held, stage.time) for stage in stages]
        exact = self._averager.shift(held, first.time, last.time)
        return exact + (last.time - first.time) * float(np.dot(QUADRATURE, rest))

    def _stiffness(self, stage: Instant, springs: Array) -> Array:
        """2 ∂e/∂(variance) for each of the stage's variances, given the ⟨u″⟩ of its `springs`."""
        weights = self._averager.line.weights
        return np.concatenate([weights * springs, self._substrate_stiffness(stage)])

    def _substrate_stiffness(self, stage: Instant) -> Array:
        if not self._system.terms.substrate:
            return np.zeros(stage.mean.size)
        moments = self._mean.moments(stage.mean, stage.variances)
        return self._averager.substrate_stiffness(moments, stage.time)

    def viscous(self, velocity: Array) -> float:
        """μ′ᵀRμ′."""
        return float(velocity @ bands.times(self._friction, velocity))

    def in_dashpots(self, velocities: Array) -> Array:
        """What these columns lose there, with each point's loss shared by its free nodes."""
        squares = np.sum((self._stretching @ velocities) ** 2, axis=1)
        return self._to_nodes @ (self._dashpots * squares)

    def added(self, stage: Instant) -> Added | None:
        """What the terms change in the diagnostics."""
        system, terms, mass = self._system, self._system.terms, self._space.operators.mass[1:-1]
        if not terms:
            return None
        root, friction = np.sqrt(mass), bands.free_part(self._friction) / system.drag
        for k in range(min(friction.shape)):
            friction[k, : mass.size - k] /= root[k:] * root[: mass.size - k]

        def losses(scaled: Array) -> Array:
            velocities = scaled / root[:, None]
            found = self._drags * np.sum(velocities**2, axis=1)
            if terms.friction:
                found += self.in_dashpots(np.pad(velocities, ((1, 1), (0, 0))))
            return found / system.drag

        return Added(
            stiffness=self._substrate_stiffness(stage)[1:-1] / (mass * system.drag),
            warmth=terms.warmth(stage.time),
            friction=friction,
            least_drag=float((self._drags / mass).min()),
            dashpots=terms.friction,
            losses=losses,
        )
