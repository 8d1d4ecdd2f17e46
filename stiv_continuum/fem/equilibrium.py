"""The stationary state of the discrete equations."""

import numpy as np
from scipy.linalg import solveh_banded

from discrete_ref.arrays import Array
from discrete_ref.stationary import uniform_stress
from discrete_ref.system import SpringChain
from stiv_continuum.fem import banded
from stiv_continuum.fem.covariance import RowSource
from stiv_continuum.fem.material import hidden_share
from stiv_continuum.fem.space import IntervalSpace

COLD = 1e-12  # the noise length that stands for 0 in the search for the strains


def equilibrium(
    space: IntervalSpace, system: SpringChain, noise_length: float, coarse: bool, well: int = 0
) -> tuple[Array, RowSource]:
    """The mean and covariance of lowest variance at the loading's start."""
    operators, control = space.operators, system.loading(0.0)
    size, thermal = operators.mass.size - 2, noise_length / system.beta
    if thermal == 0 and system.plain:
        return control * space.grid.nodes, lambda rows: np.zeros((len(rows), size))
    warm = thermal or COLD / system.beta
    own = warm / operators.weights + coarse * hidden_share(space) / system.beta
    elements = system.kinds_at(space.grid.points), operators.weights, own
    strain, stiffness = uniform_stress(system, control, elements, warm, well)
    band = np.zeros((size + 2, space.degree + 1))
    banded.add_stiffness(
        operators.gradient, operators.weights, stiffness, 1.0, band, operators.taps
    )
    upper = band[1:-1, :size].T[::-1]

    def covariance(rows: range) -> Array:
        unit = np.eye(size, len(rows), -rows.start)
        return thermal * solveh_banded(upper, unit).T

    return np.r_[space.integrate(strain)[:-1], system.boundary(control)[0]], covariance
