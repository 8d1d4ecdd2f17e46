"""A case's options for PETSc, and the checks that no option can switch off."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from petsc4py import PETSc

from discrete_ref.errors import InputError, RunError

MOST_ERROR = 1e-7  # of a solve for Σ, relative to its right-hand side
ROUND_OFF = 1e-13  # of the terms in its equation

_prefixes = (f"stiv{count}_" for count in itertools.count())


class Options:
    """Sets up a SNES or KSP from `defaults` and those `options` that start with `name` and "_".

    Attributes:
        given: those options, without their start.
    """

    def __init__(
        self, solver: Any, name: str, defaults: Mapping[str, Any], options: Mapping[str, Any]
    ) -> None:
        start, self._name, self._prefix = f"{name}_", name, next(_prefixes)
        self.given = {k.removeprefix(start): v for k, v in options.items() if k.startswith(start)}
        self._solved, self._defaults = False, defaults.keys() - self.given.keys()
        self._solver = solver
        solver.setOptionsPrefix(self._prefix)
        for key, value in {**defaults, **self.given}.items():
            # A switch has no value. PETSc would take a monitor's "true" for a kind of viewer.
            PETSc.Options()[self._prefix + key] = None if value is True else value
        try:
            with self._refusals():
                solver.setFromOptions()
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        """Destroy the solver, and take its options out of PETSc's table, which they would fill."""
        self._remove([*self._defaults, *self.given])
        self._solver.destroy()

    def _remove(self, keys: Iterable[str]) -> None:
        for key in keys:
            del PETSc.Options()[self._prefix + key]

    @contextlib.contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            reason = re.sub(r"^\[\d+\]", "", str(error).splitlines()[-1]).strip()
            raise InputError(
                f"solver.petsc: PETSc refuses {self.given} for the {self._name}: {reason}"
            ) from None

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        """Around a solve. PETSc reads some options only in the first, so it is checked after."""
        if self._solved:
            yield
            return
        with self._refusals():
            yield
        self._solved = True
        unused = [key for key in self.given if not PETSc.Options().used(self._prefix + key)]
        self._remove([*self._defaults, *unused])  # or PETSc would complain of them at its exit
        if unused:
            raise InputError(
                f"solver.petsc.{self._name}_{unused[0]} means nothing to PETSc for this solver: "
                "correct its spelling, or remove it"
            )


def require_converged(reason: int) -> None:
    """Of a KSP for Σ."""
    if reason < 0:
        raise RunError(
            f"PETSc's KSP failed on the covariance (reason {reason}): change the covariance_ "
            "options in solver.petsc"
        )


def require_residual(residual: float, right_side: float, terms: float) -> None:
    """From the norms of a solve for Σ. KSP's own test may be loose, or with `preonly`, absent."""
    if not residual <= MOST_ERROR * right_side + ROUND_OFF * terms:
        raise RunError(
            f"PETSc's KSP left a relative residual of {residual / right_side:.2g} in the "
            'covariance. In solver.petsc, add covariance_ksp_type = "gmres" and '
            "covariance_ksp_rtol = 1e-12, or remove the covariance_ options"
        )
