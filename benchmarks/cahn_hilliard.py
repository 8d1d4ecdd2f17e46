"""The coupled front without noise, against general-purpose solvers of the same equation.

    η ∂ε/∂t = ∂²m/∂x²,   m = ε³ − ε − γ ∂²ε/∂x²,   ∂m/∂x = 0 at x = 0 and ηλ′ at x = 1

Each solver is tried on a grid of settings, and its fastest run within ACCURACY counts. py-pde is
not a dependency of this package: install it to include it.
"""

import importlib.util
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.harness import Finding, aim, seconds, simulation
from discrete_ref.arrays import Array

DRAG, GAMMA, RATE, TIMES = 2.0, 1e-3, 0.75, np.array([1.0, 1.5, 2.0])
FORCES, ACCURACY = np.array([0.4893627, 0.7254838, 0.9507065]), 1e-5  # of an independent solution
CELLS, TOLERANCES = (256, 320, 384, 448, 512, 768, 1024), (1e-3, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7)

type Solve = Callable[[], Array]


def _ours(cells: int, degree: int, tolerance: float) -> Solve:
    changes = {"springs": None, "bath.noise_length": 0, "solver.tolerance": tolerance}
    model = simulation("coupled-front", changes | {"mesh": {"cells": cells, "degree": degree}})
    return lambda: model.response(TIMES)[1]


def _laplacian(cells: int) -> Any:
    gaps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(cells - 1, cells))
    return (-(cells**2) * gaps.T @ gaps).tocsc()


def _end_force(strain: Array) -> Array:
    """For a column of strains per time: the last cell's stress, and the drag beyond its centre."""
    cells = len(strain)
    stress = strain**3 - strain - GAMMA * (_laplacian(cells) @ strain)
    return stress[-1] + DRAG * RATE / (2 * cells)


def _scipy(method: str, cells: int, tolerance: float) -> Solve:
    second = _laplacian(cells) / DRAG
    fourth = (GAMMA * DRAG * second @ second).tocsc()
    source = np.r_[np.zeros(cells - 1), RATE * cells]

    def rate(time: float, strain: Array) -> Array:
        return second @ (strain**3 - strain) - fourth @ strain + source

    def jacobian(time: float, strain: Array) -> Any:
        return second @ sparse.diags_array(3 * strain**2 - 1) - fourth

    def banded(time: float, strain: Array) -> Array:
        matrix = jacobian(time, strain)
        return np.array(
            [np.roll(np.pad(matrix.diagonal(k), (0, abs(k))), max(k, 0)) for k in offsets]
        )

    offsets, options = range(2, -3, -1), {"jac": jacobian}
    if method == "LSODA":
        options = {"jac": banded, "lband": 2, "uband": 2}  # type: ignore[dict-item]
    tolerances = {"rtol": tolerance, "atol": tolerance}
    start = np.full(cells, -1.0)
    return lambda: _end_force(
        solve_ivp(rate, (0, 2), start, method, TIMES, **tolerances, **options).y
    )


def _py_pde(cells: int, tolerance: float) -> Solve:
    """Its compiled right-hand side under LSODA, which is its fastest stiff solver."""
    import pde

    grid, level = pde.CartesianGrid([[0, 1]], cells), {"derivative": 0}
    field = pde.ScalarField(grid, -1.0)
    source = pde.ScalarField(grid, np.r_[np.zeros(cells - 1), RATE * cells])
    law = f"laplace(c**3 - c - {GAMMA} * laplace(c)) / {DRAG} + source"
    equation = pde.PDE({"c": law}, bc=level, consts={"source": source})
    compiled = equation.make_pde_rhs(field, backend="numba")
    compiled(field.data, 0.0)
    options = {"rtol": tolerance, "atol": tolerance, "lband": 2, "uband": 2}

    def rate(time: float, strain: Array) -> Array:
        return compiled(strain, time)

    return lambda: _end_force(solve_ivp(rate, (0, 2), field.data, "LSODA", TIMES, **options).y)


def _fastest(build: Callable[..., Solve], meshes: Iterable[tuple]) -> tuple[float, str]:
    best = math.inf, "no setting is accurate"
    for mesh in meshes:
        for tolerance in TOLERANCES:
            if np.abs(build(*mesh, tolerance)() - FORCES).max() < ACCURACY:
                elapsed = min(seconds(build(*mesh, tolerance)) for _ in range(3))
                best = min(best, (elapsed, f"{mesh}, {tolerance:g}"))
                break
    return best


def against_others() -> Iterator[Finding]:
    """Solve times, without set-up or compiling."""
    ours, settings = _fastest(_ours, itertools.product((32, 40, 48, 64, 72, 80), (2, 3)))
    others = {name: partial(_scipy, name) for name in ("LSODA", "BDF", "Radau")}
    if importlib.util.find_spec("pde"):
        others["py-pde"] = partial(_py_pde)
    times = {name: _fastest(build, zip(CELLS)) for name, build in others.items()}
    ratio = min(times.values())[0] / ours
    listed = "; ".join(f"{name} {time:.2g} s at {how}" for name, (time, how) in times.items())
    measured = f"{ratio:.2g}× ({ours:.2g} s at {settings}; {listed})"
    yield aim("the printed coupled front, to 1e-5 in force", measured, "≥ 5×", ratio >= 5)
