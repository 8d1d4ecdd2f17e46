"""A potential from samples of its energy or force."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, remark
from discrete_ref.potentials.barrier import falls, find_barrier
from discrete_ref.potentials.base import Potential, join_pieces
from discrete_ref.potentials.tables import ends, noise, rows, splines

INTERPOLATED_ROWS = 200  # of an exact table; more pieces than its shape needs only cost time

type Knots = int | Literal["auto", "all"]


class Tabulated(Potential):
    """A piecewise-linear force through, or fitted to, a table of `force` or `energy`.

    Rows may come in any order and spacing; rows at one strain are averaged. Ends that are not
    finite, are flat, or do not confine are left out. Outside the rest, the force goes on in a
    straight line with the stiffness of the end piece. `notes` reports all that was done.

    Args:
        knots: "all" interpolates every row. A number fits that many evenly filled pieces by least
            squares. "auto" follows an exact table, and adds knots to a noisy one for as long as
            they explain more than its noise would.
        barrier: the phase boundary, found from the shape of u if absent.
        strain_range: use only the rows between these two strains.

    Attributes:
        misfits: where the fit misses the table: rows of low strain, high strain and the miss.
    """

    def __init__(
        self,
        strain: ArrayLike,
        *,
        force: ArrayLike | None = None,
        energy: ArrayLike | None = None,
        knots: Knots = "auto",
        barrier: float | None = None,
        strain_range: Sequence[float] | None = None,
    ) -> None:
        if (force is None) == (energy is None):
            raise InputError("give a table of force or of energy, not both or neither")
        quantity, degree = ("force", 1) if energy is None else ("energy", 2)
        given = np.asarray(strain, float), np.asarray(force if energy is None else energy, float)
        self._given, notes = given, list[Note]()
        self._options: dict[str, Any] = {"quantity": quantity, "knots": knots, "barrier": barrier}
        self._options["strain_range"] = strain_range and [*map(float, strain_range)]

        x, y = _usable_rows(*given, degree, strain_range, notes)
        x, y, curve = _confining_curve(x, y, degree, knots, notes)
        residual = curve(x, degree) - y
        self.misfits = noise.misfits(x, y, y + residual)
        if curve.edges.size < x.size - 1:
            inner = np.abs(y - np.median(y)) <= 10 * noise.spread(y)
            used = np.abs(given[0] - np.clip(given[0], x[0], x[-1])) <= 1e-5 * np.ptp(x)
            notes.append(
                remark(
                    Code.TABLE_FITTED,
                    f"The table's {used.sum()} rows were fitted by {curve.edges.size - 1} pieces, "
                    f"with an rms {quantity} residual of "
                    f"{np.sqrt(np.mean(residual[inner] ** 2)):.3g}. potential.knots sets this.",
                )
            )
        edges, tension = curve.edges, curve.tension
        values = curve.values if degree == 2 else _integral(edges, tension)
        stiffness = np.diff(tension) / np.diff(edges)
        zeros = edges[:-1] - tension[:-1] / np.where(stiffness == 0, np.inf, stiffness)
        samples = np.union1d(edges, zeros[tension[:-1] * tension[1:] < 0])
        u = splines.Curve(edges, tension, values)
        found, bistable = find_barrier(samples, u(samples, 2), u(samples, 1))
        level = u(samples, 2).min() if degree == 1 else 0.0
        coefficients = np.c_[values[:-1] - level, tension[:-1], stiffness / 2]
        super().__init__(
            join_pieces(edges[1:-1], edges[:-1], coefficients),
            found if barrier is None else barrier,
            bistable,
            _two_phase_span(edges, tension) if bistable else (found, found),
            (x[0], x[-1]),
            tuple(notes),
        )
        self.given_barrier = barrier

    @classmethod
    def from_function(
        cls, energy: Callable[[float], float], low: float, high: float
    ) -> "Tabulated":
        """Sample any energy function at 500 strains from `low` to `high`, and interpolate."""
        strain = np.linspace(low, high, 500)
        return cls(strain, energy=[energy(z) for z in strain], knots="all")

    def describe(self) -> dict[str, Any]:
        x, y = self._given
        kept = ends.finite_part(x, y) if self._options["strain_range"] is None else np.isfinite(y)
        return {"kind": "table", "points": np.c_[x, y][kept].tolist(), **self._options}


def _usable_rows(
    x: Array, y: Array, degree: int, limits: Sequence[float] | None, notes: list[Note]
) -> tuple[Array, Array]:
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError("a table needs two columns of equal length")
    if not np.isfinite(x).all():
        raise InputError("a strain in the table is a NaN or an infinity: remove that row")
    if limits is not None:
        inside = (limits[0] <= x) & (x <= limits[1])
        x, y = x[inside], y[inside]
    kept = ends.finite_part(x, y)
    _require_rows(x[kept], degree, " within strain_range" * (limits is not None))
    _note_trimmed(x, x[kept], "not all of them are finite", notes)
    x, y = rows.distinct_rows(x[kept], y[kept], degree == 2, notes)
    sloping = ends.sloping_part(x, y)
    _require_rows(x[sloping], degree, " between its flat ends")
    _note_trimmed(x, x[sloping], "it is flat there", notes)
    return x[sloping], y[sloping]


def _require_rows(x: Array, degree: int, where: str) -> None:
    if (count := np.unique(x).size) <= degree:
        raise InputError(
            f"the table has {count} distinct strains{where}: give at least {degree + 1}"
        )


def _note_trimmed(given: Array, kept: Array, reason: str, notes: list[Note]) -> None:
    sides = [f"below strain {kept.min():.6g}"] * bool(given.min() < kept.min())
    sides += [f"above strain {kept.max():.6g}"] * bool(given.max() > kept.max())
    if sides:
        notes.append(
            remark(
                Code.TABLE_TRIMMED,
                f"The table was trimmed by {given.size - kept.size:,} rows, {' and '.join(sides)}, "
                f"as {reason}. potential.strain_range sets this.",
            )
        )


def _confining_curve(
    x: Array, y: Array, degree: int, knots: Knots, notes: list[Note]
) -> tuple[Array, Array, splines.Curve]:
    """The curve, and the rows that are left once its force rises at both ends."""
    given = x
    while True:
        curve = _curve(x, y, degree, knots)
        spare = ends.MOST_TRIMMED * given.size - (given.size - x.size) / 2
        part = ends.confining_part(x, curve.edges, curve.tension, max(spare, 0))
        if x[part].size == x.size:
            _note_trimmed(given, x, "its force does not rise there", notes)
            return x, y, curve
        x, y = x[part], y[part]


def _curve(x: Array, y: Array, degree: int, knots: Knots) -> splines.Curve:
    if isinstance(knots, int):
        return splines.fitted(x, y, degree, knots)
    noisy = knots == "auto" and noise.is_noisy(x, y, degree)
    if noisy or (knots == "auto" and x.size > INTERPOLATED_ROWS):
        curve = splines.fitted(x, y, degree, None)
        if noisy or x.size > 2 * splines.MOST_KNOTS or _follows(curve, x, y, degree):
            return curve
    return splines.interpolated(x, y, degree)


def _follows(curve: splines.Curve, x: Array, y: Array, degree: int) -> bool:
    """Whether a fit is as good as the exact table that it stands for."""
    height = noise.spread(y) + np.abs(y - np.median(y))
    allowed = 1e-4 * height + 6 * np.median(noise.scatter(x, y))
    return bool((np.abs(curve(x, degree) - y) <= allowed).all())


def _integral(edges: Array, tension: Array) -> Array:
    """The energy at the edges, summed from the middle, so that a wall costs no digits."""
    parts, middle = np.diff(edges) * (tension[:-1] + tension[1:]) / 2, np.abs(tension).argmin()
    return np.r_[-np.cumsum(parts[:middle][::-1])[::-1], 0.0, np.cumsum(parts[middle:])]


def _two_phase_span(strain: Array, force: Array) -> tuple[float, float]:
    """From the first to the last strain whose force is also reached on another branch."""
    inside = np.flatnonzero(falls(force) | falls(-force[::-1])[::-1])
    return float(strain[max(inside[0] - 1, 0)]), float(strain[min(inside[-1] + 1, strain.size - 1)])
