"""A given initial state, on a model's nodes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.covariance import checked_covariance, checked_mean
from discrete_ref.errors import InputError
from stiv_continuum.case.problem import Problem
from stiv_continuum.case.readers.tables import read_columns
from stiv_continuum.results import checkpoint
from stiv_continuum.results.folder import CHECKPOINT
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.system import SpringChain

type Gaussian = tuple[Array | None, Array | None]


def earlier_result(problem: Problem, at_snapshot: str | None) -> tuple[StoredResult, int]:
    """The result to start from, and the row of its last snapshot of this name, or its last row."""
    folder = problem.case.value("initial.folder")
    result = StoredResult.load(folder)
    if not result["time"].size:
        raise InputError(f"initial.folder: {folder} has no output (status: {result.status})")
    row = result["time"].size - 1
    if at_snapshot in result.matrices and result.snapshot_times.size:
        row = int(result["time"].searchsorted(result.snapshot_times[-1]))
    ended, starts = result.control[row], problem.loading(0.0)
    size = np.abs(np.r_[result.fields["mean"][row], ended]).max()
    if not problem.links and abs(result.fields["mean"][row, -1] - starts) > 1e-6 * size:
        raise InputError(
            f"initial.folder: {folder} ends at the boundary value {ended:.10g}, but the loading "
            f"starts at {starts:.10g}: start it there"
        )
    return result, row


def given_state(problem: Problem, system: "SpringChain", nodes: Array) -> Gaussian:
    """The mean and the covariance of the free nodes, a device's too. Each is None if not given."""
    initial = problem.case.initial
    mean: Array | None
    covariance: Array | None
    if initial.kind == "result":
        result, row = earlier_result(problem, at_snapshot="covariance")
        if result.nodes.shape != nodes.shape or not np.allclose(result.nodes, nodes):
            raise InputError(f"initial.folder: {initial.folder} has another mesh: use the same one")
        mean, covariance = result.fields["mean"][row], result.covariance()
    elif initial.kind == "given":
        mean = _values(initial.mean, nodes)
        covariance = _values(initial.covariance, nodes[:, None], nodes)
        if initial.modes is not None:
            waves = np.sin(np.pi * np.outer(nodes, np.arange(1, len(initial.modes) + 1)))
            covariance = (waves * initial.modes) @ waves.T
    else:
        return None, None
    state = _checked(problem, nodes.size, mean, covariance)
    return with_bead(system, *state) if problem.links == 2 else state


def refined_state(problem: Problem) -> tuple[Array, Array, Array] | None:
    """The vertices, and μ and Σ of the free nodes, where an earlier run ended on an adapted mesh.

    Its stored fields average over both phases, so only its checkpoint will do.
    """
    if problem.case.initial.kind != "result":
        return None
    result, row = earlier_result(problem, at_snapshot=None)
    if not result.summary.get("remeshes") or result.folder is None:
        return None
    advice = f"initial.folder: {result.folder} adapted its mesh, so"
    if not (result.folder / CHECKPOINT).exists():
        raise InputError(f"{advice} its {CHECKPOINT} is needed, and is missing: run it again")
    with checkpoint.open_state(result.folder) as state:
        edges, mean, covariance = state["edges"], state["mean"][0], state["covariance"][()]
        if state["time"] != result["time"][row]:
            raise InputError(f"{advice} it must be finished: resume it first")
    vertices = edges / problem.springs
    if edges[-1] != problem.springs or mean.size != edges.size + problem.links:
        raise InputError(f"{advice} springs and the device's parts must stay as they were")
    if problem.cells == problem.springs or not np.isin(problem.vertices, vertices).all():
        raise InputError(f"{advice} the base mesh must stay as it was")
    return vertices, mean[1:-1], covariance


def given_mean(problem: Problem, nodes: Array) -> Array | None:
    """The mean on all `nodes`, carried over from whatever mesh it was given on."""
    initial, mean = problem.case.initial, None
    if initial.kind == "result":
        result, row = earlier_result(problem, at_snapshot=None)
        mean = np.interp(nodes, result.nodes, result.fields["mean"][row])
    elif initial.kind == "given":
        mean = _values(initial.mean, nodes)
        if mean is not None and mean.size > 1:
            mean = np.interp(nodes, np.linspace(0, 1, mean.size), mean.ravel())
    free = _checked(problem, nodes.size, mean, None)[0]
    return None if free is None else np.r_[0.0, free, problem.loading(0.0)][: nodes.size]


def free_masses(problem: Problem, system: "SpringChain") -> dict[str, Array | None]:
    """The given state as `discrete_ref` takes it."""
    from discrete_ref.chain.equations import GaussianChain

    if well := getattr(problem.case.initial, "well", 0):
        state: Gaussian = GaussianChain(system).equilibrium(system.loading(0.0), well)
    else:
        state = given_state(problem, system, np.linspace(0, 1, system.springs + 1))
    return dict(zip(("mean", "covariance"), state, strict=True))


def _checked(problem: Problem, size: int, mean: Array | None, covariance: Array | None) -> Gaussian:
    key = "initial.mean" if problem.case.initial.kind == "given" else "initial.folder"
    held, free = ([0], slice(1, None)) if problem.links else ([0, -1], slice(1, -1))
    try:
        if mean is not None:
            mean = checked_mean(mean.ravel(), size)
            _require_ends(mean, mean[-1] if problem.links else problem.loading(0.0))
            mean = mean[free]
        key = key.replace("mean", "covariance")
        if covariance is not None:
            covariance = checked_covariance(covariance, size, definite=False)
            if np.abs(covariance[held]).max() > 1e-9 * np.abs(covariance).max():
                raise InputError(
                    "the covariance must be zero on the boundary, where an end is held"
                )
            covariance = covariance[free, free]
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return mean, covariance


def with_bead(system: "SpringChain", mean: Array | None, covariance: Array | None) -> Gaussian:
    """Add the free end of the linker, in equilibrium between the chain's end and the device."""
    from discrete_ref.isotension.springs import Isotension

    if mean is None:
        if covariance is None:
            return None, None
        raise InputError("with a linker and a free end, initial.covariance needs initial.mean too")
    device, control = system.device, system.loading(0.0)
    links, beta = device.elastic_links, device.beta or system.beta
    springs = Isotension(links, np.ones(len(links)), beta)
    state = springs.at(control if device.holds_force else springs.tension(control - mean[-1]))
    if covariance is not None:
        share = 1.0 if device.holds_force else state.variance[1] / state.variance.sum()
        spread = np.r_[np.ones(mean.size), share]
        covariance = np.pad(covariance, (0, 1), "edge") * np.outer(spread, spread)
        covariance[-1, -1] += share * state.variance[0]
    return np.r_[mean, mean[-1] + state.strain[0]], covariance


def _values(source: Any, *coordinates: Array) -> Array | None:
    if source is None:
        return None
    if isinstance(source, str):
        return read_columns(source).values
    if callable(source):
        return np.vectorize(source, otypes=[float])(*coordinates)
    if len({np.size(row) for row in source}) > 1:
        raise InputError("initial.covariance has rows of unequal length: give a square matrix")
    return np.array(source, float)


def _require_ends(mean: Array, extension: float) -> None:
    if max(abs(mean[0]), abs(mean[-1] - extension)) > 1e-9 * np.abs(mean).max():
        raise InputError(
            f"the mean has the boundary values {mean[0]:.10g} and {mean[-1]:.10g}: they must be 0 "
            f"and the loading's start, {extension:.10g}"
        )
