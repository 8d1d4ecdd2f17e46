"""What every solver may ask of a spring potential."""

import copy
from collections.abc import Callable
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.potentials.averages import (
    COEFFICIENTS,
    FORCE_JUMP,
    ORIGIN,
    START,
    STIFFNESS_JUMP,
    balanced_variances,
    shares_beyond,
    tabulate_averages,
)

if TYPE_CHECKING:  # so that a new code does not make every kernel compile again
    from discrete_ref.notes import Note

FAR_WALL = 30.0


class Averages(NamedTuple):
    """Averages of a potential u over a normal distribution of strain."""

    energy: Array
    """⟨u⟩"""
    stress: Array
    """⟨u′⟩"""
    stiffness: Array
    """⟨u″⟩"""
    phase_fraction: Array
    """The weight right of the barrier."""


class Potential:
    """The energy u(strain) of one spring. Build a `Biquadratic`, `TwoState`, `Tabulated`, ….

    Attributes:
        barrier: the phase boundary.
        bistable: whether u has a concave part, and so two phases.
        span: the strains between which u has its features, such as the two wells.
        valid_range: the strains outside which u is an extrapolation.
        notes: what a user should be told about how u was built.
        found: the answers that are `kept`.
    """

    misfits: Array = np.empty((0, 3))
    """Where u misses the table that it was fitted to: rows of low strain, high, and the miss."""
    given_barrier: float | None = None
    """The phase boundary, if it was given and not found. A term then leaves it where it is."""
    barrier_force = 0.0
    """The tension under which the phase boundary is the top of the barrier."""

    def __init__(
        self,
        pieces: Array,
        barrier: float,
        bistable: bool,
        span: tuple[float, float],
        valid_range: tuple[float, float] = (-np.inf, np.inf),
        notes: tuple["Note", ...] = (),
    ) -> None:
        self.pieces = np.ascontiguousarray(pieces, dtype=float)
        self.barrier = float(barrier)
        self.bistable = bistable
        self.span = span
        self.valid_range = valid_range
        self.notes = notes
        self.found: dict[tuple[Any, ...], Any] = {}

    def describe(self) -> dict[str, Any]:
        """The `[potential]` table of a case file that builds this potential."""
        raise InputError("a case takes a Biquadratic, Polynomial, TwoState or Tabulated potential")

    def derivatives(self, mean: ArrayLike, variance: ArrayLike = 0.0) -> Array:
        """⟨u⟩ and the averages of its first four derivatives, along the first axis."""
        means, variances = np.asarray(mean, float), np.asarray(variance, float)
        if means.shape != variances.shape:
            means, variances = np.broadcast_arrays(means, variances)
        if (variances < 0).any():
            raise InputError(f"a variance is {variances.min():g}: it cannot be negative")
        out = np.empty((5, means.size))
        tabulate_averages(self.pieces, means.flatten(), variances.flatten(), out)
        return out.reshape(5, *means.shape)

    def averages(self, mean: ArrayLike, variance: ArrayLike) -> Averages:
        """The averages over Normal(mean, variance), elementwise."""
        energy, stress, stiffness = self.derivatives(mean, variance)[:3]
        fraction = np.empty(energy.shape)
        given = self.barrier, mean, variance
        barriers, means, variances = (np.full(energy.shape, each, float).ravel() for each in given)
        shares_beyond(barriers, means, variances, fraction.reshape(-1))
        return Averages(energy, stress, stiffness, fraction[()])

    def energy(self, strain: ArrayLike) -> Array:
        """u(strain)."""
        return self.derivatives(strain)[0]

    def force(self, strain: ArrayLike) -> Array:
        """The tension u′(strain)."""
        return self.derivatives(strain)[1]

    def stiffest(self, low: float, high: float) -> float:
        """The largest u″ over the potential's span and the strains from `low` to `high`.

        A table's pieces beyond those count too, as fluctuations reach them, but a steep wall only
        up to `FAR_WALL` times the rest.
        """
        if self.pieces.shape[1] == COEFFICIENTS + 3:
            stiffness, knots = 2 * self.pieces[:, COEFFICIENTS + 2], self.pieces[1:, START]
            first, last = knots.searchsorted([min(low, self.span[0]), max(high, self.span[1])])
            near = stiffness[first : last + 1].max()
            return float(min(stiffness.max(), FAR_WALL * near if near > 0 else np.inf))
        strain = np.linspace(min(low, self.span[0]), max(high, self.span[1]), 257)
        return float(self.derivatives(strain)[2].max())

    @cached_property
    def width(self) -> float:
        """The length of `span`."""
        return self.span[1] - self.span[0]

    @cached_property
    def turns(self) -> Array:
        """The barrier, and the strains between which the force is smooth and monotonic."""
        found = self.pieces[1:, START]
        if self.pieces.shape[1] > COEFFICIENTS + 3:
            roots = np.polynomial.Polynomial(self.pieces[0, COEFFICIENTS:]).deriv(2).roots()
            found = roots[np.isreal(roots)].real + self.pieces[0, ORIGIN]
        return np.union1d(found, [self.barrier])

    @cached_property
    def spinodal(self) -> tuple[float, float]:
        """The least and the greatest force at which u − force·z has more than one minimum."""
        force = self.force(np.c_[self.turns, np.nextafter(self.turns, np.inf)].ravel())
        size = np.abs(force)
        falls = np.flatnonzero(np.diff(force) < -1e-9 * (size[1:] + np.median(size)))
        if not falls.size:
            return 0.0, 0.0
        return float(force[falls + 1].min()), float(force[falls].max())

    def balanced_variance(
        self,
        mean: ArrayLike,
        thermal_energy: ArrayLike,
        extra: ArrayLike = 0.0,
        coupling: float = 0.0,
    ) -> Array:
        """The lowest variance E at which E⟨u″⟩ equals `thermal_energy`, elementwise.

        Args:
            extra: a further variance, which widens the average but is not part of E.
            coupling: κ, for a spring within a long coupled chain.
        """
        means, thermal, extras = np.broadcast_arrays(np.asarray(mean, float), thermal_energy, extra)
        stiffest = self.stiffest(means.min(), means.max())
        if stiffest <= 0:  # a pure quartic at its minimum: take the stiffness that heat gives it
            spread = np.logspace(-150, 0, 601) * 1e30
            stiffness = self.derivatives(means.flat[0], spread)[2]
            stiffest = stiffness[np.argmax(spread * stiffness > thermal.max())]
        out = np.empty(means.size)
        flat = means.flatten(), thermal.flatten(), extras.flatten()
        balanced_variances(self.pieces, *flat, stiffest, float(coupling), out)
        return out.reshape(means.shape)

    def with_barrier(self, barrier: float) -> "Potential":
        """The same with another phase boundary."""
        other = copy.copy(self)
        other.barrier, other.found = float(barrier), {}
        vars(other).pop("turns", None)
        return other

    def stretched(self, factor: float) -> "Potential":
        """factor · u(strain / factor): `factor` such springs in series, as one.

        The factor n turns per-spring units into continuum units, and 1/n turns them back.
        """
        pieces = self.pieces.copy()
        pieces[:, [START, ORIGIN]] *= factor
        pieces[:, STIFFNESS_JUMP] /= factor
        pieces[:, COEFFICIENTS:] *= factor ** (1.0 - np.arange(pieces.shape[1] - COEFFICIENTS))
        stretched = Potential(
            pieces,
            self.barrier * factor,
            self.bistable,
            (self.span[0] * factor, self.span[1] * factor),
            (self.valid_range[0] * factor, self.valid_range[1] * factor),
            self.notes,
        )
        stretched.given_barrier = self.given_barrier and self.given_barrier * factor
        stretched.barrier_force = self.barrier_force
        return stretched


