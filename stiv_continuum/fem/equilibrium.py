"""The stationary state of the discrete equations."""

import numpy as np
from scipy.linalg import solveh_banded

from discrete_ref.arrays import Array
from discrete_ref.coupled.rest import coupled_rest, spread_around
from discrete_ref.coupled.spread import Elements, StrainSpread
from discrete_ref.physics.descent import Descent
from discrete_ref.physics.stationary import uniform_stress
from discrete_ref.physics.term_averages import REFINEMENT, Averager, Line
from discrete_ref.system import SpringChain
from stiv_continuum.fem import banded
from stiv_continuum.fem.covariance import RowSource
from stiv_continuum.fem.hidden import HiddenWaves
from stiv_continuum.fem.space import IntervalSpace

COLD = 1e-12  # the noise length that stands for 0 in the search for the strains


def equilibrium(
    space: IntervalSpace, system: SpringChain, noise_length: float, coarse: bool, well: int = 0
) -> tuple[Array, RowSource]:
    """The mean and covariance of lowest variance at the loading's start."""
    operators, control = space.operators, system.loading(0.0)
    size, thermal = operators.mass.size - 2, noise_length / system.beta
    if thermal == 0 and system.plain and not system.coupling:
        return control * space.grid.nodes, lambda rows: np.zeros((len(rows), size))
    hidden = HiddenWaves.on(space, system, coarse)
    if system.coupling:
        return _coupled(space, system, thermal, hidden, well)
    warm = thermal or COLD / system.beta
    own = warm / operators.weights + hidden.share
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


def line_of(space: IntervalSpace, system: SpringChain, is_chain: bool) -> Line:
    """Where the terms are averaged."""
    operators, points = space.operators, space.grid.points
    masses = np.pad(space.inner_masses(is_chain), (0, len(space.ends.links)))
    kinds = system.kinds_at(points)
    return Line(space.gradient, operators.weights, kinds, points, operators.nodes, masses)


def equilibrium_with_terms(
    space: IntervalSpace,
    system: SpringChain,
    noise_length: float,
    is_chain: bool,
    end: float,
    well: int = 0,
) -> tuple[Array, RowSource]:
    """The stationary Gaussian of the energy at time 0, in a run up to `end`."""
    plain, coarse = system.without_terms(), space.ends.coarse

    def without_terms(well: int) -> tuple[Array, RowSource]:
        return equilibrium(space, plain, noise_length, coarse, well)

    if not system.terms.energies:
        return without_terms(well)
    averager = Averager(system, line_of(space, system, is_chain), REFINEMENT)
    bonds, hidden = space.bonds if space.coupling else None, HiddenWaves.on(space, plain, coarse)
    descent = Descent(averager, end, bonds, noise_length / plain.beta, hidden.variance)
    rest = descent.lowest(lambda well: without_terms(well)[0], well)
    return rest.mean, rest.covariance


def elements_of(space: IntervalSpace, system: SpringChain) -> Elements:
    """The points of a coupled mesh."""
    return Elements(system.kinds_at(space.grid.points), space.operators.weights, space.bonds)


def _coupled(
    space: IntervalSpace, system: SpringChain, thermal: float, hidden: HiddenWaves, well: int
) -> tuple[Array, RowSource]:
    control, elements = system.loading(0.0), elements_of(space, system)
    strain, spread = coupled_rest(system, control, elements, thermal, well, hidden.variance)
    mean = np.r_[space.integrate(strain)[:-1], system.boundary(control)[0]]
    return mean, lambda rows: thermal * in_nodes(space, spread, rows)


def resting_covariance(
    space: IntervalSpace, system: SpringChain, noise_length: float, coarse: bool, mean: Array
) -> RowSource:
    """That of the equilibrium, or if a coupled `mean` has a wall in it, one that suits it."""
    if not noise_length:
        return lambda rows: np.zeros((len(rows), mean.size - 2))
    if system.coupling and (
        spread := spread_around(system, elements_of(space, system), space.strain(mean))
    ):
        return lambda rows: noise_length / system.beta * in_nodes(space, spread, rows)
    return equilibrium(space, system, noise_length, coarse)[1]


def in_nodes(space: IntervalSpace, spread: StrainSpread, rows: range) -> Array:
    """Those rows of a covariance of the strains, as one of the free nodes."""
    count, nodes = spread.size, np.add(rows, 1)
    strains = np.zeros((space.operators.weights.size, len(rows)))
    strains[:count] = spread.times(space.integration_weights(nodes).T[:count])
    return space.integrate(strains)[1:-1].T
