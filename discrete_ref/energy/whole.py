"""A spring's potential and its term at one place and time, as a single potential.

Its wells, its barrier and its walls are then found as those of any other. The sum of two
polynomials is exact. Any other sum has a piecewise-linear force, which follows the true one to a
few parts in 10⁵ around the wells. No dynamics uses it: `sites` averages the term itself.
"""

import math
from functools import partial

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.potentials.analytic import Polynomial
from discrete_ref.potentials.averages import COEFFICIENTS, ORIGIN, START
from discrete_ref.potentials.barrier import find_barrier
from discrete_ref.potentials.base import Potential, join_pieces
from discrete_ref.terms.formula import Formula

ANY_SCALE = np.sinh(np.linspace(-20, 20, 4001))
"""Strains in units of a length: 1% of it apart near zero, and out to 10⁸ times it."""
NEAR_THE_WELLS = np.linspace(-1.5, 1.5, 700)
AROUND_A_LANDMARK = np.outer([-1, 1], np.r_[1e-11, np.logspace(-6, -1, 21)]).ravel()
FAR = 1e3  # such lengths. A formula that ends nearer than that is taken to have a wall there
MOST_LANDMARKS = 16  # the nearest, of a formula that has them without end
KINK = 1e-9  # of that length: a narrower piece stands for a jump of the force
MISS = 3e-5  # of the force between the wells
STEEPEST_WALL = 1e6  # times that force. Nothing climbs higher
MOST_KNOTS = 1024


class Sum(Potential):
    """Of a `base` and a term whose own stiffness is `added`, a function of the strain."""

    base: Potential
    added: partial[Array]

    def stiffest(self, low: float, high: float) -> float:
        strain = np.linspace(min(low, self.span[0]), max(high, self.span[1]), 513)
        stiffness = self.base.derivatives(strain)[2] + self.added(strain)
        return float(stiffness[np.isfinite(stiffness)].max(initial=0.0))


def whole_potential(
    base: Potential, term: Formula, x: float, time: float, length: float
) -> Potential:
    """`length` is that of the base's features. An energy that does not confine is refused."""
    require_confined(base, term, np.array([x]), time, length)
    if len(base.pieces) == 1 and not base.pieces[0, ORIGIN] and term.coefficients:
        given = {**term.values, "x": x, "t": time}
        own = [each.evaluate(given) for each in term.coefficients]
        whole = np.polynomial.polynomial.polyadd(base.pieces[0, COEFFICIENTS:], own)
        return Polynomial(whole.tolist(), base.given_barrier)

    centre = sum(base.span) / 2
    strain = centre + length * ANY_SCALE
    marks = term.landmarks(term.variable, strain, x=x, t=time)
    marks = marks[np.argsort(np.abs(marks - centre))[:MOST_LANDMARKS]]
    knots = base.pieces[1:, START]
    extra = [
        centre + length * NEAR_THE_WELLS,
        (marks[:, None] + length * AROUND_A_LANDMARK).ravel(),
        knots,
        knots + KINK * length / 9,
    ]
    strain = np.union1d(strain, np.concatenate(extra))
    energy, force = base.derivatives(strain)[:2]
    smooth = term.slope(strain, x, time)
    added = term(strain, x, time)
    kept = _finite_stretch(term, np.isfinite(added) & np.isfinite(smooth), x, time)
    samples = strain[kept], (energy + added)[kept], (force + smooth)[kept], smooth[kept]
    return _tabulated(base, partial(term.slope.slope, x=x, t=time), length, *samples)


def require_confined(base: Potential, term: Formula, x: Array, time: float, length: float) -> None:
    """Far out on each side, where the formula has a value there, the force must pull back."""
    distances, places = ANY_SCALE[ANY_SCALE > 0][::-50][::-1], np.arange(x.size)
    for side, words in ((-1, "shrinks"), (1, "grows")):
        strain = sum(base.span) / 2 + side * length * distances[:, None]
        pull = side * (base.force(strain) + term.slope(strain, x, time))
        last = distances.size - 1 - np.argmax(~np.isnan(pull[::-1]), axis=0)
        inner, outer = pull[last - 1, places], pull[last, places]
        is_far = ((distances[last] > FAR) & ~np.isnan(outer)) | np.isinf(outer)
        if (loose := is_far & (outer < math.inf) & ~(outer > np.fmax(inner, 0))).any():
            where = [f"x = {x[loose][0]:.4g}"] * term.varies + [f"t = {time:.4g}"] * term.changes
            raise InputError(
                f"with {term.key}, a spring's energy has no lower bound as z {words}"
                f"{' at ' * bool(where)}{', '.join(where)}, or none under a load. So the chain has "
                "no equilibrium: add a part that confines it, such as a higher even power of z"
            )


