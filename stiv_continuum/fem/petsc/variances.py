"""The variances that join μ to Σ: a guess from their past, its error, and its correction."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array

# The error of Σ's step is about ½Δt³ times the third divided difference. Twelve times that is
# charged, as a switch magnifies it. In ten varied runs that gave the accuracy of `tensor`, and
# hardly more passes than ½ did: a shorter step has a better guess.
ERROR_CONSTANT = 6.0
MOST_LEAP = 1.0  # of a logarithm, in one guess or one correction


class History(NamedTuple):
    """The variances at the ends of the last three steps, the latest first."""

    values: Array
    steps: Array
    """The two lengths between them."""

    @classmethod
    def steady(cls, variances: Array, step: float) -> "History":
        """As if nothing had changed before. The first steps are short, and correct that."""
        return cls(np.array([variances] * 3), np.full(2, step))

    def after(self, step: float, variances: Array) -> "History":
        """With one more step."""
        return History(np.array([variances, *self.values[:2]]), np.array([step, self.steps[0]]))

    def _parabola(self, values: Array, time: float) -> Array:
        """Through three rows at these steps, at a `time` from that of the first."""
        last, before = self.steps
        slope, earlier = (values[0] - values[1]) / last, (values[1] - values[2]) / before
        return values[0] + time * (slope + (time + last) * (slope - earlier) / (last + before))

    def at(self, time: float, least: float) -> Array:
        """By a parabola in the logarithm, at a `time` from the latest. `least` is negligible."""
        logs = np.log(np.maximum(self.values, 0.0) + least)
        change = np.clip(self._parabola(logs, time) - logs[0], -MOST_LEAP, MOST_LEAP)
        return np.maximum(np.exp(logs[0] + change) - least, 0.0)

    def error(self, step: float, variances: Array) -> Array:
        """Of a step that ends at these `variances`."""
        last, before = self.steps
        third = (variances - self._parabola(self.values, step)) / (step + last)
        return ERROR_CONSTANT * step**2 * third / (step + last + before)


class Anderson:
    """Anderson's acceleration of a fixed point, on logarithms with these `weights`."""

    def __init__(self, weights: Array, least: float) -> None:
        self._weights, self._least = weights, least
        self._results: list[Array] = []
        self._residuals: list[Array] = []

    def improved(self, assumed: Array, found: Array) -> Array:
        """The next guess, after one that was `assumed` has given another."""
        start, result = np.log(np.maximum([assumed, found], 0.0) + self._least)
        self._results.append(result)
        self._residuals.append(self._weights * (result - start))
        if len(self._results) > 1:
            changes = np.diff(self._residuals, axis=0).T
            shares = np.linalg.lstsq(changes, self._residuals[-1], rcond=1e-8)[0]
            result = result - shares @ np.diff(self._results, axis=0)
        change = np.clip(result - start, -MOST_LEAP, MOST_LEAP)
        return np.maximum(np.exp(start + change) - self._least, 0.0)
