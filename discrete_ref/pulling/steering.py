"""A loading that a program changes as the run goes."""

import copy
from bisect import bisect_left
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.pulling.loading import Formula, Loading, Reach

MARGIN = 0.5  # of the reach, by which it widens at once, so that models seldom prepare again


class Steered(Loading):
    """Stretches, each a straight line or the `planned` loading, shifted to go on without a jump."""

    def __init__(self, planned: Loading, end: float) -> None:
        self._planned, self._end = planned, end
        self._reach = self._planned_reach = planned.reach(end)
        # From each start on, λ = value + slope · (t − start), or with no slope, value + planned(t).
        self._starts, self._values, self._slopes = [0.0], [0.0], [np.nan]
        self._horizon = end

    @property
    def is_planned(self) -> bool:
        """Whether the latest stretch follows the plan."""
        return bool(np.isnan(self._slopes[-1]))

    def head_for(self, now: float, time: float, control: float) -> bool:
        """Go straight from `now` to this `control` at `time`. Return whether the reach widens."""
        here = self(now)
        slope = (control - here) / (time - now)
        self._begin(now, here, slope)
        self._horizon = time
        return self._cover(Reach(control, control, abs(slope)))

    def follow_plan(self, now: float) -> bool:
        """From `now` on. Return whether the reach widens."""
        shift, (low, high, speed) = self(now) - self._planned(now), self._planned_reach
        self._begin(now, shift, np.nan)
        self._horizon = self._end
        return self._cover(Reach(low + shift, high + shift, speed))

    def _begin(self, now: float, value: float, slope: float) -> None:
        kept = bisect_left(self._starts, now)
        self._starts[kept:], self._values[kept:], self._slopes[kept:] = [now], [value], [slope]

    def _cover(self, needed: Reach) -> bool:
        low, high, speed = before = self._reach
        room = MARGIN * (max(high, needed.high) - min(low, needed.low))
        self._reach = Reach(
            needed.low - room if needed.low < low else low,
            needed.high + room if needed.high > high else high,
            (1 + MARGIN) * needed.speed if needed.speed > speed else speed,
        )
        return self._reach != before

    def _stretch(self, time: float) -> int:
        """A kink belongs to the stretch before it."""
        return max(bisect_left(self._starts, time) - 1, 0)

    def __call__(self, time: float) -> float:
        i = self._stretch(time)
        if np.isnan(self._slopes[i]):
            return self._values[i] + self._planned(time)
        return self._values[i] + self._slopes[i] * (min(time, self._horizon) - self._starts[i])

    def sample(self, times: Array) -> Array:
        i = self._stretch(times[-1])
        if times[0] < self._starts[i]:
            return super().sample(times)
        if np.isnan(self._slopes[i]):
            return self._values[i] + self._planned.sample(times)
        return self._values[i] + self._slopes[i] * (
            np.minimum(times, self._horizon) - self._starts[i]
        )

    def velocity(self, time: float) -> float:
        slope = self._slopes[self._stretch(time)]
        return self._planned.velocity(time) if np.isnan(slope) else slope

    def kinks(self) -> Array:
        return np.union1d(self._planned.kinks(), self._starts[1:])

    def formula(self) -> Formula | None:
        """That of the latest stretch, which is the only one still to be stepped through."""
        value, slope = self._values[-1], self._slopes[-1]
        if not self.is_planned:
            return Formula(np.array([self._starts[-1]]), np.array([value]), np.array([slope]))
        planned = self._planned.formula()
        return planned and planned._replace(values=planned.values + value)

    def longest_step(self, end: float) -> float:
        return self._planned.longest_step(end)

    def reach(self, end: float) -> Reach:
        return self._reach

    def finished(self, end: float) -> "Steered":
        """For a run that has stopped at `end`: without the margin for what might have come."""
        done = copy.copy(self)
        done._reach = super().reach(end)
        return done

    def describe(self) -> dict[str, Any]:
        raise InputError(
            "a steered loading belongs to its run: give a table of its control instead"
        )

    def state(self) -> Array:
        """What `restore` needs: the reach, and then a row per stretch."""
        return np.vstack([self._reach, np.c_[self._starts, self._values, self._slopes]])

    def restore(self, state: Array, now: float) -> None:
        """Carry on from a saved `state`, at the time `now`."""
        self._reach, self._horizon = Reach(*state[0].tolist()), self._end
        self._starts, self._values, self._slopes = state[1:].T.tolist()
        if not self.is_planned:
            self._horizon = now
