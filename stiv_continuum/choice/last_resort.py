"""Langevin as the last resort of a search, with paths for about 3% in the lost work."""

import math

from discrete_ref.notes import Code, doubt
from stiv_continuum.choice.trials import STEPPING, Trial, Trials
from stiv_continuum.machine.spans import in_words
from stiv_continuum.models import MODELS
from stiv_continuum.results.choice import Choice
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.validity import ranking, sampling
from stiv_continuum.validity.sampling import Sample

MODEL = "langevin"
GOOD_ENOUGH, TOO_NOISY = 0.035, 0.08  # standard errors, over the lost work
SLIGHT = 0.1  # kT. No error below this casts a doubt
ALWAYS = 0.5  # seconds that it gets, however small the budget


class LastResort:
    """For these `trials`."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._system = trials, trials.system
        self.accepts = ranking.accepts(MODEL, trials.problem)
        self._measured_paths: int | None = None

    def _wanted_paths(self) -> int:
        """A stage goes on with its parent's. A model that can hop knows the loss roughly."""
        trials = self._trials
        if trials.parent.get("model") == MODEL:
            return trials.parent[MODEL]["paths"]
        results = [each.result for each in trials.done if not MODELS[each.model].gaussian]
        losses = [each.lost_work for each in results if each and each.lost_work > 0]
        guess = sampling.first_paths(self._system, min(losses or [trials.outlook.lost_work]))
        return self._measured_paths or guess

    def affordable(self) -> Sample | None:
        """The run that fits in what is left of the budget, if any does."""
        if not self.accepts:
            return None
        trials = self._trials
        return sampling.sample_within(
            trials.problem, self._system, self._wanted_paths(), max(trials.left, ALWAYS)
        )

    def run(self) -> Trial | None:
        """A first run shows how many paths it takes. A second has them, if it must and can."""
        if not (sample := self.affordable()):
            return None
        trial = self._tried(sample)
        if trial.result is None:
            return trial
        lost, error = self._loss(trial.result, sample.paths)
        self._measured_paths = sampling.paths_for(self._system, sample.paths * error**2, lost)
        is_noisy = error > GOOD_ENOUGH * max(lost, sampling.LEAST_LOSS / self._system.beta)
        larger = self.affordable() if is_noisy else None
        if larger and larger.paths > sample.paths and (second := self._tried(larger)).result:
            sample, trial = larger, second
            lost, error = self._loss(second.result, sample.paths)
        reason = f"{sample.paths:,} paths give the work within {error:.2g}"
        if math.isfinite(lost) and self._system.beta * lost >= sampling.LEAST_LOSS:
            reason += f", which is {error / lost:.1%} of the {lost:.2g} that is lost"
        if error <= max(TOO_NOISY * lost, SLIGHT / self._system.beta):
            return trial._replace(choice=trial.choice._replace(reason=reason))
        note = doubt(Code.FEW_PATHS, f"The paths are too few: {reason}.")
        choice = trial.choice._replace(reason=reason, notes=(note,))
        return trial._replace(choice=choice, doubts=(*trial.doubts, note))

    def _tried(self, sample: Sample) -> Trial:
        return self._trials.run(Choice({"model": MODEL} | sample.settings, None))

    def _loss(self, result: StoredResult, paths: int) -> tuple[float, float]:
        """With its standard error. Failing the equilibrium, the work's variance gives it."""
        error = float(result["work_error"][-1])
        lost = result.summary.get("work_beyond_equilibrium") or math.nan
        if not lost > 2 * error:
            lost = self._system.beta * paths * error**2 / 2
        return lost or math.inf, error  # a chain that is only held has neither

    def way_out(self, offers_budget: bool) -> str:
        """For a search that has found nothing."""
        if not self.accepts:
            return "Langevin does not take this case, so no model is expected to be right."
        trials = self._trials
        needed = sampling.sample(trials.problem, self._system, self._wanted_paths()).seconds
        opening = f"Langevin would take about {in_words(needed)}"
        if not offers_budget:
            return f"{opening} to check this result."
        if not trials.left < needed < sampling.OUT_OF_REACH:
            return f"{opening}."
        # With more time, a fast model that was cut short may take more of it too.
        asked = float(f"{(1.5 * needed + trials.budget - trials.left) / STEPPING:.2g}")
        return f"{opening}: set auto.seconds = {max(asked, 5):g} to allow that."
