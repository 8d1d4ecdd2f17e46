"""Try the models on a case, the likeliest first, until one casts no doubt."""

import math
from typing import Any, NamedTuple

from discrete_ref.errors import InputError, OverBudget, RunError, TooManyHops, Unsuited
from discrete_ref.notes import Code, has, remark
from stiv_continuum.case import schema
from stiv_continuum.case.case import DEFAULT, FIRST_CHOICE
from stiv_continuum.case.problem import Problem
from stiv_continuum.choice import last_resort
from stiv_continuum.choice.trials import Attempt, Outcome, Trial, Trials
from stiv_continuum.machine.spans import in_words
from stiv_continuum.models import MODELS
from stiv_continuum.models.features import MEAN
from stiv_continuum.models.jumps import hop_seconds
from stiv_continuum.models.support import lacking_in
from stiv_continuum.results.choice import FIRST, Choice
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.validity import ranking
from stiv_continuum.validity.ranking import Candidate

LONG_SHOT = 0.2  # of the budget, for a model that is not expected to be right
ALWAYS = 3.0  # seconds that a fast model gets, however small the budget
FEWEST_HOPPERS, FEWER = 8, 8  # paths of `jumps`, and the factor by which too many are cut
DENSITY_CELLS = 64  # at least, as that model cannot split its own
HOPPING = "density", "jumps"  # the fast models that follow hops
OF_THE_START = Code.METASTABLE_START, Code.UNSTABLE_START
STATED = Code.FEW_PATHS, Code.START_REBUILT, Code.PATHS_REPEATED  # in error bars, or as a start


class Found(NamedTuple):
    """A choice, and the run that it rests on."""

    choice: Choice
    result: StoredResult
    is_clear: bool
    """Whether that casts no doubt that another model could remove."""
    hopping_matters: bool = False
    """Whether a Gaussian model has found that."""
    refusal: str | None = None
    """Why it may not be the answer to a case that names no model."""


