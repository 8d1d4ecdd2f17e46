"""Say that a run will be long: at its start, and again if its pace shows the estimate was off."""

import logging

from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS

_log = logging.getLogger(__name__)
LONG = 120.0  # seconds
FIRST_LOOK = 15.0  # seconds of stepping, after which the pace means something
MISJUDGED = 4.0  # a run's pace varies by less than this factor, as a rule
OUTPUT_SECONDS = 1e-3  # to observe and write one row
_SPANS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}


class Duration:
    """Of a run of `system`, which is in the case's units. One rank `speaks`.

    Attributes:
        estimate: for the whole run, in seconds on one core.
    """

    def __init__(self, problem: Problem, system: SpringChain, speaks: bool) -> None:
        model = MODELS[problem.case.model]
        self._effort = effort = model.effort(problem, system.divided(model.divide(problem)))
        outputs = problem.times.size * (OUTPUT_SECONDS + effort.output_seconds)
        self.estimate = effort.steps * effort.step_seconds + outputs
        self._speaks, self._expected = speaks, 0.0

    def announce(self, done: float) -> None:
        """Before the set-up, with that share of the run `done` already."""
        steps = self._effort.steps * (1 - done)
        self._say(self.estimate * (1 - done), f"This run needs roughly {steps:.0e} steps, or")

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


def in_words(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for name, span in _SPANS.items():
        if seconds >= 2 * span:
            return f"{float(f'{seconds / span:.2g}'):,.0f} {name}"
    return f"{seconds:.2g} seconds"
