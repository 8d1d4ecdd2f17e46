"""A step of μ and Σ together.

μ is stepped with a guess of the variances, and Σ with the Hessians that this gives. That pass is
repeated until the guess and Σ agree well enough, which on most steps they do at once.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.physics.term_averages import Averager
from stiv_continuum.fem.bookkeeping import LEAP
from stiv_continuum.fem.hidden import HiddenWaves
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.petsc.covariance import PetscCovariance
from stiv_continuum.fem.petsc.feedback import LocalModel, Points
from stiv_continuum.fem.petsc.mean import Instant, MeanStep, MeanStepper
from stiv_continuum.fem.petsc.variances import Anderson, History
from stiv_continuum.stepping.control import StepControl
from stiv_continuum.stepping.scheme import INNER, QUADRATURE

MOST_PASSES = 8
AGREEMENT = 0.3  # of the tolerances: what a wrong guess of the variances may add to a step's error
CLOSEST = 0.01  # of that, in a step that hardly changes them
BRISK = 0.1  # of the change in a step that their own error limits
NEGLIGIBLE = 1e-2  # of the typical variance
UNSETTLED = 4.0  # the error that is charged for a step that finds no sound state, and halves it


class Settled(NamedTuple):
    """The state at the end of a step."""

    stage: Instant
    variances: Array
    """Σ's own, with those of the hidden waves."""
    stiffnesses: Array
    """⟨u″⟩, ⟨u‴⟩ and ⟨u⁗⟩ with the spring's term, as they went into Σ."""
    history: History
    velocity: Array


class Step(NamedTuple):
    """One that has been accepted."""

    before: Settled
    inner: Instant
    after: Settled


