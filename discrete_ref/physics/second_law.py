"""The second law as a check: the dissipation must be the rate at which heat + entropy grows."""

import math
from collections.abc import Callable

import numpy as np

from discrete_ref.arrays import State
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import Scales, SpringChain

FAILED = 0.05  # of the largest rate. docs/verification.md has the errors of sound runs
NEGLIGIBLE_LOSS = 1e-6  # of the elastic energy: a chain that loses less in a whole run is at rest


def least_rate(system: SpringChain, scales: Scales, end: float) -> float:
    """The dissipation that is negligible in a run up to `end`."""
    strain = max(scales.strain, *(potential.width for potential in system.types))
    return NEGLIGIBLE_LOSS * system.springs * scales.stiffness * strain**2 / end


def imbalance(dissipation: float, heat_rate: float, entropy_rate: float, least: float) -> float:
    """How far the three are from adding up, over the largest of them and `least`."""
    largest = max(dissipation, abs(heat_rate), abs(entropy_rate), least)
    return float(abs(dissipation - heat_rate - entropy_rate) / largest)


class SecondLawCheck:
    """The verdicts on the outputs of one run, whose tolerance is in the case's `table`.

    Attributes:
        error: the largest imbalance so far; NaN until there is one.
    """

    def __init__(self, table: str) -> None:
        self.error, self._failures, self._first_failure = math.nan, 0, math.nan
        self._table, self._judged, self._passed = table, -math.inf, True

    def passes(self, time: float, measure: Callable[[], float]) -> bool:
        """Whether the dissipation is sound. `measure` gives its imbalance, or NaN if it cannot."""
        if time > self._judged:
            error = measure()
            self._judged, self._passed = time, not error > FAILED
            self.error = float(np.fmax(self.error, error))
            if not self._passed:
                self._failures += 1
                self._first_failure = float(np.fmin(self._first_failure, time))
        return self._passed

    def notes(self) -> list[Note]:
        """If any output failed."""
        if not self._failures:
            return []
        return [
            doubt(
                Code.SECOND_LAW,
                f"The dissipation failed the check of the second law at {self._failures:,} of the "
                f"outputs, first at time {self._first_failure:.4g}, and has no value there. It "
                f"missed the growth of heat + entropy by up to {self.error:.0%}. Try a lower "
                f"{self._table}.tolerance. If that does not help, the cause is round-off: use "
                "fewer cells, and no very narrow ones.",
            )
        ]

    def state(self) -> State:
        """What `restore` needs."""
        return {"second_law": np.array([self.error, self._failures, self._first_failure])}

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`."""
        self.error, failures, self._first_failure = state["second_law"].tolist()
        self._failures = int(failures)
