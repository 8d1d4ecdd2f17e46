"""μ and Σ at time 0: as they are given, or at rest in the discrete equations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.physics.rest import RestSearch
from discrete_ref.physics.spread import Elements, Spread
from discrete_ref.system import SpringChain
from stiv_continuum.fem.lyapunov.covariance import RowSource
from stiv_continuum.fem.material import sites_on
from stiv_continuum.fem.space.interval import IntervalSpace
from stiv_continuum.fem.subgrid import SubgridWaves


class Start(NamedTuple):
    """On one mesh."""

    mean: Array
    covariance: RowSource
    on: "Callable[[IntervalSpace], Start] | None" = None
    """The same on another mesh, unless they are known only on this one."""
    profile: Callable[[float], float] | None = None
    """μ at any x, if it is given as a function."""
    keeps_mesh: bool = False
    """Whether the mesh must stay as it is, as a checkpoint on it is about to be restored."""


class AtRest:
    """The stationary Gaussian on `space`, with the noise of this length."""

    def __init__(self, space: IntervalSpace, system: SpringChain, noise_length: float) -> None:
        warmth, control = float(system.terms.warmth(0.0)), system.loading(0.0)
        self._space, self._last_node = space, system.boundary(control)[0]
        self._thermal = warmth * noise_length / system.beta
        subgrid = SubgridWaves.on(space, system).warmed(warmth).variance
        elements, sites = elements_of(space, system), sites_on(space, system, 1.0)
        self._search = RestSearch(system, elements, sites, control, self._thermal, subgrid)

    def start(self, well: int = 0) -> Start:
        """The one of lowest variance."""
        rest = self._search.find(well)
        mean = np.r_[self._space.integrate(rest.strain)[:-1], self._last_node]
        return Start(mean, self._rows(lambda: rest.spread))

    def covariance_around(self, mean: Array) -> RowSource:
        """Its covariance, or if a coupled `mean` has a wall in it, one that suits that."""
        strain = self._space.site_values(mean)[: self._space.operators.elements]
        return self._rows(lambda: self._search.spread_around(strain))

    def _rows(self, find: Callable[[], Spread]) -> RowSource:
        if not self._thermal:
            return lambda rows: np.zeros((len(rows), self._space.scale.size))
        spread = find()
        return lambda rows: self._thermal * in_nodes(self._space, spread, rows)


def elements_of(space: IntervalSpace, system: SpringChain) -> Elements:
    """The points and the links of a mesh."""
    weights, masses = np.split(space.operators.weights, [space.operators.elements])
    bonds, values = space.bonds if space.coupling else None, space.gradient if masses.size else None
    return Elements(system.kinds_at(space.grid.points), weights, bonds, masses, values)


def in_nodes(space: IntervalSpace, spread: Spread, rows: range) -> Array:
    """Those rows of a covariance of the strains, as one of the free nodes."""
    count, nodes = spread.size, np.add(rows, 1)
    strains = np.zeros((space.operators.elements, len(rows)))
    strains[:count] = spread.times(space.integration_weights(nodes).T[:count])
    return space.integrate(strains)[1:-1].T
