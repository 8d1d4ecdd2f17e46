"""One implicit stage of the mean, R(μ − origin) + τ f(μ) = 0, solved by SNES."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from stiv_continuum.fem.forms import bands
from stiv_continuum.fem.forms.energy import EnergyForms
from stiv_continuum.fem.forms.options import Options

ROUND_OFF = 1e-14  # of the largest μ, over the narrowest spacing
ENOUGH = 1e-3  # of the tolerance, so that Newton's method has no share in a gap to `tensor`
MOST_MISS = 0.1  # of the tolerance, whatever the options say
DEFAULTS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_max_it": 12,
    "snes_atol": 1e-8,
    "snes_stol": 1e-5,
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_ordering_type": "natural",
}
OWN_TESTS = {"snes_type", "snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test"}
ASSEMBLY = PETSc.Log.Event("StivAssembly")

type Law = Callable[[Array], tuple[Array, Array] | None]
"""From the sites' values to their stress and its tangent. None if it has no stable value."""


class Stage(NamedTuple):
    """The terms of the equation. Vectors are on all nodes."""

    origin: Array
    duration: float
    """τ"""
    law: Law


class Trial(NamedTuple):
    """A μ, with the equation's residual and R + τH on the free nodes."""

    mean: Array
    residual: Array
    jacobian: Array


class StageSolver:
    """SNES stops at a miss of ENOUGH, unless the `options` give it a test of its own.

    It sees μ in units of the strain `tolerance`, and R of order 1, so no option carries a unit.
    """

    def __init__(self, forms: EnergyForms, tolerance: float, options: Mapping[str, Any]) -> None:
        self._latest: Trial | None = None
        self._shift = np.empty(0)
        self._forms, self._tolerance = forms, tolerance
        self._gradient = forms.space.gradient
        self._free_gradient = self._gradient[:, 1:-1]
        self._round_off = ROUND_OFF * abs(self._gradient).max()
        width, size = forms.friction[1:, 1:-1].shape
        self._scale, self._jacobian = forms.friction[0, 1:-1].max(), bands.BandMatrix(size, width)
        self._unknown, residual = self._jacobian.petsc.createVecs()
        self._snes = PETSc.SNES().create(MPI.COMM_SELF)
        self._snes.setFunction(self._form_residual, residual)
        self._snes.setJacobian(self._form_jacobian, self._jacobian.petsc)
        self._options = Options(self._snes, "mean", DEFAULTS, options)
        if not OWN_TESTS & self._options.given.keys():
            self._snes.setConvergenceTest(self._test)

    def solve(self, stage: Stage, guess: Array) -> Array | None:
        """The `guess` has the values of the two ends. None if the step is too long."""
        self._stage, self._guess, self._latest = stage, guess, None
        self._unknown.array[:] = 0.0
        with self._options.checked():
            try:
                self._snes.solve(None, self._unknown)
            except PETSc.Error as error:  # as which an error or an interrupt in a callback comes
                raise error.__cause__ or error from None
        if self._snes.getConvergedReason() <= 0 or not (trial := self._at(self._unknown)):
            return None
        if (miss := self._miss(trial)) > MOST_MISS:
            raise RunError(
                f"PETSc's SNES stopped {miss:.2g} times the tolerance from the mean's solution: "
                "tighten or remove the mean_ options in solver.petsc"
            )
        return None if math.isnan(miss) else trial.mean

    def _at(self, unknown: Any) -> Trial | None:
        """SNES asks for the residual, the Jacobian and the test in turn, so the last is kept."""
        shift = unknown.array_r
        if self._latest is None or (shift != self._shift).any():
            self._shift, mean = shift.copy(), self._guess.copy()
            mean[1:-1] += self._tolerance * shift
            with ASSEMBLY:
                self._latest = self._evaluated(mean)
        return self._latest

    def _evaluated(self, mean: Array) -> Trial | None:
        origin, duration, law = self._stage
        if (response := law(self._gradient @ mean)) is None:
            return None
        force, hessian = self._forms.derivatives(mean, *response)
        friction = self._forms.friction
        residual = (bands.times(friction, mean - origin) + duration * force)[1:-1]
        if not np.isfinite(residual).all():
            return None
        return Trial(mean, residual, (friction + duration * hessian)[:, 1:-1])

    def _miss(self, trial: Trial | None) -> float:
        """By how much one more step of Newton's method would move a strain, over the tolerance.

        NaN unless the Jacobian is positive definite, as at a state that the chain can reach.
        """
        if trial is None or (solve := bands.factored(trial.jacobian)) is None:
            return math.nan
        change = np.abs(self._free_gradient @ solve(trial.residual)).max()
        return max(change - self._round_off * np.abs(trial.mean).max(), 0.0) / self._tolerance

    def _form_residual(self, _: Any, unknown: Any, out: Any) -> None:
        found = self._at(unknown)
        out.array[:] = found.residual / (self._scale * self._tolerance) if found else np.inf

    def _form_jacobian(self, _: Any, unknown: Any, matrix: Any, preconditioner: Any) -> None:
        if found := self._at(unknown):
            self._jacobian.set(found.jacobian / self._scale)

    def _test(self, snes: Any, iterations: int, norms: Any) -> int:
        reasons = PETSc.SNES.ConvergedReason
        if not iterations:
            return reasons.ITERATING
        if math.isnan(miss := self._miss(self._at(self._unknown))):
            return reasons.DIVERGED_FUNCTION_DOMAIN
        return reasons.CONVERGED_SNORM_RELATIVE if miss <= ENOUGH else reasons.ITERATING

    def close(self) -> None:
        """Free what the garbage collector cannot."""
        self._options.close()
        for item in (self._unknown, self._jacobian.petsc):
            item.destroy()