class Search:
    """For a `problem` that says "auto", or names no model.

    Args:
        sampled: whether a model with sampling noise will do.
    """

    def __init__(self, problem: Problem, attempt: Attempt, sampled: bool = True) -> None:
        self._problem, self._sampled = problem, sampled
        self._trials = Trials(problem, attempt)
        self._langevin = last_resort.LastResort(self._trials)
        self._is_default = problem.case.model == DEFAULT
        self._doubted: list[tuple[float, Trial]] = []

    def run(self, first: str | None = None) -> Found:
        """With the model `first` before all others. A stage starts with that of its parent."""
        if self._is_default and first in (None, FIRST_CHOICE) and (found := self._by_first_try()):
            return found
        first = first or self._trials.parent.get("model")
        likely, possible, others = self._queues(first)
        steps = [(each, True) for each in likely] + [(each, False) for each in possible]
        if first == last_resort.MODEL and (found := self._by_langevin()):
            return found
        for candidate, is_likely in steps:
            if found := self._by(candidate, is_likely):
                return found
        if first != last_resort.MODEL and (found := self._by_langevin()):
            return found
        for candidate in others:
            is_likelier = all(candidate.misfit < misfit for misfit, _ in self._doubted)
            if is_likelier and (found := self._by(candidate, is_likely=True)):
                return found
        return self._best_there_is()

    def _by_first_try(self) -> Found | None:
        trial = self._trials.run(FIRST)
        if trial.outcome is Outcome.CLEAR and trial.result is not None:
            return Found(FIRST, trial.result, is_clear=True)
        if trial.error and not isinstance(trial.error, Unsuited):
            raise trial.error
        return self._judged(trial, ranking.HOPELESS)

    def _queues(self, first: str | None) -> tuple[list[Candidate], ...]:
        """The fast models that are expected to be right, those that may be, and the rest."""
        trials = self._trials
        fast = ranking.ranked(self._problem, trials.system, trials.outlook)
        fast = [each for each in fast if self._sampled or not MODELS[each.model].sampled]
        if trials.done:  # the Gaussian has had its turn
            fast = [each for each in fast if not MODELS[each.model].gaussian]
        likely = [each for each in fast if each.misfit <= ranking.EXPECTED or each.model == first]
        possible = [each for each in fast if each.misfit <= ranking.HOPELESS and each not in likely]
        rest = ranking.at_rest(trials.outlook)
        # A fit may pass through values that no model suits, and needs a curve there too.
        if ranking.accepts(rest.model, self._problem) and not (rest.doubt and self._sampled):
            fast.append(rest)
            # It loses no work at all, so it follows the models that can tell how little is lost.
            if not (rest.doubt or self._reserved()):
                likely.append(rest)
        likely.sort(key=lambda each: each.model != first)
        others = [each for each in fast if each not in likely + possible]
        return likely, possible, sorted(others, key=lambda each: each.misfit)

    def _reserved(self) -> float:
        """The seconds that are kept for Langevin."""
        sample = self._langevin.affordable() if self._sampled else None
        return sample.seconds if sample else 0.0

    def _by(self, candidate: Candidate, is_likely: bool) -> Found | None:
        trials, notes = self._trials, (candidate.doubt,) if candidate.doubt else ()
        allowance = max(trials.left - self._reserved(), LONG_SHOT * trials.left)
        if not is_likely:
            allowance = min(allowance, LONG_SHOT * trials.budget)
        choice = Choice(
            {"model": candidate.model}, candidate.why, notes, (), max(allowance, ALWAYS)
        )
        trial = Trial(choice, error=OverBudget())
        if not (attempts := self._settings(candidate.model, choice.allowance)):
            trials.done.append(trial)
        for settings in attempts:
            trial = trials.run(choice._replace(settings=choice.settings | settings))
            if not isinstance(trial.error, TooManyHops):
                break
        return self._judged(trial, candidate.misfit)

    def _settings(self, model: str, allowance: float) -> list[dict[str, Any]]:
        """Those to try, one after the other while the hops are too many."""
        trials, paths = self._trials, self._problem.case.jumps.paths
        if MODELS[model].gaussian:
            seconds = self._problem.case.check_hopping_seconds or max(round(allowance / 3), 1)
            return [{"check_hopping": True, "check_hopping_seconds": float(seconds)}]
        if model == "density" and self._problem.counted:
            cells = min(self._problem.springs, DENSITY_CELLS)
            if trials.parent.get("model") == model:
                cells = trials.parent["mesh"].get("cells", 0)
            return [{"mesh.cells": cells} if self._problem.cells < cells else {}]
        if not MODELS[model].sampled or paths != schema.Jumps().paths:
            return [{}]
        if trials.parent.get("model") == model:
            return [{"jumps.paths": trials.parent["jumps"]["paths"]}]
        steps = MODELS[model].effort(self._problem, trials.system).steps + trials.outlook.hops
        paths = min(paths, math.floor(allowance / (steps * hop_seconds(trials.system))))
        counts = {max(paths // FEWER**cuts, FEWEST_HOPPERS) for cuts in range(3) if paths}
        return [{"jumps.paths": count} for count in sorted(counts, reverse=True)]

    def _by_langevin(self) -> Found | None:
        trial = self._langevin.run() if self._sampled else None
        return self._judged(trial, misfit=0.0) if trial else None

    def _judged(self, trial: Trial, misfit: float) -> Found | None:
        """If it casts no doubt. Otherwise it is kept in mind."""
        # A model that takes any start at all has refused this one, so the fault is the case's.
        is_given = self._problem.case.initial.kind in ("given", "well")
        if (
            is_given
            and MEAN in MODELS[trial.model].supports
            and isinstance(trial.error, InputError)
        ):
            raise trial.error
        if trial.outcome is Outcome.DOUBTED:
            self._doubted.append((misfit, trial))
        if trial.outcome is not Outcome.CLEAR:
            return None
        passed = self._passed_over(trial)
        if not passed and trial.model == last_resort.MODEL and not self._trials.parent:
            passed = "no fast model is expected to be right"
        reason = f"{passed}; {trial.choice.reason}" if passed else trial.choice.reason
        return self._found(trial, trial.choice._replace(reason=reason))

    def _passed_over(self, chosen: Trial) -> str:
        """What became of the other models."""
        outcomes = {e.model: e.outcome for e in self._trials.done if e.model != chosen.model}
        groups = ([m for m, own in outcomes.items() if own is each] for each in Outcome)
        parts = (f"{' and '.join(g)} {each}" for g, each in zip(groups, Outcome, strict=True) if g)
        return ", ".join(parts)

    def _found(self, trial: Trial, choice: Choice) -> Found:
        assert trial.result is not None
        entries = tuple(each.entry() for each in self._trials.done)
        final = Choice(choice.settings, choice.reason, choice.notes, entries)
        hops = any(has(each.doubts, Code.HOPPING_MATTERS) for each in self._trials.done)
        return Found(final, trial.result, trial.outcome is Outcome.CLEAR, hops)

    def _best_there_is(self) -> Found:
        way_out = self._langevin.way_out(offers_budget=self._sampled)
        if not self._doubted:
            raise self._failure(way_out)
        _, trial = min(self._doubted, key=lambda each: (_may_be_wrong(each[1]), each[0]))
        if trial.model == last_resort.MODEL and not has(trial.doubts, Code.FEW_PATHS):
            reason = f"no model is free of doubt; {trial.choice.reason}"
            return self._doubtful(trial, trial.choice._replace(reason=reason), way_out)
        limit = f"within {in_words(self._problem.case.auto.seconds)}"
        reason = f"no model {limit if self._sampled else 'without sampling noise'} is free of doubt"
        notes = (*trial.choice.notes, remark(Code.ADVICE, way_out))
        choice = trial.choice._replace(reason=f"{reason}, and this is the likeliest", notes=notes)
        return self._doubtful(trial, choice, way_out)

    def _doubtful(self, trial: Trial, choice: Choice, way_out: str) -> Found:
        found = self._found(trial, choice)
        if not (self._is_default and _may_be_wrong(trial)):
            return found
        causes = {each.model: each.doubts[0] for _, each in self._doubted}
        said = " ".join(f"With {model}: {cause}" for model, cause in causes.items())
        if lacking := [each.name for each in lacking_in(HOPPING, self._problem)]:
            said += f" The models {' and '.join(HOPPING)} take no {' and no '.join(lacking)}."
        keys = 'model = "auto" gives the likeliest result with its warning'
        if any(has(each.doubts, *OF_THE_START) for _, each in self._doubted):
            keys = f'initial.kind = "well" starts in one phase, and {keys}'
        opening = "no model that can be afforded is known to be right."
        return found._replace(refusal=f"{opening} {said} {way_out} Or {keys}")

    def _failure(self, way_out: str) -> InputError | RunError:
        """If every model has the same complaint, the fault is the case's."""
        done = self._trials.done
        failed = [each for each in done if each.outcome is Outcome.FAILED]
        if len(failed) == len(done) and len({str(each.error) for each in done}) == 1:
            return done[0].error or RunError()
        causes = {each.model: f"{each.model} {each.outcome}" for each in done}
        told = [each for each in done if each.has_cause]
        causes |= {each.model: f"{each.model} {each.outcome} ({each.error})" for each in told}
        is_refusal = self._is_default or all(isinstance(each.error, InputError) for each in done)
        kind = InputError if is_refusal else RunError
        named = f'model = "{FIRST_CHOICE}" or "equilibrium" gives a bound on the lost work'
        return kind(f"no model gave a result: {'; '.join(causes.values())}. {way_out} Or {named}")


def _may_be_wrong(trial: Trial) -> bool:
    """Beyond the errors that the result states."""
    return any(note.doubts and note.code not in STATED for note in trial.doubts)