def kept[T](function: Callable[..., T]) -> Callable[..., T]:
    """For a function of a potential and of numbers: that potential keeps the answer."""

    @wraps(function)
    def keeping(potential: Potential, *numbers: float) -> T:
        if (key := (function.__name__, *numbers)) not in potential.found:
            potential.found[key] = function(potential, *numbers)
        return potential.found[key]

    return keeping


def join_pieces(knots: ArrayLike, origins: ArrayLike, coefficients: ArrayLike) -> Array:
    """Pack quadratics (or one polynomial) that meet at `knots`, and find the jumps there."""
    knots, origins, c = np.asarray(knots), np.asarray(origins), np.asarray(coefficients, float)
    pieces = np.zeros((len(origins), COEFFICIENTS + c.shape[1]))
    pieces[:, START] = np.r_[-np.inf, knots]
    pieces[:, ORIGIN] = origins
    pieces[:, COEFFICIENTS:] = c
    force_left = c[:-1, 1] + 2 * c[:-1, 2] * (knots - origins[:-1])
    force_right = c[1:, 1] + 2 * c[1:, 2] * (knots - origins[1:])
    pieces[1:, FORCE_JUMP] = force_right - force_left
    pieces[1:, STIFFNESS_JUMP] = 2 * np.diff(c[:, 2])
    return pieces
