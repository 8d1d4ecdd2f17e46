"""Measure how well the dissipation at an output obeys the second law.

The viscous part is integrated step by step into the heat, so what is compared is the rest: the
phase dissipation, against the heat of the fluctuations plus the entropy. The interval since the
last output costs nothing, and is tried first. It may hide bursts, so where it disagrees, the last
step decides, at the cost of a second factorisation. That is spared between two bursts, where the
fluctuations neither dissipate nor give off heat.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from discrete_ref.physics.second_law import FAILED, imbalance

STILL = 1e-4  # of the viscous dissipation. Between a cold front's bursts, both are under 1e-5


class Balance(NamedTuple):
    """The thermodynamics at one time."""

    time: float
    thermal_heat: float
    """The heat less the viscous loss."""
    entropy: float
    phase_dissipation: float
    warmth: float = 1.0
    """The temperature's factor, which `entropy` includes."""

    def imbalance_since(self, before: "Balance | None", least_rate: float) -> float:
        """That of the mean rates in between. NaN without `before`."""
        if before is None:
            return math.nan
        duration, warmth = self.time - before.time, (self.warmth + before.warmth) / 2
        return imbalance(
            (self.phase_dissipation + before.phase_dissipation) / 2,
            (self.thermal_heat - before.thermal_heat) / duration,
            warmth * (self.entropy / self.warmth - before.entropy / before.warmth) / duration,
            least_rate,
        )


class Audit:
    """Of one run. An imbalance within `tolerance` needs no second look."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = min(tolerance, FAILED)
        self._last_output: Balance | None = None

    def measure(
        self, now: Balance, a_step_ago: Callable[[], Balance | None], heat_rate: float, least: float
    ) -> float:
        """The imbalance at an output, with rates under `least` counted as that.

        `heat_rate` is that of the springs' fluctuations, in the last step.
        """
        error = now.imbalance_since(self._last_output, least)
        self._last_output = now
        if error <= self._tolerance or math.isnan(now.phase_dissipation):
            return error
        if (activity := (now.phase_dissipation + abs(heat_rate)) / least) < STILL:
            return activity
        return now.imbalance_since(a_step_ago(), least)
