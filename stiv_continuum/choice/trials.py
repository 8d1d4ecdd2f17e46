"""The runs that a search has tried, and what is left of its budget.

Time is counted in steps and hops, and never by the clock, so every machine makes the same choice.
"""

from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.errors import (
    InputError,
    LeftTheTable,
    OverBudget,
    RunError,
    TooManyHops,
    Unsuited,
)
from discrete_ref.notes import Code, Note
from discrete_ref.physics.guesses import require_well
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.signals import Interrupted
from stiv_continuum.models.earlier import earlier_result
from stiv_continuum.models.system import given_system
from stiv_continuum.results.choice import Choice, doubts_of_the_physics
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.summary import read_summary
from stiv_continuum.validity.outlook import Outlook

STEPPING = 0.75  # of the budget. The rest is for checks, files and the counts' own error
SET_UP = 0.3  # seconds, for each trial
# No other model would mend these, or the doubts that reading the case has raised.
OF_THE_CASE = Code.TABLE_MISSED, Code.COLD_PARENT
OF_THE_SOLVER = Code.ENERGY_BALANCE, Code.SECOND_LAW, Code.MESH_TOO_STIFF
SECOND_BEST = Code.SHARP_FRONT, Code.FEW_DOMAINS  # remarks, but another model may do better

type Attempt = Callable[[Choice], StoredResult]
"""Runs the case with a choice's settings, within its allowance."""


class Outcome(StrEnum):
    """Of a trial. Its value follows the model's name in a sentence, and is stored."""

    CLEAR = "had no doubt"
    DOUBTED = "had doubts"
    UNSUITED = "was not suited"
    TOO_LONG = "would take too long"
    FAILED = "failed"


class Trial(NamedTuple):
    """One model on the case."""

    choice: Choice
    seconds: float = 0.0
    result: StoredResult | None = None
    error: InputError | RunError | None = None
    doubts: tuple[Note, ...] = ()
    """Those that another model might not have."""

    @property
    def model(self) -> str:
        """Its name."""
        return self.choice.settings["model"]

    @property
    def outcome(self) -> Outcome:
        """In a word."""
        if self.result is not None:
            return Outcome.DOUBTED if self.doubts else Outcome.CLEAR
        if isinstance(self.error, Unsuited):
            return Outcome.UNSUITED
        is_long = isinstance(self.error, OverBudget | TooManyHops)
        return Outcome.TOO_LONG if is_long else Outcome.FAILED

    @property
    def has_cause(self) -> bool:
        """Whether its `error` tells more than its `outcome`."""
        return self.outcome in (Outcome.FAILED, Outcome.UNSUITED)

    def entry(self) -> dict[str, Any]:
        """For the summary."""
        causes = [*map(str, [self.error] if self.has_cause else self.doubts)]
        found = {"model": self.model, "outcome": self.outcome.value, "causes": causes}
        return found | {"counted_seconds": self.seconds}


def _require_a_start(problem: Problem, system: SpringChain) -> None:
    """Refuse a start that is impossible, which some models would not notice."""
    initial = problem.case.initial
    if initial.kind == "result":
        earlier_result(problem, at_snapshot=None)
    elif initial.kind == "well" and system.plain:
        strain = np.array([system.loading(0.0) / system.springs])
        require_well(system, np.zeros(1, int), strain, initial.well)


class Trials:
    """Of a `problem` that leaves its model open.

    Attributes:
        system: its chain, in per-spring units.
        parent: the case of the run that it starts from. Empty if there is none.
        budget: the seconds that all trials may take.
    """

    def __init__(self, problem: Problem, attempt: Attempt) -> None:
        self.problem, self._attempt, initial = problem, attempt, problem.case.initial
        self.system = given_system(problem).divided(problem.springs)
        _require_a_start(problem, self.system)
        self.outlook = Outlook.of(self.system.frozen(), problem.case.time.end)
        self.parent = read_summary(Path(initial.folder))["case"] if initial.kind == "result" else {}
        self.budget, self.done = STEPPING * problem.case.auto.seconds, list[Trial]()

    @property
    def left(self) -> float:
        """Of the budget."""
        return self.budget - sum(trial.seconds + SET_UP for trial in self.done)

    def run(self, choice: Choice) -> Trial:
        """Try it, and keep the books."""
        try:
            result = self._attempt(choice)
        except (Interrupted, LeftTheTable):
            raise
        except (InputError, RunError) as error:
            spent = error.spent if isinstance(error, OverBudget) else 0.0
            self.done.append(Trial(choice, spent, error=error))
        else:
            doubts = tuple(filter(self._is_the_models, result.notes))
            if choice.is_first_try:
                doubts = doubts_of_the_physics(doubts)
            self.done.append(Trial(choice, result.summary["counted_seconds"], result, None, doubts))
        return self.done[-1]

    def _is_the_models(self, note: Note) -> bool:
        is_own = note.code not in OF_THE_CASE + OF_THE_SOLVER and note not in self.problem.notes
        return (note.doubts and is_own) or note.code in SECOND_BEST
