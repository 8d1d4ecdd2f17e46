"""The variational equation for any parameterised density, in one or two dimensions.

With the score s = ∂ log p/∂α and the Fokker–Planck generator averaged by parts,

    ⟨s sᵀ⟩ α′ = −⟨∇s · ∇(e + log p / β)⟩ / η
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError, RunError
from discrete_ref.general.flow import Energy, Flow, InternalVariableModel
from discrete_ref.pulling.loading import Loading

type LogDensity = Callable[[Array, Array], Array]
"""log p(x, α) up to a constant, for many points at once, as `Energy` takes them."""


class ExponentialFamily:
    """log p = α · features(x), where `features` returns one array per parameter."""

    def __init__(self, features: Callable[[Array], Sequence[Array]]) -> None:
        self.features = features

    @classmethod
    def polynomial(cls, degree: int) -> "ExponentialFamily":
        """x, x², … up to `degree`, in one dimension. Degree 2 is the Gaussian."""
        return cls(lambda x: [x[0] ** power for power in range(1, degree + 1)])

    def __call__(self, x: Array, parameters: Array) -> Array:
        return parameters @ np.asarray(self.features(x))


class VariationalModel(InternalVariableModel):
    """The best evolution within a family of densities, by Gauss–Legendre quadrature.

    Args:
        initial: α at time 0.
        domain: (low, high) for each coordinate. The density must vanish at its edges.
        points: quadrature points per coordinate.
    """

    def __init__(
        self,
        log_density: LogDensity,
        energy: Energy,
        loading: Loading | Callable[[float], float],
        initial: ArrayLike,
        domain: Sequence[tuple[float, float]],
        *,
        drag: float,
        beta: float,
        points: int = 128,
    ) -> None:
        super().__init__(energy, loading, drag, beta)
        box = np.array(domain, float)
        if box.shape not in ((1, 2), (2, 2)) or not (box[:, 0] < box[:, 1]).all():
            raise InputError("domain is a list of one or two (low, high) pairs")
        self._log_density, self.initial = log_density, np.array(initial, float, ndmin=1)
        self._lengths = box[:, 1] - box[:, 0]
        nodes, weights = np.polynomial.legendre.leggauss(points)
        index = np.indices([points] * len(box)).reshape(len(box), -1)
        self._x = box[:, :1] + self._lengths[:, None] * (nodes[index] + 1) / 2
        self._volumes = np.prod(weights[index] * self._lengths[:, None] / 2, axis=0)
        self._edge = ((index == 0) | (index == points - 1)).any(axis=0)
        # Each point, then its neighbours ahead and behind along each axis, for central differences.
        self._steps = 1e-5 * self._lengths
        shifts = np.r_[np.zeros((1, len(box))), np.diag(self._steps), -np.diag(self._steps)]
        self._stencil = np.hstack([self._x + shift[:, None] for shift in shifts])

        self._scale = np.where(self.initial != 0, np.abs(self.initial), 1.0)
        self._fixed_scores = None
        if isinstance(log_density, ExponentialFamily):
            self._fixed_scores = np.asarray(log_density.features(self._stencil), float)
        weights = self._weights(self.initial)
        scores = self._split(self._scores(self.initial))[0]
        spread = np.sqrt((scores - (scores @ weights)[:, None]) ** 2 @ weights)
        if not (spread > 0).all():
            raise InputError(f"parameter {np.argmin(spread)} does not change the density: drop it")
        self._scale = 1 / spread

    def density(self, x: ArrayLike, parameters: ArrayLike) -> Array:
        """The normalised density at the columns of `x`."""
        alpha = np.asarray(parameters, float)
        log_norm = logsumexp(self._log_density(self._x, alpha), b=self._volumes)
        return np.exp(self._log_density(np.array(x, float, ndmin=2), alpha) - log_norm)

    def _weights(self, parameters: Array) -> Array:
        return self.density(self._x, parameters) * self._volumes

    def _scores(self, parameters: Array) -> Array:
        if self._fixed_scores is not None:
            return self._fixed_scores
        steps, log_density, x = 1e-4 * self._scale, self._log_density, self._stencil
        changes = [
            log_density(x, parameters + shift) - log_density(x, parameters - shift)
            for shift in np.diag(steps)
        ]
        return np.reshape(changes, (steps.size, -1)) / (2 * steps[:, None])

    def _split(self, values: Array) -> tuple[Array, Array]:
        """Values on the stencil as values at the points, and gradients (…, axis, point)."""
        dimensions = self._steps.size
        values = values.reshape(*values.shape[:-1], 1 + 2 * dimensions, -1)
        rise = values[..., 1 : 1 + dimensions, :] - values[..., 1 + dimensions :, :]
        return values[..., 0, :], rise / (2 * self._steps[:, None])

    def flow(self, parameters: Array, extension: float) -> Flow:
        log_p, log_p_gradient = self._split(np.ravel(self._log_density(self._stencil, parameters)))
        log_p = log_p - logsumexp(log_p, b=self._volumes)
        weights = np.exp(log_p) * self._volumes
        energy, energy_gradient = self._split(self._energies(self._stencil, extension))
        scores, score_gradients = self._split(self._scores(parameters))
        weighted = (scores - (scores @ weights)[:, None]) * weights

        fisher = weighted @ scores.T
        drift = -(energy_gradient + log_p_gradient / self.beta) / self.drag
        generator = np.einsum("aip,ip->a", score_gradients, drift * weights)
        scale = np.sqrt(np.abs(fisher.diagonal()))
        rate = np.linalg.lstsq(fisher / np.outer(scale, scale), generator / scale)[0] / scale
        return Flow(
            rate=rate,
            affinities=-weighted @ (energy + log_p / self.beta),
            force=weights @ self._forces(self._x, extension, self._lengths.min()),
            energy=weights @ energy,
            entropy=-weights @ log_p / self.beta,
            heat_rate=-rate @ (weighted @ energy),
        )

    def _moments(self, parameters: Array) -> tuple[Array, Array]:
        density = self.density(self._x, parameters)
        if density[self._edge].max() > 1e-6 * density.max():
            raise RunError("the density reaches the edge of the domain: widen `domain`")
        weights = density * self._volumes
        if weights.max() > 0.4 ** len(self._x):
            raise RunError("the density is narrower than the quadrature resolves: raise `points`")
        return self._x @ weights, np.atleast_2d(np.cov(self._x, aweights=weights, ddof=0))
