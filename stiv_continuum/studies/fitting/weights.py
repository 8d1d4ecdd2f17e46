"""How much each row counts: the inverse of its noise.

A row of a curve has the variance σ²(e² + ρs²). Here e is the file's column of errors, or 1. The
term in the model's slope s is the noise of the extension, where the model is looked up by it.
"""

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum.studies.fitting.experiments import Prediction
from stiv_continuum.studies.fitting.noise import own_directions
from stiv_continuum.studies.fitting.search import Search
from stiv_continuum.studies.scatter import robust_size, scatter

EVIDENCE = 5.4  # in log likelihood, for ρ > 0: half of χ² with one degree of freedom at p = 0.001
FEWEST_ROWS = 20  # for a curve's own σ and ρ. Fewer rows give too noisy a weight
MOST_SAMPLES = 20_000  # rows from which ρ is estimated
WILD = 4.0  # standard deviations. Under the robust loss, a row further out loses its weight


def row_weights(search: Search, curves: list[Prediction], robust: bool) -> Array:
    """From the residuals at the search's best point, where the model gave these `curves`."""
    split, plain = search.trials.split, search.plain_residuals
    slopes = split(search.jacobian() / search.weights[:, None])
    shapes, sizes, parts = list[Array](), list[float](), split(plain)
    for curve, residuals, jacobian in zip(curves, parts, slopes, strict=True):
        shapes.append(shape := _shape(curve, residuals))
        # What the curve's own best fit would leave. Or the fit would side with one curve.
        basis, scaled = own_directions(jacobian / shape[:, None]), residuals / shape
        left = scaled - basis @ (basis.T @ scaled)
        size = float(left @ left / max(left.size - basis.shape[1], 1)) ** 0.5
        sizes.append(max(min(size, robust_size(scaled)) if robust else size, search.resolution))
    if min(part.size for part in parts) < FEWEST_ROWS:
        sizes = [max(sizes)] * len(sizes)
    noise = np.concatenate([size * shape for size, shape in zip(sizes, shapes, strict=True)])
    if not robust:
        return 1 / noise
    typical = [max(robust_size(part), 1.0) for part in split(plain / noise)]
    far = np.abs(plain / noise) / np.repeat(typical, [part.size for part in parts])
    return 1 / (noise * np.maximum(far / WILD, 1.0) ** 3)


def _shape(curve: Prediction, residuals: Array) -> Array:
    """√(e² + ρs²), with a mean square of 1, for the likeliest ρ."""
    variance = np.ones(residuals.size) if curve.errors is None else curve.errors**2
    variance = variance / variance.mean()
    if (
        curve.slopes is None
        or residuals.size < FEWEST_ROWS
        or not (curve.slopes.any() and scatter(curve.x))
    ):
        return np.sqrt(variance)
    # Differences between neighbours hold the noise, and not the model's smooth misfit.
    rows = np.arange(0, residuals.size - 1, residuals.size // MOST_SAMPLES + 1)
    squares = (residuals[rows + 1] - residuals[rows]) ** 2
    steep = curve.slopes**2 / np.mean(curve.slopes**2)

    def log_likelihood(ratio: float) -> float:
        pairs = variance[rows] + variance[rows + 1] + ratio * (steep[rows] + steep[rows + 1])
        return -0.5 * (np.log(pairs).sum() + rows.size * np.log(np.mean(squares / pairs) + 1e-300))

    ratio = max(np.geomspace(0.01, 1000, 41), key=log_likelihood)
    if log_likelihood(ratio) - log_likelihood(0.0) > EVIDENCE:
        variance = variance + ratio * steep
    return np.sqrt(variance / variance.mean())
