"""A given initial state, on a model's nodes."""

from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.covariance import checked_covariance, checked_mean
from discrete_ref.errors import InputError
from stiv_continuum.case.problem import Problem
from stiv_continuum.case.readers.tables import read_columns
from stiv_continuum.case.schema import FromFile
from stiv_continuum.results.stored import StoredResult


def given_state(problem: Problem, nodes: Array) -> tuple[Array | None, Array | None]:
    """The mean on all nodes and the covariance on the free ones, each None if it is not given."""
    initial = problem.case.initial
    if initial.kind == "equilibrium":
        return None, None
    if initial.kind == "result":
        mean, covariance = _from_result(initial.folder, nodes)
    else:
        mean = _values(initial.mean, nodes)
        covariance = _values(initial.covariance, nodes[:, None], nodes)
        if initial.modes is not None:
            waves = np.sin(np.pi * np.outer(nodes, np.arange(1, len(initial.modes) + 1)))
            covariance = (waves * initial.modes) @ waves.T
    return _checked(problem, nodes.size, mean, covariance)


def given_mean(problem: Problem, nodes: Array) -> Array | None:
    """The mean alone, carried over to `nodes` from whatever mesh it was given on."""
    initial, mean = problem.case.initial, None
    if initial.kind == "result":
        result = StoredResult.load(initial.folder)
        mean = np.interp(nodes, result.nodes, result.fields["mean"][-1])
    elif initial.kind == "given":
        mean = _values(initial.mean, nodes)
        if mean is not None and mean.size > 1:
            mean = np.interp(nodes, np.linspace(0, 1, mean.size), mean.ravel())
    return _checked(problem, nodes.size, mean, None)[0]


def free_masses(problem: Problem) -> dict[str, Array | None]:
    """The given state as `discrete_ref` takes it."""
    mean, covariance = given_state(problem, problem.vertices)
    return {"mean": None if mean is None else mean[1:-1], "covariance": covariance}


def _checked(
    problem: Problem, size: int, mean: Array | None, covariance: Array | None
) -> tuple[Array | None, Array | None]:
    key = "initial.mean" if problem.case.initial.kind == "given" else "initial.folder"
    try:
        if mean is not None:
            mean = _checked_ends(checked_mean(mean.ravel(), size), problem.loading(0.0))
        key = key.replace("mean", "covariance")
        if covariance is not None:
            covariance = _interior(checked_covariance(covariance, size, definite=False))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return mean, covariance


def _values(source: Any, *coordinates: Array) -> Array | None:
    if source is None:
        return None
    if isinstance(source, str):
        return read_columns(FromFile(file=source)).values
    if callable(source):
        return np.vectorize(source, otypes=[float])(*coordinates)
    if len({np.size(row) for row in source}) > 1:
        raise InputError("initial.covariance has rows of unequal length: give a square matrix")
    return np.array(source, float)


def _from_result(folder: str, nodes: Array) -> tuple[Array | None, Array | None]:
    result = StoredResult.load(folder)
    if result.nodes.shape != nodes.shape or not np.allclose(result.nodes, nodes):
        raise InputError(f"initial.folder: {folder} has another mesh: use the same one")
    covariance = result.covariance()
    row = result["time"].searchsorted(result.snapshot_times[-1])
    return result.fields["mean"][row], covariance


def _checked_ends(mean: Array, extension: float) -> Array:
    if max(abs(mean[0]), abs(mean[-1] - extension)) > 1e-9 * np.abs(mean).max():
        raise InputError(
            f"the mean has the boundary values {mean[0]:.10g} and {mean[-1]:.10g}: they must be 0 "
            f"and the loading's start, {extension:.10g}"
        )
    return np.r_[0.0, mean[1:-1], extension]


def _interior(covariance: Array) -> Array:
    if np.abs(covariance[[0, -1]]).max() > 1e-9 * np.abs(covariance).max():
        raise InputError("the covariance must be zero on the boundary, as both ends are held")
    return covariance[1:-1, 1:-1]