def _finite_stretch(term: Formula, finite: np.ndarray, x: float, time: float) -> slice:
    """The longest."""
    edges = np.flatnonzero(np.diff(np.r_[False, finite, False])).reshape(-1, 2)
    term.require(np.array([edges.size > 0]), "is not finite", 0.0, x, time)
    return slice(*edges[np.diff(edges).argmax()])


def _tabulated(
    base: Potential,
    added: partial[Array],
    length: float,
    strain: Array,
    energy: Array,
    force: Array,
    smooth: Array,
) -> Potential:
    """From samples of the sum. `smooth` is the term's share of the force."""
    # Around the wells: three times as far out as the nearest stretch on which the force falls.
    distance, falling = np.abs(strain - sum(base.span) / 2), np.diff(force) < 0
    radius = max(length, distance.min())
    if falling.any():
        stretch = np.cumsum(np.r_[0, np.diff(falling)])
        nearest = stretch == stretch[np.where(falling, distance[1:], np.inf).argmin()]
        radius = max(radius, distance[1:][nearest].max())
    tilted = force - base.barrier_force
    near = distance <= (3 * radius if falling.any() else np.inf)
    z, pull = strain[near], tilted[near]
    barrier, bistable = find_barrier(z, energy[near] - base.barrier_force * z, pull)
    crossing = np.flatnonzero((pull[:-1] <= 0) & (pull[1:] > 0))
    wells = z[crossing] - pull[crossing] * np.diff(z)[crossing] / np.diff(pull)[crossing]
    features = np.r_[wells, z[1:][np.diff(pull) < 0] if bistable else [], barrier]

    size = base.stiffest(*base.span) * radius + np.max(np.maximum.accumulate(pull) - pull)
    kept = np.abs(force) < STEEPEST_WALL * (size + np.abs(force[distance.argmin()]))
    allowed = MISS * size * (1 + (distance / (2 * radius)) ** 4)
    allowed += 0.01 * np.maximum(np.abs(tilted) - 3 * size, 0)
    is_curved = base.pieces.shape[1] > COEFFICIENTS + 3
    knots = _knots(strain[kept], (force if is_curved else smooth)[kept], allowed[kept])
    knots = np.flatnonzero(kept)[knots]
    on_base = strain.searchsorted(base.pieces[1:, START])
    knots = np.union1d(knots, np.clip(np.r_[on_base, on_base + 1], knots[0], knots[-1]))

    pieces = _pieces(strain[knots], energy[knots], force[knots], KINK * length)
    barrier = barrier if base.given_barrier is None else base.given_barrier
    whole = Sum(
        pieces, barrier, bistable, (features.min(), features.max()), base.valid_range, base.notes
    )
    whole.base, whole.added, whole.misfits = base, added, base.misfits
    return whole


def _knots(strain: Array, force: Array, allowed: Array) -> np.ndarray:
    """Samples between which straight lines follow the force. Each round adds the worst of each."""
    knots = np.unique([0, np.argmin(allowed), strain.size - 1])
    while True:
        miss = np.abs(np.interp(strain, strain[knots], force[knots]) - force) / allowed
        worst = np.repeat(np.maximum.reduceat(miss[:-1], knots[:-1]), np.diff(knots))
        added = np.flatnonzero((miss[:-1] == worst) & (worst > 1))
        if not added.size or knots.size > MOST_KNOTS:
            return knots
        knots = np.union1d(knots, added)


def _pieces(strain: Array, energy: Array, force: Array, kink: float) -> Array:
    """The energy is summed outwards from the least force, so that a wall costs no digits."""
    widths, middle = np.diff(strain), int(np.abs(force).argmin())
    parts = widths * (force[:-1] + force[1:]) / 2
    rises = np.r_[-np.cumsum(parts[:middle][::-1])[::-1], 0.0, np.cumsum(parts[middle:])]
    inner = np.arange(widths.size) + (np.arange(widths.size) < middle)  # each one's origin
    rows = np.c_[energy[middle] + rises[inner], force[inner], np.diff(force) / widths / 2]
    wide = widths > kink
    rows = rows[wide]
    rows[[0, -1], 2] = np.abs(rows[[0, -1], 2])  # where a formula ends, a wall goes on
    return join_pieces(strain[:-1][wide][1:], strain[inner][wide], rows)
