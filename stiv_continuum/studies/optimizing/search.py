"""Sequential quadratic programming on the knots, with BFGS's curvature.

The runs of each gradient and of each line search are made together, so the ranks share them all,
and any count of ranks takes the same path. A run that fails is only a point that is not taken.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import LinearConstraint, minimize

from discrete_ref.arrays import Array
from stiv_continuum.studies.optimizing.protocols import Protocols

FIRST_STEP, WIDEST_STEP = 5e-3, 3e-2  # of a difference, over the loading's range
# A difference raises the work by about half of this share of its scale, which is well over the
# noise, and yet leaves the slope right to about 1e-3.
SIGNAL = 2e-3
PRECISION = 1e-5  # of the work's scale. A smaller gain is not worth a step
STRIDES = (2.0, 1.0, 0.5, 0.2), (0.08, 0.03, 0.01, 0.003)  # the second are tried if the first fail
DAMPING = 0.2  # Powell's, which keeps the curvature positive

type Works = Callable[[list[Array]], Array]
"""The work of each set of values at the knots, or NaN."""


@dataclass
class Progress:
    """All that a search carries from step to step."""

    values: Array
    work: float
    curvature: Array | None = None
    last_move: Array | None = None
    last_slope: Array | None = None
    """The gradient before `last_move`."""
    is_settled: bool = False

    def stored(self) -> dict[str, Any]:
        """As JSON can hold it."""
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Progress":
        """From what was `stored`."""
        arrays: dict[str, Any] = {k: np.array(v) for k, v in stored.items() if isinstance(v, list)}
        return cls(**stored | arrays)


class Search:
    """Among these `protocols`.

    Args:
        size: the range of the loading.
        scale: about the work that a protocol loses.
        noise: in the work.
    """

    def __init__(
        self, protocols: Protocols, works: Works, size: float, scale: float, noise: float
    ) -> None:
        self._protocols, self._works, self._size, self._scale = protocols, works, size, scale
        self._least_gain = PRECISION * scale + 2 * noise
        self._signal = max(SIGNAL * scale, 30 * noise)

    def step(self, now: Progress) -> Progress | None:
        """To a better point, or the same one as settled. None if too many runs fail to tell."""
        is_fresh = now.curvature is None
        steps = np.full(now.values.size, FIRST_STEP * self._size)
        if now.curvature is None:
            steps = self._steps(self._probe(now, steps)[1])
        else:
            steps = self._steps(now.curvature.diagonal())
        slope, bends, best_probe = self._probe(now, steps)
        if np.isnan(slope).all():
            return None
        slope = np.nan_to_num(slope)
        curvature = self._first_curvature(bends) if is_fresh else _updated(now, slope)
        move = self._move(now.values, slope, curvature)
        best = best_probe
        if -(slope @ move + move @ curvature @ move / 2) > self._least_gain / 4:
            best = min(best, self._along(now, move), key=lambda each: each.work)
        if best.work < now.work - self._least_gain:
            return Progress(best.values, best.work, curvature, best.values - now.values, slope)
        # What was learnt of the curvature may mislead, so only a fresh start can settle it.
        return Progress(best.values, best.work, is_settled=is_fresh)

    def _bends(self, found: Array) -> Array:
        """Positive, and no flatter than the `WIDEST_STEP` allows."""
        return np.fmax(np.abs(found), self._signal / (WIDEST_STEP * self._size) ** 2)

    def _steps(self, bends: Array) -> Array:
        return np.sqrt(self._signal / self._bends(bends))

    def _probe(self, now: Progress, steps: Array) -> tuple[Array, Array, Progress]:
        """First and second differences, which may reach past a limit, and the best point met."""
        points = [*(now.values + np.diag(steps)), *(now.values - np.diag(steps))]
        found = self._works(points)
        above, below = np.split(found - now.work, 2)
        sides = np.where(np.isnan(above), -below, above), np.where(np.isnan(below), -above, below)
        slope = (sides[0] - sides[1]) / (2 * steps)
        return slope, (above + below) / steps**2, self._best(now, points, found)

    def _best(self, now: Progress, points: list[Array], works: Array) -> Progress:
        best = Progress(now.values, now.work)
        for values, work in zip(points, works.tolist(), strict=True):
            if work < best.work and self._protocols.allow(values):
                best = Progress(values, work)
        return best

    def _first_curvature(self, bends: Array) -> Array:
        """Each piece loses work as the square of its rise, which ties neighbouring knots."""
        bends = self._bends(bends)
        ties = np.minimum(bends[1:], bends[:-1]) / 2.1  # so that it stays definite
        return np.diag(bends) - np.diag(ties, 1) - np.diag(ties, -1)

    def _move(self, values: Array, slope: Array, curvature: Array) -> Array:
        """To the least of the quadratic within the limits, in coordinates in which it is round."""
        root = np.linalg.cholesky(curvature / self._scale)
        basis = solve_triangular(root, np.eye(values.size), lower=True).T
        pull, margins = basis.T @ slope / self._scale, self._protocols.margins(values)
        found = -pull
        if not self._protocols.allow(values + basis @ found):
            rows = np.transpose([self._protocols.margins(values + b) - margins for b in basis.T])
            found = minimize(
                lambda y: (y @ (y / 2 + pull), y + pull),
                np.zeros(values.size),
                jac=True,
                method="SLSQP",
                constraints=LinearConstraint(
                    rows / self._size, -np.maximum(margins, 0) / self._size
                ),
                options={"ftol": 1e-14},
            ).x
        move = basis @ found
        return move / max(np.abs(move).max() / self._size, 1.0)

    def _along(self, now: Progress, move: Array) -> Progress:
        for strides in STRIDES:
            points = [now.values + stride * move for stride in strides]
            points = [each for each in points if self._protocols.allow(each)]
            if (best := self._best(now, points, self._works(points))).work < now.work:
                break
        return best


def _updated(now: Progress, slope: Array) -> Array:
    assert now.curvature is not None and now.last_move is not None and now.last_slope is not None
    move, change = now.last_move, slope - now.last_slope
    expected = now.curvature @ move
    if change @ move < DAMPING * (expected @ move):
        share = (1 - DAMPING) * (expected @ move) / ((expected - change) @ move)
        change = share * change + (1 - share) * expected
    gained = np.outer(change, change) / (change @ move)
    return now.curvature + gained - np.outer(expected, expected) / (expected @ move)
