"""The half step of Σ that acts along one axis, for many lines at a time.

With H at the step's end and H̄ its mean over the step, and likewise c = θΔt and c̄,

    (R + ΔtH̄) Y + ½ΔtH W = RΣ + c̄I
         −ΔtH Y +     R W = −cI + L

Done along both axes, this is of second order, damps stiff waves, and keeps θH⁻¹ fixed. It is linear
in H, so a coupling costs no digits. Without a coupling or dashpots, W is eliminated, which halves
the work.

With L = 0, a stiff wave would lag twice too far behind its moving equilibrium, which would delay
every switch and make that wave's dissipation four times too large. So along the first axis
L = ½Δt(c̄H − cH̄)R⁻¹, which gives a steadily driven wave its exact lag at any Δt. R's diagonal
stands for R in it, as dashpots leave no wave stiff.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from discrete_ref.arrays import Array
from stiv_continuum.fem.weak.bands import BandMatrix
from stiv_continuum.fem.weak.options import Options, require_converged, require_residual

DEFAULTS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_ordering_type": "natural"}
BLOCK = 4  # PETSc's solves are twice as fast on dense blocks of this size as on single entries


class LineSolver:
    """For up to `count` lines at once. Bands are on the free nodes, and R is the `friction`."""

    def __init__(
        self, friction: Array, mixed: bool, count: int, options: Mapping[str, Any]
    ) -> None:
        self._scale = friction[0].max()  # so that no option of PETSc's carries a unit
        self._friction, self._fields = friction / self._scale, 2 if mixed else 1
        self._dashpots = [k for k in range(1, len(friction)) if friction[k].any()]
        width, self._size = len(friction) - 1, friction.shape[1]
        self._matrix = BandMatrix(self._size, width if mixed else 2 * width, self._fields, BLOCK)
        self._loads, self._found = np.zeros((2, count, self._matrix.rows))
        self._dense = [
            PETSc.Mat().createDense(lines.shape[::-1], array=lines.ravel(), comm=MPI.COMM_SELF)
            for lines in (self._loads, self._found)
        ]
        unknowns = slice(0, self._fields * self._size, self._fields)
        self._first_loads, self._first_found = self._loads[:, unknowns], self._found[:, unknowns]
        # Where a line has its sources, from its own unknown.
        self._offsets = np.arange(-2 * width, 2 * width + 1)
        if mixed:
            self._offsets = np.r_[0, self._offsets[::2] + 1]
        self._places: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._ksp = PETSc.KSP().create(MPI.COMM_SELF)
        self._options = Options(self._ksp, "covariance", DEFAULTS, options)

    def prepare(self, average: Array, final: Array, mean_noise: float, final_noise: float) -> None:
        """For a step with these ΔtH̄, ΔtH, c̄ and c."""
        friction, final, first = self._friction, final / self._scale, average / self._scale
        mean_noise, final_noise = mean_noise / self._scale, final_noise / self._scale
        rows, width = _by_row(final), len(final) - 1
        plain = np.zeros(rows.shape)
        plain[:, width] = -final_noise
        lag = _by_row(mean_noise * final - final_noise * first) / (2 * friction[0])[:, None]
        first += friction
        if self._fields == 2:
            self._matrix.set(np.array([[first, final / 2], [-final, friction]]))
            self._sources = [
                np.c_[np.full(self._size, mean_noise), w] for w in (plain + lag, plain)
            ]
        else:
            halved = rows / (2 * friction[0])[:, None]
            squared = _product(rows, halved)[:, 2 * width :].T
            squared[: len(first)] += first
            self._matrix.set(squared)
            self._sources = [_product(-w, halved) for w in (plain + lag, plain)]
            for source in self._sources:
                source[:, 2 * width] += mean_noise
        self._ksp.setOperators(self._matrix.petsc)

    def solve(self, lines: Array, first: int, axis: int) -> Array:
        """Y for these lines of Σ, from the node `first` on. It is valid until the next call."""
        count = len(lines)
        loads = np.multiply(lines, self._friction[0], out=self._first_loads[:count])
        for k in self._dashpots:
            loads[:, k:] += lines[:, :-k] * self._friction[k, :-k]
            loads[:, :-k] += lines[:, k:] * self._friction[k, :-k]
        places, sources = self._source_places(first, count)
        self._loads.ravel()[places] += self._sources[axis].ravel()[sources]
        with self._options.checked():
            self._ksp.matSolve(*self._dense)
        if self._options.given:
            self._require_solved()
        self._loads.ravel()[places] = 0.0
        return self._first_found[:count]

    def _source_places(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Flat indices into the loads and the sources, for these lines."""
        if first not in self._places:
            rows = self._fields * np.arange(first, first + count)[:, None] + self._offsets
            line, entry = np.nonzero((rows >= 0) & (rows < self._fields * self._size))
            places = line * self._matrix.rows + rows[line, entry]
            self._places[first] = places, (first + line) * self._offsets.size + entry
        return self._places[first]

    def _require_solved(self) -> None:
        require_converged(self._ksp.getConvergedReason())
        matrix, norm = self._matrix.as_scipy(), np.linalg.norm
        terms = abs(matrix).sum(axis=1).max() * norm(self._found)
        require_residual(norm(matrix @ self._found.T - self._loads.T), norm(self._loads), terms)

    def close(self) -> None:
        """Free what the garbage collector cannot."""
        self._options.close()
        for item in (self._ksp, self._matrix.petsc, *self._dense):
            item.destroy()


def _by_row(band: Array) -> Array:
    """[i, width + k] = A[i, i + k], for k of either sign."""
    width, size = len(band) - 1, band.shape[1]
    rows = np.zeros((size, 2 * width + 1))
    for k in range(min(width + 1, size)):
        rows[: size - k, width + k] = rows[k:, width - k] = band[k, : size - k]
    return rows


def _product(left: Array, right: Array) -> Array:
    """Of two matrices `_by_row`, in the same form."""
    size, span = left.shape
    padded, out = np.zeros((span, size + span - 1)), np.zeros((2 * span - 1, size))
    padded[:, span // 2 :][:, :size] = right.T
    for k in range(span):
        out[k : k + span] += left[:, k] * padded[:, k : k + size]
    return np.ascontiguousarray(out.T)
