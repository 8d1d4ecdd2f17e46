"""errors.csv: each run's L² distance from the best, and the orders that can be trusted."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from discrete_ref.notes import Code, Note, remark
from stiv_continuum.results.errors import SLACK, expected_order
from stiv_continuum.studies.fields import EndState, distance
from stiv_continuum.studies.quantities import Measured

SPOILS = 0.1  # of an error: a time error of this size moves an order by 0.14 at most
ROUND_OFF = 1e-12  # of a field's norm
FAR_FINER = 4  # times the cells, which leave the strain's error right within 3%
STALLED = 0.2  # an order. The slowest real one, that of a cold front, is ½

TIME_ERROR = "the time error is not well below the error of the mesh: lower the tolerance"
ADAPTED = (
    "a run adapted its mesh, so its cells are not those that were asked for: start from more "
    "cells, or set mesh.adaptive = false"
)
TOO_COARSE = "a mesh is too coarse for the wall: start from more cells"
SAWTOOTH = "the springs switch in bursts and a front is in the chain, so the fields are a sawtooth"
FLOOR = "the variance is under solver.variance_floor, where it may be round-off"
UNNESTED = (
    "a mesh is not part of the best one, so its distance from that run is not its error: give cell "
    "counts that divide the largest, or add a higher degree"
)
NO_ERROR = "the error is zero, or round-off"
STOPPED = "the error has stopped falling, as it does on a floor of round-off"


class Mesh(NamedTuple):
    """One run of a series. They sort from the worst to the best."""

    degree: int
    cells: int


class Run(NamedTuple):
    """What it gave."""

    state: EndState
    measured: Measured


type Errors = dict[tuple[str, Mesh], float]
"""By field and run."""


@dataclass
class Row:
    """Of the table. `reason` says why there is no order, unless there is no pair to give one."""

    field: str
    degree: int
    cells: int
    unknowns: int
    error: float
    order: float | None
    seconds: float
    reason: str | None = None


def errors_of(runs: Mapping[Mesh, Run]) -> Errors:
    """The distances from the finest run of the highest degree."""
    best = runs[max(runs)].state
    return {
        (field, mesh): 0.0 if run.state is best else distance(field, run.state, best)
        for field in best.names
        for mesh, run in sorted(runs.items())
    }


def tabulate(runs: Mapping[Mesh, Run], errors: Errors, time_errors: Errors) -> list[dict[str, Any]]:
    """The rows, by field, degree and cells. `time_errors` is how far each error may be off."""
    rows, best = list[Row](), max(runs)
    for (field, mesh), error in errors.items():
        state = runs[mesh].state
        seconds = state.result.summary["solve_seconds"]
        row = Row(field, mesh.degree, mesh.cells, state.unknowns, error, None, seconds)
        if rows and (rows[-1].field, rows[-1].degree) == (field, mesh.degree) and mesh != best:
            pair = Mesh(mesh.degree, rows[-1].cells), mesh
            if reason := _unfit(field, [runs[each] for each in (*pair, best)]):
                row.reason = reason
            elif min(rows[-1].error, error) <= ROUND_OFF * runs[best].state.norms[field]:
                row.reason = NO_ERROR
            elif any(time_errors[field, each] > SPOILS * errors[field, each] for each in pair):
                row.reason = TIME_ERROR
            else:
                order = math.log(rows[-1].error / error) / math.log(mesh.cells / pair[0].cells)
                row.reason = _implausible(field, order, pair, runs)
                row.order = None if row.reason else order
        rows.append(row)
    return [asdict(row) for row in rows]


def _unfit(field: str, runs: list[Run]) -> str | None:
    """Why these runs cannot give an order, whatever their errors."""
    if any(run.measured.adapted for run in runs):
        return ADAPTED
    if any(run.measured.too_coarse for run in runs):
        return TOO_COARSE
    if any(run.measured.snaps and run.measured.ends_with_front for run in runs):
        return SAWTOOTH
    *pair, best = (run.state for run in runs)
    if any(each.degree == best.degree and not _nests(each, best) for each in pair):
        return UNNESTED
    if field == "strain_variance" and any(run.state.variance_on_floor for run in runs):
        return FLOOR
    return None


def _nests(coarse: EndState, best: EndState) -> bool:
    """Or is so much coarser that the best run's own error does not count."""
    gaps = np.abs(coarse.vertices[:, None] - best.vertices).min(axis=1)
    return bool(
        gaps.max() < 1e-9 or best.vertices.size - 1 >= FAR_FINER * (coarse.vertices.size - 1)
    )


def _implausible(
    field: str, order: float, pair: tuple[Mesh, Mesh], runs: Mapping[Mesh, Run]
) -> str | None:
    if order < STALLED:
        return STOPPED
    if pair[1].degree == max(runs).degree:
        trio = [*pair, min(mesh for mesh in runs if mesh > pair[1])]
        if reason := _biased(field, order, {mesh: runs[mesh].state for mesh in trio}):
            return reason
    if order > (own := expected_order(field, pair[1].degree)) + SLACK:
        return f"{order:.2f} is above the element's own {own}, so it is not asymptotic"
    return None


def _biased(field: str, order: float, trio: Mapping[Mesh, EndState]) -> str | None:
    """The best run's own error raises its series' orders, but not those between neighbours."""
    (coarse, middle, fine), (a, b, c) = trio.values(), (1 / mesh.cells for mesh in trio)
    near, far = distance(field, middle, fine), distance(field, coarse, middle)

    def excess(power: float) -> float:
        return near * (a**power - b**power) - far * (b**power - c**power)

    if not excess(0.01) < 0 < excess(12):
        return None
    if order - (unbiased := scipy.optimize.brentq(excess, 0.01, 12)) <= SLACK:
        return None
    return (
        f"the best run is too near, and its own error raises the order to {order:.2f}. The "
        f"distances between neighbouring runs give {unbiased:.2f}"
    )


def remarks(runs: Mapping[Mesh, Run], rows: list[dict[str, Any]]) -> list[Note]:
    """What explains a missing field, or an order under the element's own."""
    best, notes = runs[max(runs)], []
    if "covariance" in best.state.result.matrices and "covariance" not in best.state.names:
        notes.append(
            remark(
                Code.NO_COVARIANCE_ERROR,
                "Σ has no errors, as it is not stored at the end time: see time.snapshots.",
            )
        )
    last = {(row["field"], row["degree"]): row["order"] for row in rows if row["order"]}
    if not any(order < expected_order(*key) - SLACK for key, order in last.items()):
        return notes
    if best.measured.springs > runs[min(runs)].measured.springs and best.measured.is_chain:
        cause = "each cell is a spring, and chains near their limit at order 1 at best"
    elif best.state.result.summary.get("noise_length"):
        cause = (
            "thermal noise makes the strain rough, which holds every degree to about order 2. With "
            "no springs and bath.noise_length = 0 the fields are smooth"
        )
    else:
        cause = (
            "the meshes are not yet fine enough, the potential has kinks, or round-off has set in, "
            "as it does in a coupled Σ from about 500 nodes"
        )
    return [*notes, remark(Code.LOW_ORDERS, f"Some orders are under the element's own: {cause}.")]
