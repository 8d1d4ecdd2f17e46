"""The Gaussian variational equations for any energy, in any number of dimensions.

    η μ′ = −⟨∇e⟩        η Σ′ = −HΣ − ΣH + 2I/β        H = ⟨∇∇e⟩

⟨e⟩, ⟨∇e⟩ and H are the coefficients of the parabola that fits e best under the Gaussian, so only
values of e are needed, and e may have kinks.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import norm, qmc

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.general.flow import Energy, Flow, InternalVariableModel
from discrete_ref.physics.covariance import checked_covariance, checked_mean
from discrete_ref.pulling.loading import Loading


def _standard_normal_rule(dimensions: int, points: int) -> tuple[Array, Array]:
    """Gauss–Hermite while `points` allow five per axis, and mirrored Sobol points beyond."""
    order = min(100, int(points ** (1 / dimensions) + 1e-9))
    if order >= 5:
        nodes, weights = np.polynomial.hermite_e.hermegauss(order)
        index = np.indices([order] * dimensions).reshape(dimensions, -1)
        return nodes[index], np.prod(weights[index] / weights.sum(), axis=0)
    half = norm.ppf(qmc.Sobol(dimensions, rng=0).random_base2(int(math.log2(points)) - 1)).T
    return np.c_[half, -half], np.full(2 * half.shape[1], 0.5 / half.shape[1])


class GaussianModel(InternalVariableModel):
    """A Gaussian in the energy e(x, λ). Its parameters are the mean and then the rows of Σ.

    Args:
        points: the most values of e per evaluation. A quadratic e is exact in any dimension.
    """

    def __init__(
        self,
        energy: Energy,
        loading: Loading | Callable[[float], float],
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        drag: float,
        beta: float,
        points: int = 16_384,
    ) -> None:
        super().__init__(energy, loading, drag, beta)
        self.dimensions = n = np.size(mean)
        spread = checked_covariance(covariance, n, definite=True)
        self.initial = np.r_[checked_mean(mean, n), spread.ravel()]
        widths = np.sqrt(spread.diagonal())
        self._scale = np.r_[widths, np.outer(widths, widths).ravel()]
        if points < 4 * (n + 1) * (n + 2):
            raise InputError(f"{n} dimensions need at least {4 * (n + 1) * (n + 2)} points")
        self._z, weights = z, _ = _standard_normal_rule(n, points)
        self._pairs = i, j = np.triu_indices(n)
        hermite = np.vstack([np.ones_like(weights), z, z[i] * z[j] - (i == j)[:, None]])
        self._fit = np.linalg.solve((hermite * weights) @ hermite.T, hermite * weights)

    def _moments(self, parameters: Array) -> tuple[Array, Array]:
        n = self.dimensions
        return parameters[:n], parameters[n:].reshape(n, n)

    def flow(self, parameters: Array, extension: float) -> Flow:
        n, (mean, covariance) = self.dimensions, self._moments(parameters)
        variances, axes = np.linalg.eigh(covariance)
        widths = np.sqrt(np.abs(variances))  # a trial step of the integrator may overshoot
        root, inverse_root = (axes * widths) @ axes.T, (axes / widths) @ axes.T
        x = mean[:, None] + root @ self._z
        coefficients = self._fit @ self._energies(x, extension)
        gradient, curvature = inverse_root @ coefficients[1 : n + 1], np.zeros((n, n))
        curvature[self._pairs] = coefficients[n + 1 :]
        hessian = inverse_root @ (curvature + curvature.T) @ inverse_root

        imbalance = np.eye(n) / self.beta - hessian @ covariance
        rate = np.r_[-gradient, (imbalance + imbalance.T).ravel()] / self.drag
        energy_slope = np.r_[gradient, hessian.ravel() / 2]
        entropy_slope = np.r_[np.zeros(n), (inverse_root @ inverse_root).ravel() / (2 * self.beta)]
        return Flow(
            rate=rate,
            affinities=entropy_slope - energy_slope,
            force=self._fit[0] @ self._forces(x, extension, widths.max()),
            energy=coefficients[0],
            entropy=np.log(math.tau * math.e * widths**2).sum() / (2 * self.beta),
            heat_rate=-energy_slope @ rate,
        )
