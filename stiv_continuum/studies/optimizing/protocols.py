"""The loadings that are searched: straight lines between knots, within bounds."""

import math
from collections.abc import Sized
from numbers import Real
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.pulling.loading import Loading
from stiv_continuum.api.case import Case

JUMP = 1e-6  # of the run: the duration of the ramp that stands for a jump
MOST_KNOTS = 200
SLACK = 1e-9  # of the loading's range: by how much round-off may break a bound

type Range = tuple[float | None, float | None]


class Limits(NamedTuple):
    """On λ, and on its rate."""

    low: float
    high: float
    least_rate: float
    most_rate: float

    @classmethod
    def of(cls, bounds: Range | None, rate_bounds: Range | float | None) -> "Limits":
        """One number bounds the rate's size."""
        if isinstance(rate_bounds, int | float):
            rate_bounds = -rate_bounds, rate_bounds
        return cls(*_pair("--bounds", bounds), *_pair("--rate-bounds", rate_bounds))

    def require_reachable(self, first: float, last: float, end: float) -> None:
        """Refuse limits that no loading from `first` to `last` can keep."""
        for name, value in (("starts", first), ("ends", last)):
            if not self.low - SLACK * abs(value) <= value <= self.high + SLACK * abs(value):
                raise InputError(
                    f"the loading {name} at {value:g}, outside --bounds "
                    f"{self.low:g},{self.high:g}: widen them, or change the loading"
                )
        rate = (last - first) / end
        if not self.least_rate - SLACK * abs(rate) <= rate <= self.most_rate + SLACK * abs(rate):
            raise InputError(
                f"the loading needs a mean rate of {rate:g}, outside --rate-bounds "
                f"{self.least_rate:g},{self.most_rate:g}: widen them, or raise time.end"
            )

    def margins(self, times: Array, control: Array) -> Array:
        """By how much this loading keeps each limit that is finite, as changes of λ."""
        rises, durations = np.diff(control), np.diff(times)
        of_values = control - self.low, self.high - control
        of_rates = rises - self.least_rate * durations, self.most_rate * durations - rises
        finite = (
            m for m, limit in zip(of_values + of_rates, self, strict=True) if math.isfinite(limit)
        )
        return np.concatenate([[], *finite])

    def are_kept_by(self, times: Array, control: Array) -> bool:
        """Up to round-off."""
        return bool((self.margins(times, control) >= -SLACK * np.abs(control).max()).all())

    @property
    def allow_a_jump(self) -> bool:
        """In either direction."""
        return math.isinf(self.most_rate - self.least_rate)


def _pair(option: str, given: Range | None) -> tuple[float, float]:
    sides = (None, None) if given is None else given
    is_pair = isinstance(sides, Sized) and len(sides) == 2
    if is_pair and all(side is None or isinstance(side, Real) for side in sides):
        low, high = (-math.inf if sides[0] is None else sides[0]), sides[1]
        high = math.inf if high is None else high
        if low < high:
            return float(low), float(high)
    raise InputError(f"{option} is {given!r}: give a low bound, and a high one above it")


class Protocols(NamedTuple):
    """Those from `first` to `last`, with a knot at each inner one of the `times`."""

    times: Array
    first: float
    last: float
    limits: Limits

    @classmethod
    def like(
        cls, loading: Loading, end: float, knots: int, limits: Limits, jumps: bool
    ) -> "Protocols":
        """The knots are Chebyshev's, which crowd at the ends, where the best rate changes fastest.

        With `jumps`, the first and the last knot are only a moment from the ends.
        """
        shares = (1 - np.cos(np.linspace(0, math.pi, knots if jumps else knots + 2))) / 2
        if jumps:
            shares = np.r_[0.0, JUMP, shares[1:-1], 1 - JUMP, 1.0]
        return cls(end * shares, loading(0.0), loading(end), limits)

    @property
    def straight(self) -> Array:
        """λ at the knots of the ramp, which keeps any limits that can be kept."""
        return np.interp(self.times[1:-1], self.times[[0, -1]], [self.first, self.last])

    def control(self, values: Array) -> Array:
        """λ at all `times`, from its `values` at the knots."""
        return np.r_[self.first, values, self.last]

    def margins(self, values: Array) -> Array:
        """See `Limits.margins`."""
        return self.limits.margins(self.times, self.control(values))

    def allow(self, values: Array) -> bool:
        """Whether they keep the limits."""
        return self.limits.are_kept_by(self.times, self.control(values))

    def case(self, case: Case, values: Array) -> Case:
        """With that loading."""
        points = np.c_[self.times, self.control(values)]
        return case.replace({"loading": {"kind": "table", "points": points}})


def require_knots(knots: int) -> None:
    """A count of them."""
    if (
        isinstance(knots, bool)
        or not isinstance(knots, int | np.integer)
        or not 2 <= knots <= MOST_KNOTS
    ):
        raise InputError(f"--knots is {knots!r}: give a whole number from 2 to {MOST_KNOTS}")
