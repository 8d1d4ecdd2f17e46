"""What a mesh can follow: the strain above its round-off, a wall, and the terms along x."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import WIDEST_CELL, finest_feature
from discrete_ref.system import Scales, SpringChain
from stiv_continuum.fem.mean.stages import Stages
from stiv_continuum.fem.space.interval import IntervalSpace

ROUNDINGS = 30  # in an error estimate. With 1, the steps collapse, and with 10 they gain nothing
FINE, ROUGH = 0.01, 0.1  # of a term's range: the miss of a chosen cell, and of one that is doubted
STEEP = 30  # times that miss: the most that a term may change across one cell
SAMPLES = 2048  # along the chain, of a force that depends on the state
NEGLIGIBLE = 1e-3  # of the springs' own force
TIMES = 9  # in an epoch
MOST_SHIFTS = 65  # of the masses over a substrate, along the way that they may go in an epoch


def has_chain_noise(space: IntervalSpace, noise_length: float) -> bool:
    """Whether the mesh has the noise of a chain of springs, and not that of a field."""
    return space.ends.coarse or (space.degree == 1 and np.allclose(space.widths, noise_length))


def least_tolerance(system: SpringChain, end: float, space: IntervalSpace, scale: float) -> float:
    """Any less would measure the round-off of the strain, a difference of μ over a narrow gap."""
    longest = max(float(np.abs(system.strains_reached(end)).max()), scale)
    rounding = np.finfo(float).eps * longest / np.diff(space.grid.nodes).min()
    return float(ROUNDINGS * rounding / scale)


def widest_cell(system: SpringChain, degree: int, noise_length: float) -> float:
    """The widest that follows the wall of a coupled continuum."""
    return WIDEST_CELL * finest_feature(system, noise_length) * (degree + 1) / 2


def cells_may_switch(system: SpringChain, space: IntervalSpace, adaptive: bool) -> bool:
    """Whether a coupling lets cells of several springs change phase whole.

    On a fixed mesh, cells that are too wide for a wall of many springs do, and the result says so.
    """
    if not system.coupling:
        return False
    widest = widest_cell(system, space.degree, space.ends.spring)
    return bool(space.widths.max() <= widest or (not adaptive and widest > 2 * space.ends.spring))


class TermProfiles:
    """The terms of `system` along the chain, each over the size that its misses are judged by."""

    def __init__(self, system: SpringChain, scales: Scales) -> None:
        self._system, self._least = system, NEGLIGIBLE * scales.stiffness * scales.strain
        spring, substrate = system.terms.spring, system.terms.substrate
        self._of_springs = bool(spring and (spring.mixes("x", "z") or spring.mixes("x", "t")))
        self._of_masses = bool(
            substrate and (not substrate.coefficients or substrate.mixes("x", "t"))
        )
        self.change = self._of_springs or self._of_masses

    @cached_property
    def steady(self) -> list[Array]:
        """Those that depend on x alone, at the real springs and masses."""
        return [*self._steady()]

    def _steady(self) -> Iterator[Array]:
        terms, centres = self._system.terms, self._system.energy.places
        masses = np.arange(1, centres.size) / centres.size
        if terms.spring and terms.spring.varies:
            yield np.pad(terms.spring.shapes_along(centres), ((0, 1), (0, 0)), "edge")
        if terms.substrate and terms.substrate.varies and masses.size:
            yield np.pad(terms.substrate.shapes_along(masses), ((1, 1), (0, 0)), "edge")
        if terms.drag and masses.size:
            factor = terms.drag_at(masses)  # by its logarithm, so that each place is its own scale
            yield np.pad(np.log(factor + (factor.mean() / 10 or 1.0)), 1, "edge")[:, None]
        if terms.coupling and masses.size:
            yield np.pad(np.log(terms.coupling_at(masses)), 1, "edge")[:, None]

    def changing(
        self, space: IntervalSpace, s: Stages, span: tuple[float, float]
    ) -> Iterator[Array]:
        """The forces that the sites may meet in that span of time, from the state of stage 0."""
        values, system = space.site_values(s.mean[0]), self._system
        energy, chain, first = system.energy, space.grid.points.size, space.operators.elements
        count, times = min(energy.real_springs, SAMPLES), np.linspace(*span, TIMES)
        x = np.clip(np.arange(count + 1), 1, max(count - 1, 1)) / count
        if self._of_springs and (spring := energy.terms.spring):
            strains = np.linspace(values[:chain].min(), values[:chain].max(), 3)
            forces = spring.slope(
                strains[:, None], x[:, None, None], times[: None if spring.changes else 1]
            )
            yield self._sized(forces.reshape(x.size, -1))
        if self._of_masses and (substrate := energy.terms.substrate):
            nodes, links = space.grid.nodes[space.substrate_nodes], first - chain
            mean, spread, speed = (
                np.interp(x, nodes, row[first:])
                for row in (values, s.variance[0], space.site_values(s.velocity[0]))
            )
            travel = np.abs(speed) * np.ptp(span)
            if not system.device.holds_force:
                travel = np.maximum(travel, x * np.ptp([*map(system.loading, times)]))
            stride = np.abs(np.diff(mean)).mean() + np.sqrt(np.abs(spread).min())
            shifts = min(travel.max() / stride if stride else 0, MOST_SHIFTS // 2)
            ways = np.arange(-np.ceil(shifts), np.ceil(shifts) + 1) / max(np.ceil(shifts), 1)
            sites, spread = energy.sites(np.empty(0), x, 1.0), np.pad(spread, (links, 0))
            pulls = [
                sites.derivatives(np.pad(mean + way * travel, (links, 0)), spread, t)[1, links:]
                for way in ([0.0] if substrate.coefficients else ways)
                for t in times[:: 1 if substrate.changes else TIMES]
            ]
            yield self._sized(np.transpose(pulls))

    def _sized(self, forces: Array) -> Array:
        forces = np.nan_to_num(forces, posinf=0.0, neginf=0.0)
        return forces / max(np.ptp(forces, axis=0).max(), self._least / FINE)


def missed_cells(vertices: Array, profiles: Array, allowed: float) -> np.ndarray:
    """Where straight lines do not follow the columns of `profiles`, evenly spaced in x."""
    count = len(profiles) - 1
    edges, places = np.rint(vertices * count).astype(int), np.arange(count + 1)
    missed = np.zeros(edges.size - 1, bool)
    for column in profiles.T:
        miss = np.abs(np.interp(places, edges, column[edges]) - column)
        missed |= np.maximum.reduceat(miss, edges[:-1]) > allowed
        missed |= np.abs(np.diff(column[edges])) > STEEP * allowed
    return missed & (np.diff(edges) > 1)


def halved_for(
    edges: np.ndarray, profiles: list[Array], widest: Callable[[Array], Array]
) -> np.ndarray:
    """Edges, in springs, whose cells follow the `profiles`, and widen gently away from them.

    Args:
        widest: from the vertices, the most that each cell may have.
    """
    given = edges
    while True:
        widths, new = np.diff(edges), ~np.isin(edges, given)
        halves = np.pad(np.where(new[1:] | new[:-1], widths, np.inf), 1, constant_values=np.inf)
        split = widths > 2 * np.minimum(halves[:-2], halves[2:]) + 1
        split |= widths > np.ceil(widest(edges / edges[-1]) * edges[-1] - 1e-9).clip(1)
        for each in profiles:
            split |= missed_cells(edges / edges[-1], each, FINE) & (widths > 1)
        if not split.any():
            return edges
        edges = np.union1d(edges, (edges[1:] + edges[:-1])[split] // 2)
