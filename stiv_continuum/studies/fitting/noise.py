"""The noise of a curve: white noise plus a part that each row passes on to the next."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, orth
from scipy.optimize import minimize
from scipy.signal import lfilter

from discrete_ref.arrays import Array

DISTINCT = 1e-4  # the least singular value of a direction that the fit can move a curve in
LEAST_FREEDOM = 5  # rows beyond the parameters. With fewer, the noise is taken as white
# A memory longer than this share of the curve is a trend, and not noise. A short curve may have a
# memory of so many rows all the same, up to half its length.
LONGEST_SHARE, LONGEST_ROWS = 0.1, 30
WHITE_GUESSES, MEMORY_GUESSES = (0.0, 0.5, 0.9), 5  # the likelihood can have several maxima


class Noise(NamedTuple):
    """Rows i and j have the covariance variance·(white·δᵢⱼ + (1 − white)·memory^|i − j|)."""

    variance: float
    white: float
    memory: float

    def times(self, columns: Array) -> Array:
        """The covariance matrix times `columns`."""
        onward = lfilter([1], [1, -self.memory], columns, axis=0)
        back = lfilter([1], [1, -self.memory], columns[::-1], axis=0)[::-1]
        return self.variance * (self.white * columns + (1 - self.white) * (onward + back - columns))


def own_directions(jacobian: Array) -> Array:
    """An orthonormal basis of the changes that the parameters can make to one curve."""
    return orth(jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300), DISTINCT)


def fit_noise(residuals: Array, basis: Array) -> Noise:
    """By restricted maximum likelihood, which allows for the noise that the fit has absorbed.

    It leaves out the part of the residuals along `basis`. `verdict` tests that part.
    """
    rows, size = residuals.size, np.abs(residuals).max()
    freedom = rows - basis.shape[1]
    white = Noise(float(residuals @ residuals) / max(freedom, 1), white=1.0, memory=0.0)
    if freedom < LEAST_FREEDOM or not size:
        return white
    columns = np.c_[basis, residuals / size]
    longest = np.log(max(LONGEST_SHARE * rows, min(rows / 2, LONGEST_ROWS)))

    def deviance(guess: Array) -> float:
        """The guess is the white share, and the logarithm of the memory's length in rows."""
        return _profile(columns, guess[0], -np.expm1(-guess[1]))[0]

    guesses = np.array([*itertools.product(WHITE_GUESSES, np.linspace(0, longest, MEMORY_GUESSES))])
    try:
        best = minimize(
            deviance, min(guesses, key=deviance), bounds=[(0, 1), (0, longest)], tol=1e-6
        ).x
        memory = -np.expm1(-best[1])
        return Noise(_profile(columns, best[0], memory)[1] * size**2, best[0], memory)
    except np.linalg.LinAlgError:  # the residuals are round-off, in the span of the basis
        return white


def _profile(columns: Array, white: float, memory: float) -> tuple[float, float]:
    """−2 log of the restricted likelihood, and the variance at which it is least.

    The `columns` are the basis B and then the residuals r. With C the correlation matrix, that is
    log det C + log det BᵀC⁻¹B + (n − p) log σ², where (n − p)σ² is the generalised sum of squares
    of r left by B. C⁻¹ = (white·P + 1 − white)⁻¹P, with P the inverse of memory^|i − j|, which is
    tridiagonal.
    """
    rows, freedom = len(columns), len(columns) - (columns.shape[1] - 1)
    beside = -memory / (1 - memory**2)
    diagonal = np.r_[1, np.full(rows - 2, 1 + memory**2), 1] / (1 - memory**2)
    product = diagonal[:, None] * columns
    product[1:] += beside * columns[:-1]
    product[:-1] += beside * columns[1:]
    factor = cholesky_banded([np.full(rows, white * beside), white * diagonal + 1 - white])
    pivots = np.linalg.cholesky(columns.T @ cho_solve_banded((factor, False), product)).diagonal()
    log_det_noise = 2 * np.log(factor[1]).sum() + (rows - 1) * np.log1p(-(memory**2))
    log_det_basis, variance = 2 * np.log(pivots[:-1]).sum(), pivots[-1] ** 2 / freedom
    return log_det_noise + log_det_basis + freedom * np.log(variance), variance
