"""The scatter between single pulls, as the device sees it. `thermo.scatter` carries the work's."""

import math

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.simulation import scatter
from discrete_ref.system import SpringChain
from stiv_continuum.fem.step.stepper import Stepper


class PulledEnd:
    """On the `stepper`'s mesh. The force is taken as linear in the positions of the last nodes.

    Args:
        is_chain: whether the noise is that of the springs. A field's force has no finite scatter.
    """

    def __init__(self, system: SpringChain, stepper: Stepper, is_chain: bool) -> None:
        self._system, self._stepper, space = system, stepper, stepper.space
        operators, links = space.operators, system.device.links
        self._last_node = 1.0 * (np.arange(operators.mass.size) == operators.mass.size - 1)
        self._near = min(len(operators.hessian_taps), stepper.covariance.size)
        moved, near = space.site_values(self._last_node), slice(-self._near - 1, None)
        alone = np.arange(moved.size) == operators.end_sites[:, None]
        self._by_site = np.array([space.nodal_forces(moved * each)[near] for each in alone])
        self._by_bonds = space.nodal_forces(space.bond_tension(moved))[near]
        is_field = bool(stepper.covariance.noise) and not (is_chain or links)
        self._is_white = system.force_is_white or is_field
        self._last_bond = None
        if space.ends.coarse and not links:
            self._last_bond = float(space.couplings(np.array([1 - space.ends.spring]))[0])

    def begin(self) -> None:
        """At time 0. At a set force F, W − F·x has the scatter of −F·x."""
        if pull := self._system.boundary(self._system.loading(0.0))[1]:
            column = self._stepper.covariance.times(np.roll(self._last_node, -1)[None])[0]
            self._stepper.scatter.restore(np.r_[-pull * column, pull**2 * column[-2]])

    def scatter(self, time: float, stiffness: Array) -> dict[str, float]:
        """From the sites' `stiffness`. Collective."""
        system, stepper, space = self._system, self._stepper, self._stepper.space
        corner = stepper.covariance.corner(self._near)
        gradient = stiffness[space.operators.end_sites] @ self._by_site + self._by_bonds
        force = math.nan if self._is_white else float(gradient[:-1] @ corner @ gradient[:-1])
        if self._last_bond is not None:
            # The waves within the last cell are in balance. They add kT times the stiffness that
            # the last spring has beyond that cell's.
            spring, last = space.ends.spring, stiffness[space.grid.points.size - 1]
            beyond = last / spring + self._last_bond / spring**3 - gradient[-1]
            force += stepper.stages.warmth[0] * spring / system.beta * beyond
        extension = 0.0 if system.device.kind == "extension" else corner[-1, -1]
        work = stepper.scatter.totals["variance"] if time else 0.0
        if time and system.device.holds_force:
            pull = system.loading(time)
            work += pull * (2 * stepper.scatter.with_positions[-2] + pull * extension)
        return scatter(work=work, force=force, extension=extension)
