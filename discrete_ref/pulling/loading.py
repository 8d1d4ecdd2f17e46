"""The prescribed extension λ(t) of the pulled end."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError, RunError, require_finite, require_positive

JUMP = 100.0  # times the mean speed of a run: the least of a jump


class Formula(NamedTuple):
    """For compiled loops: λ = values[i] + slopes[i]·(t − times[i]) + amplitude·sin(frequency·t).

    Here i is the last of `times` that is not after t. The first is not after 0.
    """

    times: Array
    values: Array
    slopes: Array
    amplitude: float = 0.0
    frequency: float = 0.0

    @classmethod
    def line(cls, start: float, rate: float) -> "Formula":
        """One straight piece."""
        return cls(np.zeros(1), np.full(1, start, float), np.full(1, rate, float))


class Reach(NamedTuple):
    """The extremes of a loading, which a model prepares for."""

    low: float
    high: float
    speed: float


class Loading(ABC):
    """An extension against time, from t = 0."""

    @abstractmethod
    def __call__(self, time: float) -> float:
        """λ(time)."""

    @abstractmethod
    def velocity(self, time: float) -> float:
        """λ′(time); at a kink, the value just before it."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The `[loading]` table of a case that builds this loading."""

    def sample(self, times: Array) -> Array:
        """λ at each of `times`."""
        return np.array([self(time) for time in times.tolist()])

    def kinks(self) -> Array:
        """The times at which λ′ jumps, in order. Integrators land on them."""
        return np.empty(0)

    def formula(self) -> Formula | None:
        """The loading in a form that needs no Python, if it has one."""
        return None

    def longest_step(self, end: float) -> float:
        """A step short enough not to jump over a feature of the loading."""
        return math.inf

    def survey(self, end: float) -> tuple[Array, Array]:
        """Times from 0 to `end` that resolve the loading, and λ there."""
        count = int(min(max(256, 4 * end / self.longest_step(end)), 100_000))
        kinks = self.kinks()
        times = np.linspace(0, end, count + 1)
        if 0 < kinks.size <= count:
            times = np.union1d(times, kinks[(kinks > 0) & (kinks < end)])
            times = times[np.r_[True, np.diff(times) > 1e-12 * end]]
        return times, self.sample(times)

    def reach(self, end: float) -> Reach:
        """From time 0 to `end`."""
        times, control = self.survey(end)
        return Reach(control.min(), control.max(), np.abs(np.diff(control) / np.diff(times)).max())

    def jumps(self, end: float, shorter_than: float) -> Array:
        """The start and the end of each brief piece that is far faster than the rest, in rows."""
        kinks = self.kinks()
        edges = np.r_[0.0, kinks[(kinks > 0) & (kinks < end)], end]
        durations, travel = np.diff(edges), np.abs(np.diff(self.sample(edges)))
        is_jump = (durations < shorter_than) & (travel * end > JUMP * travel.sum() * durations)
        return np.c_[edges[:-1], edges[1:]][is_jump]


@dataclass(frozen=True)
class Ramp(Loading):
    """λ = start + rate · t."""

    start: float
    rate: float

    def __post_init__(self) -> None:
        require_finite(start=self.start, rate=self.rate)

    def __call__(self, time: float) -> float:
        return self.start + self.rate * time

    def sample(self, times: Array) -> Array:
        return self.start + self.rate * times

    def velocity(self, time: float) -> float:
        return self.rate

    def formula(self) -> Formula:
        return Formula.line(self.start, self.rate)

    def describe(self) -> dict[str, Any]:
        return {"kind": "ramp", **asdict(self)}


@dataclass(frozen=True)
class Sine(Loading):
    """λ = start + amplitude · sin(2πt / period)."""

    start: float
    amplitude: float
    period: float

    def __post_init__(self) -> None:
        require_finite(start=self.start, amplitude=self.amplitude)
        require_positive(period=self.period)

    def __call__(self, time: float) -> float:
        return self.start + self.amplitude * math.sin(math.tau * time / self.period)

    def velocity(self, time: float) -> float:
        return self.amplitude * math.tau / self.period * math.cos(math.tau * time / self.period)

    def longest_step(self, end: float) -> float:
        return self.period / 16

    def formula(self) -> Formula:
        level = Formula.line(self.start, 0.0)
        return level._replace(amplitude=float(self.amplitude), frequency=math.tau / self.period)

    def describe(self) -> dict[str, Any]:
        return {"kind": "sine", **asdict(self)}


