"""The Gaussian at rest in an energy with terms, found by going downhill in its free energy.

At rest the mean force f vanishes, and Σ = θH⁻¹ for the mean Hessian H. So Σ is kept as θP⁻¹, with
P the Hessian of trial stiffnesses. The natural gradient then moves μ by −P⁻¹f, and each trial
stiffness towards its average. The length of a step is Barzilai and Borwein's.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded, lapack

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.physics.stationary import first_guess, require_well
from discrete_ref.physics.term_averages import Averager, Moments

MOST_ITERATIONS = 3000
SETTLED, STALLED = 1e-11, 1e-6  # of the spread. Round-off may stop a fine mesh anywhere between
PATIENCE = 30  # iterations without a new least residual, which then is round-off
STRIDE = 0.02  # of the range of strain: no step leaps over a well
BLOCK_VALUES = 1 << 18


class Rest(NamedTuple):
    """A stationary Gaussian."""

    mean: Array
    """On all nodes."""
    root: Array
    """The Cholesky band of H on the free nodes."""
    thermal: float
    free_energy: float

    def covariance(self, rows: range) -> Array:
        """Those rows of Σ on the free nodes."""
        unit = np.eye(self.root.shape[1], len(rows), -rows.start)
        return self.thermal * cho_solve_banded((self.root, True), unit).T


class _Precision(NamedTuple):
    stiffness: Array
    """The trial values at the points, and then at the nodes."""
    root: Array
    compliance: Array
    """The variances over θ, in the same order."""


class Descent:
    """Towards the rest at time 0.

    Args:
        end: how long the run will be; it sets the scales.
        bonds: the sparse B of the coupling energy ½εᵀBε, or None.
        thermal: θ.
        hidden: the variance of waves too short for the line, from the stiffness at each point.
    """

    def __init__(
        self,
        averager: Averager,
        end: float,
        bonds: Any,
        thermal: float,
        hidden: Callable[[Array], Array] = np.zeros_like,
    ) -> None:
        self._averager, self._thermal, self._hidden = averager, thermal, hidden
        self._system, self._line = system, line = averager.system, averager.line
        self._points, self._control = line.weights.size, system.loading(0.0)
        self._bonds = scipy.sparse.csr_array((self._points,) * 2) if bonds is None else bonds
        self._values = scipy.sparse.vstack(
            [line.gradient, scipy.sparse.eye_array(line.nodes.size)]
        ).tocsr()
        self._weights = np.r_[line.weights, np.ones(line.nodes.size)]
        self._bond_hessian = line.gradient.T @ self._bonds @ line.gradient
        self._scales = system.scales(end)
        self._links = system.stiffnesses(end, self._scales)[system.springs :]

    def lowest(self, without_terms: Callable[[int], Array], well: int) -> Rest:
        """From the mean at rest `without_terms` in a well, or in 0 for the likeliest.

        Under a device the terms may favour the other well, so both are tried.
        """
        system, found = self._system, []
        may_switch = system.bistable and system.device.links and not well
        for start in (0, 1, 2) if may_switch else (well,):
            # An energy without a minimum overflows on the way down.
            with contextlib.suppress(InputError), np.errstate(all="ignore"):
                if rest := self._from(self._guess(without_terms, start)):
                    found.append(rest)
        if not found:
            raise InputError(
                "with these terms, no state of rest was found at time 0. Check that their energy "
                "has a minimum, start the loading inside a well, or give initial.mean and "
                "initial.covariance"
            )
        rest = min(found, key=lambda each: each.free_energy)
        try:
            require_well(system, self._line.kinds, self._line.gradient @ rest.mean, well)
        except InputError:
            raise InputError(
                f"initial.well is {well}, but with these terms not every spring rests in that well "
                "at time 0: start the loading further inside it, or give initial.mean"
            ) from None
        return rest

    def _guess(self, without_terms: Callable[[int], Array], well: int) -> Array:
        with contextlib.suppress(InputError):
            return without_terms(well)
        system, gradient = self._system, self._line.gradient
        strain = first_guess(system, self._control, well)[self._line.kinds]
        mean = np.r_[0.0, scipy.sparse.linalg.spsolve(gradient[:, 1:].tocsc(), strain)]
        mean[-1] = system.boundary(self._control)[0]
        return mean

    def _from(self, mean: Array) -> Rest | None:
        # As stiff as can be, for the lowest variance.
        springs = np.full(self._line.points.size, self._scales.stiffness)
        precision = self._factored(np.r_[springs, self._links, np.zeros(mean.size)])
        length, least, waited = 0.5, math.inf, 0
        before: Array | None = None
        for _ in range(MOST_ITERATIONS):
            if precision is None:
                return None
            shift, stiffening, residual, room, energy = self._downhill(mean, precision)
            if not np.isfinite(residual).all():
                return None
            size = np.abs(residual).max()
            least, waited = (size, 0) if size < least else (least, waited + 1)
            if size < SETTLED or (size < STALLED and waited > PATIENCE):
                return Rest(mean, precision.root, self._thermal, energy)
            if before is not None:
                gain = 1 - float(residual @ before) / float(before @ before)
                length = min(max(length / gain, 0.01), 2.0) if gain > 0 else min(2 * length, 2.0)
            length, before = min(length, room), residual
            mean = mean + length * shift
            precision = self._moved(precision, min(length, 1.0) * stiffening)
        return None

    def _downhill(
        self, mean: Array, precision: _Precision
    ) -> tuple[Array, Array, Array, float, float]:
        """The steps of μ and the stiffnesses, both as shares, their longest safe length, and A."""
        line, points, pull = self._line, self._points, self._system.boundary(self._control)[1]
        strain, variance = line.gradient @ mean, self._thermal * precision.compliance
        whole = variance[:points] + self._hidden(precision.stiffness[:points])
        moments = Moments(mean, variance[points:], strain, whole)
        springs = self._averager.springs(moments, 0.0)
        substrate = self._averager.substrate(moments, 0.0)
        tension = line.weights * springs.force + self._bonds @ (strain - strain[0])
        tension[-1] += pull
        force = (line.gradient.T @ tension + substrate.force)[1:-1]
        shift = np.pad(-cho_solve_banded((precision.root, True), force, check_finite=False), 1)
        stiffness = np.r_[springs.stiffness, substrate.stiffness]
        stiffening = stiffness - precision.stiffness
        reach = np.maximum(np.abs(strain), self._scales.strain) + np.sqrt(np.abs(whole))
        stretch = line.gradient @ shift / reach
        spreading = self._weights * precision.compliance * stiffening if self._thermal else []
        energy = line.weights @ springs.energy + substrate.energy.sum() + pull * strain[-1]
        energy += strain @ self._bonds @ strain / 2 - self._weights @ (stiffness * variance) / 2
        energy += self._thermal * np.log(precision.root[0]).sum()
        room = STRIDE / max(np.abs(stretch).max(), 1e-300)
        return shift, stiffening, np.r_[stretch, spreading], room, float(energy)

    def _moved(self, precision: _Precision, change: Array) -> _Precision:
        """By as much of `change` as leaves every variance under twice its size."""
        for halvings in range(12):
            moved = self._factored(precision.stiffness + change / 2**halvings)
            if moved and (moved.compliance <= 2 * precision.compliance).all():
                return moved
        return precision

    def _factored(self, stiffness: Array) -> _Precision | None:
        weighted = self._values * (self._weights * stiffness)[:, None]
        hessian = (self._values.T @ weighted + self._bond_hessian)[1:-1, 1:-1].tocoo()
        size, width = hessian.shape[0], int((hessian.row - hessian.col).max(initial=0))
        band = np.array([np.pad(hessian.diagonal(-k), (0, k)) for k in range(width + 1)])
        try:
            root = cholesky_banded(band, lower=True)
        except (LinAlgError, ValueError):
            return None
        free, count = self._values[:, 1:-1], max(1, BLOCK_VALUES // size)
        blocks = (free[i : i + count].toarray().T for i in range(0, free.shape[0], count))
        squares = [np.sum(lapack.dtbtrs(root, block, uplo="L")[0] ** 2, 0) for block in blocks]
        return _Precision(stiffness, root, np.concatenate(squares))
