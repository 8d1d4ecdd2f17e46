"""Checks on a Gaussian state that a user gives."""

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError


def checked_mean(mean: ArrayLike, size: int) -> Array:
    """`mean` as `size` finite numbers."""
    values = np.array(mean, float, ndmin=1)
    if values.shape != (size,) or not np.isfinite(values).all():
        raise InputError(f"the mean needs {size} finite values; it has shape {values.shape}")
    return values


def checked_covariance(covariance: ArrayLike, size: int, definite: bool) -> Array:
    """`covariance` as a symmetric matrix that is positive definite, or at least semidefinite."""
    matrix = np.array(covariance, float, ndmin=2)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(
            f"the covariance needs {size} × {size} finite values; it has shape {matrix.shape}"
        )
    asymmetry = np.abs(matrix - matrix.T).max(initial=0)
    if asymmetry > 1e-9 * np.abs(matrix).max(initial=0):
        raise InputError(
            f"the covariance is not symmetric (by {asymmetry:.3g}): give Σ(x, y) = Σ(y, x)"
        )
    matrix = (matrix + matrix.T) / 2
    eigenvalues = np.linalg.eigvalsh(matrix)
    lowest, highest = eigenvalues.min(initial=np.inf), eigenvalues.max(initial=0)
    if lowest < -1e-10 * highest:
        raise InputError(
            f"the covariance is not positive semidefinite (it has the eigenvalue {lowest:.3g}): "
            "no distribution has it"
        )
    if definite and lowest <= 1e-14 * highest:
        raise InputError(
            "the covariance is singular, so its entropy is −∞: this model needs a positive "
            "definite one"
        )
    return matrix
