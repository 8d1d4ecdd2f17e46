"""Many runs, each on one rank. A failed one does not end the others."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from discrete_ref.errors import RunError
from discrete_ref.notes import Code, Note, remark
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.machine import signals
from stiv_continuum.machine.parallel import Team, describe
from stiv_continuum.results.folder import claim
from stiv_continuum.running.start import run

PATIENCE = 30  # a run may take this many times as long as is expected, or as the first took

type Watch = Callable[[], None]
"""A run calls it as it goes. It may raise, to end the run."""
type Announce = Callable[[str], None]


class Runs:
    """Every method is collective, and returns the same on all ranks.

    Args:
        seconds: that a run is expected to take, at least.

    Attributes:
        count: how many there have been.
        failures: why each failed run failed.
    """

    def __init__(self, team: Team, announce: Announce | None = None, seconds: float = 1.0) -> None:
        self.team, self.count, self.failures = team, 0, list[str]()
        self._announce = announce if team.rank == 0 else None
        self._begun, self._least, self._patience = time.monotonic(), seconds, 0.0

    def say(self, line: str) -> None:
        """To the user, from rank 0."""
        if self._announce:
            self._announce(line)

    def required[A, T](self, task: Callable[[A, Watch], T], items: Sequence[A]) -> list[T]:
        """What `task` gives for each item. A failure is raised."""
        self.count += len(items)
        return self.team.share(lambda item: task(item, lambda: None), items)

    def attempted[A, T](self, task: Callable[[A, Watch], T], items: Sequence[A]) -> list[T | None]:
        """The same, with None for a run that fails or takes far too long."""
        self._patience = self._patience or PATIENCE * max(
            self._least, time.monotonic() - self._begun
        )
        outcomes = self.team.share(lambda item: self._attempt(task, item), items)
        if number := self.team.signal():
            raise signals.unsaved(number)
        self.count += len(items)
        self.failures += [reason for _, reason in outcomes if reason]
        return [found for found, _ in outcomes]

    def _attempt[A, T](self, task: Callable[[A, Watch], T], item: A) -> tuple[T | None, str]:
        deadline = math.inf

        def watch() -> None:
            nonlocal deadline  # which is set after the first steps, as those may have to compile
            deadline = min(deadline, time.monotonic() + self._patience)
            if signals.pending() or time.monotonic() > deadline:
                raise RunError(f"a run took over {self._patience:.0f} s")

        if signals.pending():
            return None, ""
        try:
            with np.errstate(all="ignore"):
                return task(item, watch), ""
        except (ValueError, RuntimeError, ArithmeticError, MemoryError) as error:
            return None, describe(error)

    def notes(self) -> list[Note]:
        """If any has failed."""
        if not self.failures:
            return []
        opening = f"{len(self.failures):,} of {self.count:,} runs failed"
        return [remark(Code.RUNS_FAILED, f"{opening}, the last as {self.failures[-1]}.")]


def whole_run(case: Case, watch: Watch) -> Result:
    """A task for `Runs`. The case names its model."""
    quick = case.replace({"check_hopping": False, "time.snapshots": 0})
    return run(quick, comm=Team(), progress=lambda _: watch())


@contextlib.contextmanager
def study_in(
    folder: Path | None, products: Sequence[str], may_exist: bool
) -> Iterator[tuple[Team, contextlib.ExitStack]]:
    """All ranks, with the `folder` held for them. The stack is left with it."""
    team = Team.world()
    with (
        team.guard(),
        signals.deferred(saves=False),
        threadpool_limits(1, "blas"),
        contextlib.ExitStack() as stack,
    ):
        if folder:
            team.on_root(lambda: stack.enter_context(claim(folder, products, may_exist)))
        yield team, stack
