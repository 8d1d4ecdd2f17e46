"""A given initial state, on a model's nodes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.physics.covariance import checked_covariance, checked_mean
from stiv_continuum.case.functions import sampled
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.earlier import earlier_result
from stiv_continuum.readers.columns.taking import Target, read_columns

if TYPE_CHECKING:
    from discrete_ref.system import SpringChain

type Gaussian = tuple[Array | None, Array | None]


GAUSSIAN_LOSS = (
    "Only the mean and the covariance of the chain carry over, and a device's bead starts in "
    "equilibrium. The energy can jump at time 0, above all if springs were split between the wells."
)


def given_state(problem: Problem, system: "SpringChain", nodes: Array) -> Gaussian:
    """The mean and the covariance of the free nodes, a device's too. Each is None if not given."""
    initial = problem.case.initial
    mean: Array | None
    covariance: Array | None
    if initial.kind == "result":
        result, row = earlier_result(problem, at_snapshot="covariance")
        if "covariance" not in result.matrices:  # then the covariance is that of the equilibrium
            return _with_device(
                problem,
                system,
                nodes.size,
                np.interp(nodes, result.nodes, result.fields["mean"][row]),
                None,
            )
        if result.nodes.shape != nodes.shape or not np.allclose(result.nodes, nodes):
            raise InputError(f"initial.folder: {initial.folder} has another mesh: use the same one")
        mean, covariance = result.fields["mean"][row], result.covariance()
    elif initial.kind == "given":
        mean = _values(problem, initial.mean, "length", nodes)
        covariance = _values(problem, initial.covariance, "area", nodes[:, None], nodes)
        if initial.modes is not None:
            waves = np.sin(np.pi * np.outer(nodes, np.arange(1, len(initial.modes) + 1)))
            covariance = (waves * initial.modes) @ waves.T
    else:
        return None, None
    return _with_device(problem, system, nodes.size, mean, covariance)


def _with_device(
    problem: Problem, system: "SpringChain", size: int, mean: Array | None, covariance: Array | None
) -> Gaussian:
    state = _checked(problem, size, mean, covariance)
    return with_bead(system, *state) if problem.links == 2 else state


def given_mean(problem: Problem, nodes: Array) -> Array | None:
    """The mean on all `nodes`, carried over from whatever mesh it was given on."""
    initial, mean = problem.case.initial, None
    if initial.kind == "result":
        result, row = earlier_result(problem, at_snapshot=None)
        mean = np.interp(nodes, result.nodes, result.fields["mean"][row])
    elif initial.kind == "given":
        mean = _values(problem, initial.mean, "length", nodes)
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


def _values(problem: Problem, source: Any, kind: str, *coordinates: Array) -> Array | None:
    if source is None:
        return None
    if isinstance(source, str):
        target = Target(problem.case.file_units, lambda channels: [kind] * len(channels), None)
        return read_columns(source, target=target).values
    if callable(source):
        return sampled(
            source, "initial.mean" if kind == "length" else "initial.covariance", *coordinates
        )
    if len({np.size(row) for row in source}) > 1:
        raise InputError("initial.covariance has rows of unequal length: give a square matrix")
    return np.array(source, float)


def _require_ends(mean: Array, extension: float) -> None:
    if max(abs(mean[0]), abs(mean[-1] - extension)) > 1e-9 * np.abs(mean).max():
        raise InputError(
            f"the mean has the boundary values {mean[0]:.10g} and {mean[-1]:.10g}: they must be 0 "
            f"and the loading's start, {extension:.10g}"
        )