class PiecewiseLinear(Loading):
    """Straight lines through the points (times, extensions); constant beyond them."""

    def __init__(self, times: ArrayLike, extensions: ArrayLike) -> None:
        self.times, self.extensions = np.array(times, float), np.array(extensions, float)
        if self.times.ndim != 1 or self.times.shape != self.extensions.shape or self.times.size < 2:
            raise InputError("a loading table needs at least two rows of time and extension")
        if not (np.isfinite(self.times).all() and np.isfinite(self.extensions).all()):
            raise InputError("the loading table holds a NaN or an infinity")
        late = np.flatnonzero(np.diff(self.times) <= 0)
        if late.size:
            raise InputError(
                f"point {late[0] + 2} has time {self.times[late[0] + 1]:g}, after "
                f"{self.times[late[0]]:g}: times must increase (give a jump a short duration)"
            )
        self._slopes = np.r_[0.0, np.diff(self.extensions) / np.diff(self.times), 0.0]

    def __call__(self, time: float) -> float:
        return float(np.interp(time, self.times, self.extensions))

    def sample(self, times: Array) -> Array:
        return np.interp(times, self.times, self.extensions)

    def velocity(self, time: float) -> float:
        return float(self._slopes[self.times.searchsorted(time, "left" if time > 0 else "right")])

    def kinks(self) -> Array:
        before, after = self._slopes[:-1], self._slopes[1:]
        return self.times[np.abs(after - before) > 1e-9 * np.abs(after)]

    def formula(self) -> Formula:
        times = np.r_[min(self.times[0], 0.0), self.times]
        return Formula(times, np.r_[self.extensions[0], self.extensions], self._slopes)

    def resampled(self, intervals: int) -> "PiecewiseLinear":
        """The least-squares fit to the rows on `intervals` equal intervals. This smooths."""
        from scipy.interpolate import make_lsq_spline

        grid = np.linspace(self.times[0], self.times[-1], intervals + 1)
        times = np.union1d(self.times, grid)  # so that no interval is without a row
        fit = make_lsq_spline(times, self.sample(times), np.r_[grid[0], grid, grid[-1]], k=1)
        return PiecewiseLinear(grid, fit.c)

    def describe(self) -> dict[str, Any]:
        return {"kind": "table", "points": np.c_[self.times, self.extensions].tolist()}


class FunctionLoading(Loading):
    """Any continuous function of time, with the times of its kinks if it has some.

    Steps are kept below 1/100 of the run. Declare the ends of a shorter feature as kinks.
    """

    def __init__(self, function: Callable[[float], float], kinks: ArrayLike = ()) -> None:
        self.function = function
        self._kinks = np.unique(np.asarray(kinks, float))
        self._duration = 1.0

    def __call__(self, time: float) -> float:
        extension = float(self.function(time))
        if not math.isfinite(extension):
            raise RunError(f"the loading function returned {extension} at time {time:g}")
        return extension

    def velocity(self, time: float) -> float:
        # One-sided and second order, looking back, so that a kink or the end is not straddled.
        step = -1e-6 * time if time > 0 else 1e-7 * self._duration
        return (4 * self(time + step) - self(time + 2 * step) - 3 * self(time)) / (2 * step)

    def kinks(self) -> Array:
        return self._kinks

    def longest_step(self, end: float) -> float:
        self._duration = end  # the only time scale that a bare function offers
        return end / 100

    def describe(self) -> dict[str, Any]:
        return {"kind": "function", "function": self.function, "kinks": self._kinks.tolist()}


def as_loading(loading: Loading | Callable[[float], float]) -> Loading:
    """Wrap a plain function; pass a `Loading` through."""
    return loading if isinstance(loading, Loading) else FunctionLoading(loading)
