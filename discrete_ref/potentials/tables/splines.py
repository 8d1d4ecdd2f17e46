"""A piecewise-linear force through or near rows. `degree`: 2 for energy, 1 for force."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.potentials.tables.noise import differences, scatter, spread

MOST_KNOTS = 1000
SHORTEST_PIECE = 4
STEEP = 1.08  # the growth of the slope from row to row, beyond which a wall cannot be fitted


class Curve(NamedTuple):
    """The force is linear between `edges`. `values` are in the table's own quantity."""

    edges: Array
    tension: Array
    values: Array

    def __call__(self, x: Array, degree: int) -> Array:
        """The table's own quantity."""
        force = np.interp(x, self.edges, self.tension)
        if degree == 1:
            return force
        piece = self.edges[1:-1].searchsorted(x)
        return self.values[piece] + (x - self.edges[piece]) * (force + self.tension[piece]) / 2

    @classmethod
    def of(cls, spline: "scipy.interpolate.BSpline") -> "Curve":
        edges = np.unique(spline.t)
        return cls(edges, spline(edges, spline.k - 1), spline(edges))


def interpolated(x: Array, y: Array, degree: int) -> Curve:
    """Through every row, and bent only as the rows are."""
    spline = scipy.interpolate.make_interp_spline(x, y, k=degree)
    if degree == 2 and x.size > 4:
        bend = np.sign(differences(x, y, 2)[0])
        steady = (bend == np.r_[bend[1:], bend[-1]]) & (bend == np.r_[bend[0], bend[:-1]])
        if (steady & (bend * spline(x[1:-1], 2) < 0)).any():  # it rings, as at a wall or a cusp
            return _shape_preserving(x, y, _slopes(x, y))
    return Curve.of(spline)


def _slopes(x: Array, y: Array) -> Array:
    """At each row, between the slopes to its neighbours. At an end, beyond the last of them."""
    slopes, secants = np.gradient(y, x, edge_order=2), np.diff(y) / np.diff(x)
    bend = np.abs(np.diff(secants))
    # In a wall the arithmetic mean is near the steeper side; lean to the side that bends less.
    left, right = np.r_[bend[0], bend[:-1]], np.r_[bend[1:], bend[-1]]
    before, after = np.sqrt(right) * np.diff(x)[1:], np.sqrt(left) * np.diff(x)[:-1]
    total = before + after
    np.divide(before * secants[:-1] + after * secants[1:], total, slopes[1:-1], where=total > 0)
    slopes[[0, -1]] = 2 * secants[[0, -1]] - slopes[[1, -2]]
    return slopes


def _shape_preserving(x: Array, y: Array, slopes: Array) -> Curve:
    """Schumaker's spline: a knot between each two rows keeps a convex stretch convex."""
    width, secants = np.diff(x), np.diff(y) / np.diff(x)
    before, after = secants - slopes[:-1], slopes[1:] - secants
    share = np.divide(after, before + after, np.full(width.size, 0.5), where=before * after > 0)
    share = np.clip(share, 0.01, 0.99)
    middle = 2 * secants - share * slopes[:-1] - (1 - share) * slopes[1:]
    knots = x[:-1] + share * width, middle, y[:-1] + share * width * (slopes[:-1] + middle) / 2
    at = np.arange(1, x.size)
    return Curve(*(np.insert(a, at, b) for a, b in zip((x, slopes, y), knots, strict=True)))


def fitted(x: Array, y: Array, degree: int, pieces: int | None) -> Curve:
    """Least squares on evenly filled `pieces`, or on as many as explain more than noise."""
    if pieces is not None:
        if not 1 <= pieces <= x.size // 3:
            raise InputError(f'knots is {pieces}: give 1 to {x.size // 3} for this table, or "all"')
        rows = np.linspace(0, x.size - 1, pieces + 1).astype(int)
        return Curve.of(_least_squares(x, y, degree, rows, None))
    first, last = _wall_rows(x, y, degree), x.size - _wall_rows(-x[::-1], y[::-1], degree)
    core = Curve.of(_adaptive_fit(x[first:last], y[first:last], degree))
    left, right = (
        _wall(x, y, degree, rows, core, end)
        for rows, end in ((slice(first + 1), 0), (slice(last - 1, None), -1))
    )
    return Curve(*(np.r_[a[:-1], b, c[1:]] for a, b, c in zip(left, core, right, strict=True)))


def _wall_rows(x: Array, y: Array, degree: int) -> int:
    """How many of the first rows are in a wall that steepens too fast for pieces of several."""
    slopes = np.abs(np.diff(y) / np.diff(x))
    if degree == 1:
        slopes = np.abs(y[:-1])
    noise = np.median(scatter(x, y)) / (np.diff(x) if degree == 2 else 1.0)
    high = slopes > 3 * np.median(slopes) + 50 * noise
    end = int(np.argmin(high))
    steep = np.flatnonzero(slopes[:end] > STEEP * slopes[1 : end + 1])
    return min(int(steep[-1]) + 1, x.size // 3) if steep.size else 0


def _wall(x: Array, y: Array, degree: int, rows: slice, core: Curve, end: int) -> Curve:
    """Through `rows`, one of which is the `end` of `core`, and joined smoothly to it there."""
    values, joint = y[rows].copy(), -1 - end
    values[joint] = core.values[end]
    if degree == 1:
        return Curve(x[rows], values, values)
    slopes = _slopes(x, y)[rows]
    slopes[joint] = core.tension[end]
    return _shape_preserving(x[rows], values, slopes)


def _least_squares(
    x: Array, y: Array, degree: int, rows: np.ndarray, weights: Array | None
) -> "scipy.interpolate.BSpline":
    """The best spline with knots at the given rows, the first and last included."""
    knots = np.r_[[x[0]] * degree, x[rows], [x[-1]] * degree]
    return scipy.interpolate.make_lsq_spline(x, y, knots, k=degree, w=weights)


def _adaptive_fit(x: Array, y: Array, degree: int) -> "scipy.interpolate.BSpline":
    """Halve each piece in which the residual still has a shape that noise would not give it."""
    height = spread(y) + np.abs(y - np.median(y))
    negligible = height * np.minimum(1e-7 * height / spread(y), 1e-3)
    weights, rows = 1 / np.hypot(scatter(x, y), negligible), np.array([0, x.size - 1])
    while True:
        spline = _least_squares(x, y, degree, rows, weights)
        residual = weights * (y - spline(x))
        allowed = (weights * negligible) ** 2
        splits = [
            (first + last) // 2
            for first, last in itertools.pairwise(rows)
            if last - first >= 2 * SHORTEST_PIECE
            and _shape(x[first : last + 1], residual[first : last + 1])
            > 15 + allowed[first:last].sum()  # χ²(5) > 15 has p = 0.01
        ]
        if not splits or rows.size + len(splits) > MOST_KNOTS:
            return spline
        rows = np.union1d(rows, splits)


def _shape(x: Array, residual: Array) -> float:
    """The part of the sum of squares that a quartic explains."""
    powers = np.polynomial.legendre.legvander(2 * (x - x[0]) / np.ptp(x) - 1, 4)
    return float(np.sum((np.linalg.qr(powers).Q.T @ residual) ** 2))
