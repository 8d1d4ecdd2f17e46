"""The noise of a curve: white noise plus a part that each row passes on to the next."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, orth
from scipy.optimize import minimize
from scipy.signal import lfilter

from discrete_ref.arrays import Array


def scatter(values: Array) -> float:
    """The standard deviation of the white noise on a smooth curve, from its second differences."""
    return float(np.median(np.abs(np.diff(values, 2))) / 0.6745 / 6**0.5) if values.size > 2 else 0


class Noise(NamedTuple):
    """Rows i and j have the covariance variance·(white·δᵢⱼ + (1 − white)·memory^|i − j|)."""

    variance: float
    white: float
    memory: float

    def times(self, columns: Array) -> Array:
        """The covariance matrix times `columns`."""
        onward, back = (lfilter([1], [1, -self.memory], columns[::s], axis=0)[::s] for s in (1, -1))
        return self.variance * (self.white * columns + (1 - self.white) * (onward + back - columns))


def fit_noise(residuals: Array, jacobian: Array) -> Noise:
    """By restricted maximum likelihood, which allows for the noise that the fit has absorbed."""
    rows, size = residuals.size, np.abs(residuals).max()
    basis = orth(jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300), 1e-6)
    freedom = rows - basis.shape[1]
    if freedom < 5 or not size:
        return Noise(float(residuals @ residuals) / max(freedom, 1), 1.0, 0.0)
    columns = np.c_[basis, residuals / size]

    def deviance(guess: Array) -> tuple[float, Noise]:
        """With P the tridiagonal inverse of memory^|i − j|, C⁻¹ = (white·P + (1 − white))⁻¹ P."""
        white, memory = guess[0], -np.expm1(-guess[1])
        band = np.array([np.full(rows, -memory), np.r_[1, np.full(rows - 2, 1 + memory**2), 1]])
        band /= 1 - memory**2
        product = band[1, :, None] * columns
        product[1:] += band[0, 0] * columns[:-1]
        product[:-1] += band[0, 0] * columns[1:]
        factor = cholesky_banded(white * band + [[0], [1 - white]])
        gram = np.linalg.cholesky(columns.T @ cho_solve_banded((factor, False), product))
        logs, variance = 2 * np.log(np.diag(gram)), gram[-1, -1] ** 2 / freedom
        spread = 2 * np.log(factor[1]).sum() + (rows - 1) * np.log1p(-(memory**2))
        noise = Noise(variance * size**2, white, memory)
        return spread + logs[:-1].sum() + freedom * np.log(variance), noise

    longest = np.log(max(rows / 10, min(rows / 2, 30)))  # a longer memory is a trend, not noise
    guesses = np.array([*itertools.product((0.0, 0.5, 0.9), np.linspace(0, longest, 5))])
    try:
        first = min(guesses, key=lambda guess: deviance(guess)[0])
        best = minimize(lambda x: deviance(x)[0], first, bounds=[(0, 1), (0, longest)], tol=1e-6)
        return deviance(best.x)[1]
    except np.linalg.LinAlgError:  # the residuals are round-off, in the span of the Jacobian
        return Noise(float(residuals @ residuals) / freedom, 1.0, 0.0)
