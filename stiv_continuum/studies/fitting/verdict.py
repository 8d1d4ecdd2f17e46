"""What the data say of each parameter at the end of a search, and whether that is a minimum."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from discrete_ref.arrays import Array
from stiv_continuum.studies.fitting.noise import fit_noise
from stiv_continuum.studies.fitting.search import Search

SETTLED = 0.5  # standard errors: the longest Gauss–Newton step that is left at a minimum
INVOLVED = 0.05  # a parameter's share in a direction that changes nothing


class Verdict(NamedTuple):
    """In the search's coordinates."""

    covariance: Array
    undetermined: np.ndarray
    bound: np.ndarray
    """−1 at the low bound, 1 at the high one, and otherwise 0."""
    settled: bool


def judge(search: Search, moving: np.ndarray) -> Verdict:
    """Errors by the sandwich formula, J⁺ C J⁺ᵀ, with C the covariance of each curve's noise."""
    jacobian, everything = search.jacobian(), np.ones(search.point.size, bool)
    flaws = np.nan_to_num(search.differences(search.steps / 2, everything)) - jacobian
    step = _step(search, jacobian, flaws, moving)
    bound = np.isclose(step, search.high - search.point, 1e-9, 0).astype(int)
    bound -= np.isclose(step, search.low - search.point, 1e-9, 0)
    cuts = np.cumsum([each.x.size for each in search.trials.first])[:-1]
    noise = [*map(fit_noise, np.split(search.residuals, cuts), np.split(jacobian, cuts))]
    inverse, undetermined = _pseudo_inverse(jacobian, flaws)
    parts = zip(noise, np.split(inverse.T, cuts), strict=True)
    covariance = np.sum([part.T @ each.times(part) for each, part in parts], axis=0)
    errors = np.sqrt(np.diag(covariance))
    sizes = [
        1.0 if p.positive else 10 * max(abs(p.start), abs(x)) if p.start else np.inf
        for p, x in zip(search.trials.parameters, search.point, strict=True)
    ]
    undetermined |= errors > np.minimum(sizes, search.high - search.low)
    gain = np.mean((jacobian @ step) ** 2) ** 0.5
    small = (np.abs(step) <= SETTLED * errors) | undetermined
    settled = gain < search.resolution or (small.all() and gain < 0.3 * search.rms)
    bound *= (np.abs(step) <= 0.1 * errors) | (gain < search.resolution)
    return Verdict(covariance, undetermined, bound, bool(settled))


def _directions(jacobian: Array, flaws: Array) -> tuple[Array, Array, Array, Array, np.ndarray]:
    """The column norms, the SVD of the normalised columns, and which directions are real.

    One is not if it moves the curve by no more than the `flaws` of the differences do.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms <= 2 * np.linalg.norm(flaws, axis=0)] = np.inf
    left, values, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    real = values > 2 * np.linalg.norm(flaws / norms @ right.T, axis=0) + 1e-9
    return norms, left, values, right, real


def _pseudo_inverse(jacobian: Array, flaws: Array) -> tuple[Array, np.ndarray]:
    """Over the real directions; and the parameters that take part in the others."""
    norms, left, values, right, real = _directions(jacobian, flaws)
    inverse = (right[real] / norms).T @ (left[:, real] / values[real]).T
    return inverse, np.linalg.norm(right[~real], axis=0) > INVOLVED


def _step(search: Search, jacobian: Array, flaws: Array, moving: np.ndarray) -> Array:
    """The Gauss–Newton step within the bounds, along the real directions."""
    norms, left, values, right, real = _directions(jacobian * moving, flaws * moving)
    step, live = np.zeros(norms.size), np.isfinite(norms)
    if live.any():
        scale = norms[live] / search.range
        matrix = (np.where(real, values, 1.0)[:, None] * right)[:, live]
        edges = [(edge - search.point)[live] * scale for edge in (search.low, search.high)]
        target = -real.astype(float) * (search.residuals @ left) / search.range
        step[live] = lsq_linear(matrix, target, edges, "bvls").x / scale
    return step