class PetscStepper:
    """All ranks make the same decisions, as they see the same numbers.

    Attributes:
        now: the state, once `start` has set it.
        passes: how many have been made.
        admits: whether a state may be stepped to.
    """

    def __init__(
        self,
        material: Material,
        averager: Averager,
        mean: MeanStepper,
        covariance: PetscCovariance,
        control: StepControl,
        stiffness: float,
    ) -> None:
        self._material, self._control = material, control
        self.mean, self.covariance, self._space = mean, covariance, covariance.space
        self._system, self._tolerances = averager.system, material.tolerances
        self._local = LocalModel(self._space, material, mean.forms.friction, stiffness)
        self._points, self._weights = averager.line.weights.size, averager.line.weights
        self._node_weights = np.pad(self._space.chain_mass, (0, len(self._space.ends.links)))
        self._least = self._tolerances.floor / self._tolerances.variance
        self._thermal = covariance.noise * covariance.drag
        self.passes = 0
        self.admits: Callable[[Settled], bool] = lambda state: True

    def hidden(self, time: float) -> HiddenWaves:
        """At the temperature of this time."""
        return self._material.hidden.warmed(self._system.terms.warmth(time))

    def _own_variances(self, time: float, stiffness: Array) -> Array:
        """Those of the latest Σ, with the hidden waves."""
        variances = self.covariance.variances.copy()
        if self._space.ends.coarse:
            variances[: self._points] += self.hidden(time).variance(stiffness)
        return variances

    def start(self, mean: Array, stiffness: float) -> None:
        """Set the state at time 0, from the loaded Σ. No spring is above this `stiffness`."""
        variances = self._own_variances(0.0, np.full(self._points, stiffness))
        for _ in range(500):  # hidden waves depend on the variance that they add to
            stage = self.mean.instant(0.0, mean, variances)
            stiffnesses = self.mean.stiffnesses(stage)
            variances = self._own_variances(0.0, stiffnesses[0])
            if np.allclose(variances, stage.variances, rtol=1e-12, atol=0):
                break
        rates = np.abs(stage.hessian[0, 1:-1]) / self.mean.forms.friction[0, 1:-1]
        if rates.max() > 0:
            self._control.propose(0.05 / rates.max())
        velocity = self.mean.velocity(stage.force, self._system.loading.velocity(0.0))
        history = History.steady(variances, self._control.proposal)
        self.now = Settled(stage, variances, stiffnesses, history, velocity)

    def advance(self, stop: float) -> Step:
        """Take one step, with no kink before `stop`."""
        self._control.step(self.now.stage.time, stop, lambda _, end: self.attempt(end))
        self.covariance.accept()
        self.now = self._tried.after
        return self._tried

    def attempt(self, end: float) -> float:
        """Try a step to the time `end`, and return its error in units of the tolerances."""
        now, allowed = self.now, self._control.allowed
        step, weights = end - now.stage.time, self._variance_weights()
        assumed, stages, mixer = now.history.at(step, self._least), None, None
        for _ in range(MOST_PASSES):
            inner = now.history.after(step, assumed).at((INNER - 1) * step, self._least)
            stages = self.mean.step(now.stage, now.velocity, end, (inner, assumed), stages)
            if stages is None:
                return math.inf
            error = self._norm(stages.error / self._tolerances.strain)
            if not error < allowed:
                return error
            if not self._step_covariance(stages, step):
                return math.inf
            stiffnesses = self.mean.stiffnesses(stages.end)
            found = self._own_variances(end, stiffnesses[0])
            points = self._at_points(stiffnesses, found)
            corrected, effect = self._correct(step, points, assumed, found, weights)
            error = max(error, self._norm(now.history.error(step, corrected) * weights))
            if not np.isfinite(corrected).all():
                return math.inf
            if self._norm((corrected - assumed) * effect) < self._agreement(corrected, weights):
                break
            if error > 2 * allowed:  # further passes would not save it
                return error
            mixer = mixer or Anderson(effect * (np.abs(found) + self._least), self._least)
            assumed = mixer.improved(assumed, corrected)
        else:
            return UNSETTLED * allowed
        if not self._local.is_stable(step, points, stages.end.hessian):
            return UNSETTLED * allowed
        velocity = self.mean.velocity(stages.end.force, self._system.loading.velocity(end))
        after = Settled(
            stages.end, found, stiffnesses, now.history.after(step, corrected), velocity
        )
        self._tried = Step(now, stages.inner, after)
        if allowed < math.inf and self._leaps(after, step):
            return math.inf
        return error if self.admits(after) else UNSETTLED * allowed

    def _step_covariance(self, stages: MeanStep, step: float) -> bool:
        self.passes += 1
        three, terms = (self.now.stage, stages.inner, stages.end), self._system.terms
        average = np.einsum("s,ski->ki", QUADRATURE, [each.hessian for each in three])
        noise = self._thermal * step * terms.warmth(np.array([each.time for each in three]))
        return self.covariance.attempt(
            step * average, step * stages.end.hessian, noise @ QUADRATURE, noise[-1]
        )

    def _at_points(self, stiffnesses: Array, found: Array) -> Points:
        variance, held = found[: self._points], self.covariance.variances[: self._points]
        third, fourth = np.where(variance > self._tolerances.floor, stiffnesses[1:], 0.0)
        return Points(stiffnesses[0], third, fourth, held, variance - held)

    def _correct(
        self, step: float, at: Points, assumed: Array, found: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The variances that the guess should have been, and the harm of a unit error in each."""
        points, local = slice(self._points), self._local.feedback(step, at)
        corrected, effect = found.copy(), weights.copy()
        corrected[points] = local.corrected(assumed[points], found[points])
        effect[points] *= np.abs(local.gain)
        effect[points] = np.maximum(effect[points], local.stretch / self._tolerances.strain)
        if not self._system.terms.substrate:  # then nothing depends on the variance of a position
            effect[self._points :] = 0.0
        return corrected, effect

    def _agreement(self, variances: Array, weights: Array) -> float:
        """What is asked of the guess, in a step to these `variances`.

        What the passes leave looks like an error of the step. It could hold a slow pull at short
        steps for ever. So a step that changes the variances little asks for more.
        """
        change = self._norm((variances - self.now.history.values[0]) * weights)
        brisk = BRISK * self._tolerances.variance ** (-2 / 3)
        return AGREEMENT * min(max(change / brisk, CLOSEST), 1.0)

    def _variance_weights(self) -> Array:
        """One over the error that is tolerated in each."""
        sizes, chain = np.abs(self.now.variances), self._space.grid.weights
        strains, nodes = sizes[: self._points], sizes[self._points :]
        strains += NEGLIGIBLE * (chain @ strains[: chain.size])
        nodes += NEGLIGIBLE * nodes.max()
        return 1 / (self._tolerances.variance * (sizes + self._least))

    def _norm(self, values: Array) -> float:
        """L⁴, over the points and any nodes after them. Unlike L², it sees one burst."""
        fourth = np.square(np.square(np.minimum(np.abs(values), 1e50)))
        size = self._weights @ fourth[: self._points]
        if values.size > self._points:
            size = np.maximum(size, self._node_weights @ fourth[self._points :])
        return float(size) ** 0.25 if np.isfinite(size) else math.inf

    def _leaps(self, after: Settled, step: float) -> bool:
        """Whether a long step takes a cell over its barrier, which no stage has then felt."""
        space, material, states = self._space, self._material, (self.now, after)
        before, later = (space.cell_slopes(each.stage.mean) - material.barriers for each in states)
        crossed = np.flatnonzero(before * later < 0)
        if not crossed.size:
            return False
        q = space.degree * crossed
        far = (later - before)[crossed] ** 2 > after.variances[q] + material.stride[q] ** 2
        stiffness = np.maximum(self.now.stiffnesses[0, q], after.stiffnesses[0, q])
        return bool((far & (2 * step * self._local.mobility[q] * stiffness > LEAP)).any())

    def state(self) -> State:
        """What `restore` needs, apart from Σ. A stage that starts from it takes `mean[0]`."""
        stage, variances, _, history, velocity = self.now
        return {
            "mean": stage.mean[None],
            "velocity": velocity[None],
            "assumed_variances": stage.variances,
            "net_force": stage.force,
            "variances": variances,
            "past_variances": history.values,
            "past_steps": history.steps,
            "passes": self.passes,
            "control": self._control.state(),
        }

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`."""
        stage = self.mean.instant(
            float(state["time"]), state["mean"][0], state["assumed_variances"]
        )
        stage = stage._replace(force=state["net_force"])
        history = History(state["past_variances"], state["past_steps"])
        stiffnesses = self.mean.stiffnesses(stage)
        self.now = Settled(stage, state["variances"], stiffnesses, history, state["velocity"][0])
        self.passes = int(state["passes"])
        self._control.restore(state["control"])
