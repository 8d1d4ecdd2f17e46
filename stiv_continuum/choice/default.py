"""What can be told of the Gaussian before it has run, for a case that names no model."""

from functools import cached_property
from pathlib import Path

from discrete_ref.errors import Unsuited
from discrete_ref.system import SpringChain
from stiv_continuum.case.case import FIRST_CHOICE
from stiv_continuum.case.problem import Problem
from stiv_continuum.results.summary import read_summary
from stiv_continuum.validity import ranking
from stiv_continuum.validity.boltzmann_start import MOST_MIXED, mixed_share
from stiv_continuum.validity.outlook import Outlook

PATIENCE = 3.0  # counted seconds. A shorter first try is finished even if it looks hopeless


class FirstTry:
    """Of a `system` in the case's units."""

    def __init__(self, problem: Problem, system: SpringChain) -> None:
        self._problem, self._system = problem, system

    @cached_property
    def _chain(self) -> SpringChain:
        return self._system.divided(self._problem.springs)

    @cached_property
    def _misfit(self) -> float:
        plain = self._chain.frozen()
        return ranking.gaussian(plain, Outlook.of(plain, self._problem.case.time.end)).misfit

    @cached_property
    def _follows_another_model(self) -> bool:
        initial = self._problem.case.initial
        if initial.kind != "result" or self._problem.resumed_from:
            return False
        parent = read_summary(Path(initial.folder))
        return "auto" in parent and parent["model"] != FIRST_CHOICE

    def require_hope(self, seconds: float) -> None:
        """Give it up if it is not worth so many."""
        if self._follows_another_model:
            raise Unsuited("a stage goes on with the model of the run before it")
        if seconds > PATIENCE and self._system.is_steady and self._misfit > ranking.HOPELESS:
            raise Unsuited("by Kramers' law, the springs hop long before their wells vanish")

    @property
    def is_plainly_right(self) -> bool:
        """Whether a program may step that model without a trial of the whole run first."""
        share = mixed_share(self._problem, self._chain) or 0.0
        is_mixed = MOST_MIXED < share < 1 - MOST_MIXED
        return not (self._follows_another_model or is_mixed or self._misfit > ranking.EXPECTED / 2)
