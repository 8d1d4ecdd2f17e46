"""The right-hand side of docs/theory.md in plain NumPy. The kernels are tested against it.

    η ∂μ/∂t = ∂x(m − γ ∂x²ε)
    η ∂Σ/∂t = (Lx + Ly) Σ + (2ℓ/β) δ(x − y)        L = ∂x ⟨u″⟩ ∂x − γ ∂x⁴

It is for a chain at a set length, with no more springs than cells, and no terms.
"""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.system import SpringChain
from stiv_continuum.fem.space.interval import IntervalSpace


def rates(
    space: IntervalSpace, system: SpringChain, noise_length: float, mean: Array, covariance: Array
) -> tuple[Array, Array]:
    """∂μ/∂t and ∂Σ/∂t on all nodes. Both are zero at the two ends, which are held."""
    gradient = np.transpose([space.site_values(unit) for unit in np.eye(mean.size)])
    inverse_mass = np.diag(np.r_[0.0, 1 / space.chain_mass[1:-1], 0.0])
    divergence = -inverse_mass @ gradient.T * space.grid.weights
    laplacian = divergence @ gradient

    strain = gradient @ mean
    strain_variance = np.diag(gradient @ covariance @ gradient.T)
    sites = system.energy.sites(space.grid.points, np.empty(0), duration=1.0)
    _, stress, stiffness, _, _ = sites.derivatives(strain, strain_variance.copy(), time=0.0)

    bending = system.coupling * laplacian @ laplacian
    operator = divergence @ np.diag(stiffness) @ gradient - bending
    source = 2 * noise_length / system.beta * inverse_mass
    mean_rate = divergence @ stress - bending @ mean
    covariance_rate = operator @ covariance + covariance @ operator.T + source
    return mean_rate / system.drag, covariance_rate / system.drag
