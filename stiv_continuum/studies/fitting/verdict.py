"""What the data say of each parameter at the end of a search, and whether that is a minimum.

With J the Jacobian of the weighted residuals and C the covariance of their noise, the values have
the covariance J⁺CJ⁺ᵀ (the sandwich formula). If the curves ask for different values, beyond their
noise, it is multiplied by χ² per degree of freedom of that disagreement (Birge's ratio).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear
from scipy.special import chdtrc

from discrete_ref.arrays import Array
from stiv_continuum.studies.fitting.noise import DISTINCT, Noise, fit_noise, own_directions
from stiv_continuum.studies.fitting.search import Search

SETTLED = 0.5  # standard errors: the longest Gauss–Newton step that is left at a minimum
SMALL_GAIN = 0.3  # of the rms residual: the most by which that step may still move the curves
AT_A_BOUND = 0.1  # standard errors: a value this near a bound that stops its step is at the bound
INVOLVED = 0.05  # a parameter's share in a direction that changes nothing
FLAW_MARGIN = 2.0  # a real effect is this many times the error of the finite differences
VAGUE = 10.0  # times its size: a larger error leaves a key of either sign undetermined
VAGUE_LOGARITHM = 1.0  # the same for a positive key: a factor of e
UNLIKELY = 1e-3  # the chance of χ² below which the curves are said to disagree
MOST_ROWS = 20_000  # of a curve. A longer one is summed in blocks, whose noise is then modelled


class Verdict(NamedTuple):
    """In the search's coordinates."""

    covariance: Array
    curve_errors: Array
    """The standard error of the model at each row, without the weights."""
    undetermined: np.ndarray
    bound: np.ndarray
    """−1 at the low bound, 1 at the high one, and otherwise 0."""
    settled: bool
    widening: float
    """The factor by which disagreement between the curves has widened the errors."""
    disagree: bool


class Part(NamedTuple):
    """One curve's weighted rows."""

    residuals: Array
    jacobian: Array
    basis: Array
    noise: Noise


def judge(search: Search, moving: np.ndarray) -> Verdict:
    """At the search's best point. Only the keys that `moving` marks may still need a step."""
    jacobian, everything = search.jacobian(), np.ones(search.point.size, bool)
    flaws = np.nan_to_num(search.differences(search.steps / 2, everything)) - jacobian
    step = _step(search, jacobian, flaws, moving)
    split = search.trials.split
    parts = [_part(*pair) for pair in zip(split(search.residuals), split(jacobian), strict=True)]
    summed_flaws = np.vstack([_in_blocks(rows) for rows in split(flaws)])
    inverse, undetermined = _pseudo_inverse(np.vstack([p.jacobian for p in parts]), summed_flaws)
    shares = np.split(inverse.T, np.cumsum([part.residuals.size for part in parts])[:-1])
    covariance = np.sum(
        [s.T @ p.noise.times(s) for s, p in zip(shares, parts, strict=True)], axis=0
    )
    chi_squared, freedom = _disagreement(parts, search.resolution)
    widening = max(chi_squared / freedom, 1.0) ** 0.5 if freedom else 1.0
    errors = widening * np.sqrt(np.diag(covariance))
    undetermined |= errors > np.minimum(_vague_errors(search), search.high - search.low)

    variances = np.sum(jacobian @ covariance * jacobian, axis=1)
    gain = np.mean((jacobian @ step) ** 2) ** 0.5
    below_precision = gain < search.resolution
    steps_are_small = ((np.abs(step) <= SETTLED * errors) | undetermined).all()
    stopped_high = np.isclose(step, search.high - search.point, rtol=1e-9, atol=0)
    stopped_low = np.isclose(step, search.low - search.point, rtol=1e-9, atol=0)
    arrived = (np.abs(step) <= AT_A_BOUND * errors) | below_precision
    return Verdict(
        covariance=widening**2 * covariance,
        curve_errors=widening * np.sqrt(np.abs(variances)) / search.weights,
        undetermined=undetermined,
        bound=np.select([arrived & stopped_high, arrived & stopped_low], [1, -1], 0),
        settled=bool(below_precision or (steps_are_small and gain < SMALL_GAIN * search.rms)),
        widening=widening,
        disagree=bool(freedom and chdtrc(freedom, chi_squared) < UNLIKELY),
    )


def _in_blocks(rows: Array) -> Array:
    """Sums over the root of their length, which leave white noise and a smooth JᵀJ as they are."""
    size = -(-len(rows) // MOST_ROWS)
    return np.add.reduceat(rows, np.arange(0, len(rows), size)) / size**0.5


def _part(residuals: Array, jacobian: Array) -> Part:
    residuals, jacobian = _in_blocks(residuals), _in_blocks(jacobian)
    basis = own_directions(jacobian)
    return Part(residuals, jacobian, basis, fit_noise(residuals, basis))


def _disagreement(parts: list[Part], resolution: float) -> tuple[float, int]:
    """χ² and its degrees of freedom: what each curve's own fit would gain over the best common one.

    The residuals along a curve's basis B have the covariance BᵀCB if all curves share their values.
    The model's own error, of the size `resolution` in every row, is added to that.
    """
    targets, designs = [], []
    for part in (part for part in parts if part.basis.size):
        spread = part.basis.T @ part.noise.times(part.basis)
        root = np.linalg.cholesky(spread + len(part.basis) * resolution**2 * np.eye(len(spread)))
        targets.append(solve_triangular(root, part.basis.T @ part.residuals, lower=True))
        designs.append(solve_triangular(root, part.basis.T @ part.jacobian, lower=True))
    if len(targets) < 2:
        return 0.0, 0
    target, design = np.concatenate(targets), np.vstack(designs)
    design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    common, _, rank, _ = np.linalg.lstsq(design, target, DISTINCT / 100)
    return float(np.sum((target - design @ common) ** 2)), target.size - int(rank)


def _vague_errors(search: Search) -> list[float]:
    """For each key, the error at which its value says nothing. A key that starts at 0 has none."""
    found = []
    for parameter, coordinate in zip(search.trials.parameters, search.point, strict=True):
        if parameter.positive:
            found.append(VAGUE_LOGARITHM)
        else:
            found.append(
                VAGUE * max(abs(parameter.start), abs(coordinate)) if parameter.start else np.inf
            )
    return found


def _directions(jacobian: Array, flaws: Array) -> tuple[Array, Array, Array, Array, np.ndarray]:
    """The column norms, the SVD of the normalised columns, and which directions are real.

    One is not if it moves the curve by no more than the `flaws` of the differences do.
    """
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms <= FLAW_MARGIN * np.linalg.norm(flaws, axis=0)] = np.inf
    left, values, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    real = values > FLAW_MARGIN * np.linalg.norm(flaws / norms @ right.T, axis=0) + 1e-9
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
