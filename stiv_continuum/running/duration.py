"""How long a run takes. Say so if that is long, and give up a trial that is too long."""

import logging
import math

from discrete_ref.errors import OverBudget
from discrete_ref.simulation import Simulation
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.spans import in_words
from stiv_continuum.models import MODELS

_log = logging.getLogger(__name__)
LONG = 120.0  # seconds
FIRST_LOOK = 15.0  # seconds of stepping, after which the pace means something
HOPELESS = 10.0  # times its allowance, for a trial
MISJUDGED = 4.0  # a run's pace varies by less than this factor, as a rule


class Duration:
    """Of a run of `system`, which is in the case's units. One rank `speaks`.

    Attributes:
        estimate: for the whole run, in seconds on one core.
    """

    def __init__(self, problem: Problem, system: SpringChain, speaks: bool) -> None:
        self._model = model = MODELS[problem.case.model]
        self._problem = problem
        self._effort = model.effort(problem, system.divided(model.divide(problem)))
        self.estimate = self._effort.seconds(problem.times.size)
        self._speaks, self._expected = speaks, 0.0

    def announce(self, done: float) -> None:
        """Before the set-up, with that share of the run `done` already."""
        if self.estimate > HOPELESS * self._problem.allowance:
            raise OverBudget
        steps = self._effort.steps * (1 - done)
        self._say(self.estimate * (1 - done), f"This run needs roughly {steps:.0e} steps, or")

    def counted(self, simulation: Simulation) -> float:
        """About the seconds that it has taken, by a count that no machine changes."""
        rows = int(self._problem.times.searchsorted(simulation.time))
        writing = self._effort._replace(steps=0).seconds(rows)
        return self._model.counted_seconds(self._effort, simulation) + writing

    def require_within_allowance(self, simulation: Simulation, done: float) -> None:
        """Give up a trial that has used its allowance, or whose pace shows that it will."""
        if (allowance := self._problem.allowance) == math.inf or done == 1:
            return
        spent = self.counted(simulation)
        if spent > allowance or (spent > allowance / 4 and spent > HOPELESS * allowance * done):
            raise OverBudget(spent=spent)

    def revise(self, seconds: float, done: float) -> None:
        """After so many `seconds` of stepping."""
        if seconds > FIRST_LOOK and done:
            left = seconds * (1 - done) / done
            if left > MISJUDGED * self._expected:
                self._say(left, "At its pace so far, the rest of this run takes")

    def _say(self, seconds: float, opening: str) -> None:
        if self._speaks and seconds >= LONG:
            self._expected = seconds
            _log.warning(f"{opening} {in_words(seconds)}. To shorten it, {self._effort.remedy}.")
