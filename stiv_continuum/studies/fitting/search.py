"""SciPy's trust-region least squares, on differences wide enough for a model with time steps."""

import numpy as np
from scipy.optimize import least_squares

from discrete_ref.arrays import Array
from stiv_continuum.studies.fitting.trials import Trials

MOST_TRIALS = 60  # for one descent
WIDE = 0.15, 0.05, 0.015  # differences that reach over false minima, in the parameter's size
WIDEST = 0.2  # a difference, over the parameter's size


class Search:
    """Holds the best point so far.

    Args:
        precision: the model's own error, as a share of the data's range.

    Attributes:
        residuals: at the best point, each times its weight. The weights have an rms of 1.
    """

    def __init__(self, trials: Trials, precision: float) -> None:
        self.trials, parameters = trials, trials.parameters
        self.point, self.low, self.high = np.array(
            [[p.coordinate(value) for value in (p.start, p.low, p.high)] for p in parameters], float
        ).T
        self.residuals = np.concatenate([each.residuals for each in trials.first])
        self.weights = np.ones(self.residuals.size)
        measured = np.concatenate([each.measured for each in trials.first])
        self.range = float(np.ptp(measured) or np.abs(measured).max() or 1.0)
        self.resolution = precision * self.range
        self._signal = precision ** (2 / 3) * self.range  # the rms change that a difference aims at
        self._sizes = np.array([parameter.size for parameter in parameters])
        self.steps = precision**0.5 * np.where(np.isfinite(self._sizes), self._sizes, 1.0)
        self._latest: tuple[Array, Array] | None = None

    @property
    def rms(self) -> float:
        """Of the weighted residuals at the best point."""
        return float(np.mean(self.residuals**2) ** 0.5)

    @property
    def plain_residuals(self) -> Array:
        """Without the weights."""
        return self.residuals / self.weights

    def reweigh(self, weights: Array) -> None:
        """Give each row this weight, up to a common factor."""
        change = weights / np.mean(weights**2) ** 0.5 / self.weights
        self.weights, self.residuals = self.weights * change, self.residuals * change
        if self._latest:
            self._latest = self._latest[0], self._latest[1] * change[:, None]

    def _evaluate(self, points: list[Array]) -> Array:
        return self.trials.residuals(points) * self.weights

    def descend(self, moving: np.ndarray) -> None:
        """Go downhill from the best point, in the coordinates that `moving` marks."""
        origin, slopes = self.point.copy(), np.mean(self.jacobian() ** 2, axis=0) ** 0.5
        moving = moving & (slopes > 0)
        if not moving.any():
            return
        units = np.minimum(self.range / slopes[moving], np.maximum(self._sizes, self.steps)[moving])

        def residuals(x: Array) -> Array:
            point = origin.copy()
            point[moving] += (x - 1) * units  # SciPy's first step is as long as x itself
            found = self.residuals if (x == 1).all() else self._evaluate([point])[0]
            self._consider(point, found)
            return found / self.range

        least_squares(
            residuals,
            np.ones(units.size),
            # SciPy asks for it only at a point that it has accepted, which is the best.
            lambda _: self.jacobian()[:, moving] * units / self.range,
            bounds=[1 + (edge - origin)[moving] / units for edge in (self.low, self.high)],
            ftol=0.01 / self.residuals.size,
            xtol=0.1 * self.resolution / self.range,
            gtol=1e-15,
            max_nfev=MOST_TRIALS,
        )

    def move(self, point: Array) -> None:
        """Make `point` the best, if the model runs there."""
        if np.isfinite(found := self._evaluate([point])[0]).all():
            self.point, self.residuals = point, found

    def look_around(self, moving: np.ndarray) -> bool:
        """Move to a better point, if Gauss–Newton steps on wide differences find one."""
        before, steps = self.rms, self.steps
        for width in WIDE:
            wide = np.where(np.isfinite(self._sizes), width * self._sizes, steps)
            slopes = np.nan_to_num(self.differences(wide, moving)) * wide[moving]
            steepness, move = np.abs(slopes).sum(axis=1), np.zeros(steps.size)
            calm = steepness <= np.quantile(steepness, 0.9)  # a row on a tooth's edge would rule
            found = np.linalg.lstsq(slopes[calm], self.residuals[calm], 1e-3)[0]
            move[moving] = -found * wide[moving]
            points = [np.clip(self.point + s * move, self.low, self.high) for s in (0.5, 1.0, 2.0)]
            for point, residuals in zip(points, self._evaluate(points), strict=True):
                self._consider(point, residuals)
        return self.rms < before * (1 - 0.5 / self.residuals.size) - self.resolution

    def _consider(self, point: Array, residuals: Array) -> None:
        if residuals @ residuals < self.residuals @ self.residuals:
            self.point, self.residuals = point, residuals
            plain = np.mean(self.plain_residuals**2) ** 0.5
            self.trials.runs.say(f"{self.trials.runs.count:5} runs: rms residual {plain:.6g}")

    def jacobian(self) -> Array:
        """At the best point. Each step is tuned, to stand well above the model's own error."""
        if self._latest and (self._latest[0] == self.point).all():
            return self._latest[1]
        found = np.zeros((self.residuals.size, self.point.size))
        pending = np.ones(self.point.size, bool)
        for _ in range(8):
            found[:, pending] = self.differences(self.steps, pending)
            change = np.mean(found**2, axis=0) ** 0.5 * self.steps
            with np.errstate(divide="ignore"):
                factor = np.clip(np.nan_to_num(self._signal / change, nan=0.1), 1e-3, 1e2)
            steps = np.minimum(self.steps * factor, WIDEST * self._sizes)
            steps, before = np.where(pending, steps, self.steps), self.steps
            self.steps, pending = steps, pending & (np.abs(np.log(steps / before)) > np.log(5))
            if not pending.any():
                break
        self._latest = self.point.copy(), np.nan_to_num(found)
        return self._latest[1]

    def differences(self, steps: Array, columns: np.ndarray) -> Array:
        """Central differences; one-sided at a bound or a failure."""
        moves = np.diag(steps)[columns]
        sides = np.clip(self.point + np.r_[moves, -moves], self.low, self.high)
        found, offsets = self._evaluate([*sides]), (sides - self.point).sum(axis=1)
        failed = ~np.isfinite(found).all(axis=1)
        found[failed], offsets[failed] = self.residuals, 0.0
        with np.errstate(invalid="ignore"):
            return np.subtract(*np.split(found, 2)).T / np.subtract(*np.split(offsets, 2))
