"""μ and Σ of a coarse mesh at new positions, with the detail that its cells do not hold."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.physics.spread import StrainSpread
from discrete_ref.potentials.branches import HIGH, LOW
from discrete_ref.system import SpringChain
from stiv_continuum.fem.adaptive import transfer
from stiv_continuum.fem.adaptive.transfer import Interpolation, at_point_edges, point_edges
from stiv_continuum.fem.observer import Mechanics
from stiv_continuum.fem.space.interval import IntervalSpace
from stiv_continuum.fem.start import elements_of, in_nodes
from stiv_continuum.fem.step.stepper import Stepper


class Carrier(NamedTuple):
    """Of the `stepper`'s state at this time."""

    system: SpringChain
    stepper: Stepper
    time: float
    coarse: np.ndarray
    """Whether each of the chain's points stands for springs that it may not switch."""

    @property
    def _thermal(self) -> float:
        return self.stepper.space.ends.spring * self.stepper.stages.warmth[0] / self.system.beta

    def state_on(
        self, target: IntervalSpace, move: Interpolation, now: Mechanics
    ) -> tuple[Array, Array]:
        """μ on all nodes of `target`, and Σ on its free ones."""
        space, old = self.stepper.space, self.stepper.stages.mean[0]
        strain, stiffness = (
            row[: space.operators.elements] for row in (now.values, now.derivatives[2])
        )
        if self.system.coupling:
            sag = transfer.smooth_sag(space, point_edges(space), strain)
            sigma = self._coupled_covariance(move, target, stiffness)
        else:
            sag, sigma = self._sag(now), self.covariance_at(move, stiffness)[1:-1, 1:-1]
        mean = move(at_point_edges(space, old)) + sag[move.cell] * move.share * (1 - move.share)
        mean[-1] = old[-1]
        return mean, sigma

    def _sag(self, now: Mechanics) -> Array:
        """−W²ε′/2 at each element, with the ε′ that gives the stress its slope ημ′."""
        space, terms, limiter = self.stepper.space, self.system.terms, self.stepper.run.limiter
        count, spring = space.grid.points.size, space.ends.spring
        edges = point_edges(space)[: count + 1]
        strain = now.values[:count]
        variance = now.variance[:count]
        _, stress, stiffness, third, fourth = now.derivatives[:, :count]
        with np.errstate(all="ignore"):
            tangent = stiffness - variance * third**2 / (2 * stiffness + variance * fourth)
            gain = np.where(tangent > 0, spring / tangent, 0.0)
        slopes = (
            self.system.drag * at_point_edges(space, self.stepper.stages.velocity[0])[: count + 1]
        )
        if terms.substrate or terms.drag:
            slopes[1:-1] = np.diff(stress) / np.diff(space.grid.points)
        graded, steepest = np.zeros(count), np.full(count, np.inf)
        if terms.spring and terms.spring.varies:
            inside = spring * np.array(
                [edges[:-1] + 0.25 * np.diff(edges), edges[1:] - 0.25 * np.diff(edges)]
            )
            graded = (
                np.diff(terms.spring.slope(strain, inside, self.time), axis=0)[0]
                / np.diff(inside, axis=0)[0]
            )
        if limiter.duty.size:
            steepest = np.minimum(strain - limiter.bounds[:, LOW], limiter.bounds[:, HIGH] - strain)
        bends = transfer.bends(edges, slopes, np.maximum(steepest, 0), gain, graded)
        return np.pad(-0.5 * spring * np.diff(edges) ** 2 * bends, (0, len(space.ends.links)))

    def covariance_at(self, move: Interpolation, stiffness: Array) -> Array:
        """Σ at the new positions, from the sites' `stiffness`."""
        space, material, count = self.stepper.space, self.stepper.material, self.coarse.size
        sigma = transfer.moved(space, move, self.stepper.covariance.whole())
        stiffness = stiffness[:count]
        if self.system.coupling:  # the waves within a cell are soft only where it is wide
            stiffness = (
                np.maximum(stiffness, material.subgrid.softest[:count])
                + material.bond_stiffness[:count]
            )
        heights = np.zeros(space.operators.elements)
        inner = np.flatnonzero(material.subgrid.share > 0 if space.degree == 1 else self.coarse)
        heights[inner] = self._thermal * space.grid.weights[inner] / stiffness[inner]
        return sigma + move.bridge(heights)

    def _coupled_covariance(
        self, move: Interpolation, target: IntervalSpace, stiffness: Array
    ) -> Array:
        """Σ on the free nodes of `target`. Only its departure from an equilibrium is interpolated.

        The equilibrium's short waves differ from mesh to mesh, so each mesh gets its own.
        """
        system, space = self.system, self.stepper.space

        def resting(space: IntervalSpace, stiffness: Array) -> Array:
            spread = StrainSpread(elements_of(space, system), stiffness, system.device.holds_force)
            return self._thermal * in_nodes(space, spread, range(space.scale.size))

        stiffness = np.maximum(stiffness, self.stepper.material.subgrid.softest[: stiffness.size])
        departure = self.stepper.covariance.whole() - resting(space, stiffness)
        moved = transfer.moved(space, move, departure)[1:-1, 1:-1]
        old, new = point_edges(space), point_edges(target)
        compliance = transfer.cell_averages(old, new, 1 / np.where(stiffness > 0, stiffness, 1.0))
        return moved + resting(target, 1 / compliance)
