"""Carry μ and Σ from one mesh to another. Positions are counted in springs from the wall.

A point of any degree is taken as a linear cell as wide as its weight, which has the same strain,
energy and entropy. Nodes are dropped to merge. A new node is interpolated, and gets the variance of
a Brownian bridge as well. That keeps Σ definite, and an equilibrium exact.
"""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum.fem.space.interval import IntervalSpace


class Interpolation(NamedTuple):
    """Straight lines from the positions `old` to `new`."""

    cell: np.ndarray
    """The old cell of each new position."""
    share: Array
    """How far along that cell it is."""

    @classmethod
    def between(cls, old: Array, new: Array) -> "Interpolation":
        cell = old[1:-1].searchsorted(new, "right")
        return cls(cell, (new - old[cell]) / (old[cell + 1] - old[cell]))

    def __call__(self, values: Array) -> Array:
        """Along the last axis."""
        return values[..., self.cell] * (1 - self.share) + values[..., self.cell + 1] * self.share

    def bridge(self, heights: Array) -> Array:
        """The covariance of Brownian bridges over the old cells, height·s(1 − t) for s ≤ t."""
        low = np.minimum.outer(self.share, self.share)
        high = np.maximum.outer(self.share, self.share)
        return (self.cell[:, None] == self.cell) * heights[self.cell] * low * (1 - high)


def point_edges(space: IntervalSpace) -> Array:
    """The ends of the stretch that each point stands for, and then one more for each link."""
    degree, spring = space.degree, space.ends.spring
    vertices = np.rint(space.vertices / spring)
    inside = np.cumsum(space.gauss.weights)[:-1] * np.diff(vertices)[:, None] + vertices[:-1, None]
    edges = np.insert(inside, 0, vertices[:-1], axis=1).ravel() if degree > 1 else vertices[:-1]
    return np.concatenate([edges, vertices[-1] + np.arange(len(space.ends.links) + 1)])


def at_point_edges(space: IntervalSpace, nodal: Array) -> Array:
    """Values at the nodes, along the last axis, as the sums of W·ε up to each of `point_edges`."""
    if space.degree == 1:
        return nodal
    own, operators = slice(space.operators.elements), space.operators
    strains = np.sum(nodal[..., space.site_nodes[own]] * operators.gradient[own], axis=-1)
    rises = strains * operators.weights[own]
    return np.concatenate([nodal[..., :1], np.cumsum(rises, axis=-1)], axis=-1)


def moved(space: IntervalSpace, move: Interpolation, covariance: Array) -> Array:
    """A `covariance` of the free nodes, interpolated along both axes."""
    whole = np.pad(covariance, 1)
    return move(move(at_point_edges(space, at_point_edges(space, whole).T)).T)


def smooth_sag(space: IntervalSpace, edges: Array, strain: Array) -> Array:
    """−W²ε′/2 at each point, for a strain that a coupling keeps smooth."""
    count, sag = space.grid.points.size, np.zeros(strain.size)
    if count > 1:
        slopes = np.gradient(strain[:count], (edges[1:] + edges[:-1])[:count] / 2)
        sag[:count] = -0.5 * space.ends.spring * np.diff(edges)[:count] ** 2 * slopes
    return sag


def bends(edges: Array, slopes: Array, steepest: Array, gain: Array, graded: Array) -> Array:
    """∂ε/∂x in each point, per spring.

    It is `gain` times a mean of the stress's `slopes` at the edges that makes no new extremum, less
    the share of that which the `graded` energy gives by itself.
    """
    left, right = slopes[:-1], slopes[1:]
    mean = np.divide(
        2 * left * right, left + right, out=np.zeros(left.size), where=left * right > 0
    )
    most = steepest / np.diff(edges)
    return np.clip(gain * (mean - graded), -most, most)


def cell_averages(old: Array, new: Array, values: Array) -> Array:
    """The averages over the cells between `new` of values that are constant between `old`."""
    cuts = np.union1d(old, new)
    middle, widths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    parts = values[old[1:-1].searchsorted(middle)] * widths
    return np.bincount(new[1:-1].searchsorted(middle), parts) / np.diff(new)
