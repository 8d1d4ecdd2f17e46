"""The fronts of wide walls: their legs, and their rows at the output times.

A front's driving force is its own dissipation over its velocity. A wide wall has two kinds, and
neither can be negative. One is its share of the phase dissipation. The other is that of its bursts,
if the springs pin it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.linking import Trail
from discrete_ref.fronts.paths import LEAST_PASSAGE, PASSAGE, Fronts
from discrete_ref.fronts.wall_kernels import WALL
from discrete_ref.fronts.wall_log import WallShape
from discrete_ref.fronts.wall_path import Span, WallPath, slope

EDGE_WEIGHT = 1e-9  # of an output at a leg's very end, which counts only if it is the only one


def wall_paths(rows: Sequence[np.ndarray], shape: WallShape) -> list[WallPath]:
    """Of the walls that travelled, or were there from the start."""
    paths = (WallPath(each, shape) for each in rows if each.size > 1)
    return [path for path in paths if path.legs or path.rows["time"][0] == 0]


def rows_from_switches(trail: Trail, switches: np.ndarray) -> np.ndarray:
    """A wall's path, for a run that kept no log of it. Its stress is not known."""
    moves = switches[trail.moves]
    moves = moves[np.unique(moves["time"], return_index=True)[1]]
    rows = np.zeros(moves.size, WALL)
    rows["time"], rows["position"] = moves["time"], moves["position"]
    rows["orientation"], rows["stress"] = trail.orientation, np.nan
    rows["spacing"] = moves["width"]
    rows["room"] = np.minimum(moves["position"], 1 - moves["position"])
    return rows


def main_speed(paths: Sequence[WallPath], window: tuple[float, float]) -> float | None:
    """That of the leg which lasts longest between two positions."""
    parts = [(path, path.inside(leg, window)) for path in paths for leg in path.legs]
    lasting = [(part.end - part.start, path, part) for path, part in parts if part]
    duration, path, part = max(lasting, key=lambda each: each[0], default=(0.0, None, None))
    return abs(slope(path.position, part)) if path and part and duration else None


def pinning_by_mesh(paths: Sequence[WallPath]) -> float:
    """The work that walls lost in jumps between cells of several springs: an error of the mesh."""
    lost = 0.0
    for path in paths:
        for leg in path.legs:
            if not path.on_single_springs(passages := path.middle(leg)).all():
                with np.errstate(all="ignore"):
                    stress = np.median(path.pinning(passages))
                lost += path.shape.step * float(np.nan_to_num(stress) * np.ptp(path.position(leg)))
    return lost


def wide_fronts(paths: Sequence[WallPath], losses: np.ndarray, times: Array) -> Fronts:
    """`losses` are those of a `WallLog`. Where it has none, the driving force is NaN."""
    legs, parts = list[dict[str, Any]](), list[dict[str, Array]]()
    for number, path in enumerate(paths, 1):
        rows = _sample(path, losses[losses["number"] == path.rows["number"][0]], times)
        parts.append(rows | {"front": np.full(rows["time"].size, float(number))})
        legs += [_describe(path, leg, rows, number) for leg in path.legs]
    return Fronts.of(legs, parts)


def _describe(path: WallPath, leg: Span, rows: dict[str, Array], number: int) -> dict[str, Any]:
    """Its means have the weight that the velocity has, in which a snap at either end is light."""
    (velocity, error), (first, last) = path.velocity(leg), path.position(leg).tolist()
    share = (rows["time"] - leg.start) / (leg.end - leg.start)
    own = (share > 0) & (share <= 1) & np.isfinite(rows["driving_force"])
    own &= rows["velocity"] * velocity >= 0
    weights = ((share * (1 - share)) ** 2 + EDGE_WEIGHT)[own]
    if own.sum() > 1:
        weights *= np.gradient(share[own])
    force = scatter = math.nan
    if own.any():
        force = np.average(rows["driving_force"][own], weights=weights)
        scatter = np.average((rows["driving_force"][own] - force) ** 2, weights=weights) ** 0.5
    return {
        "front": number,
        "start": leg.start,
        "end": leg.end,
        "from": first,
        "to": last,
        "velocity": velocity,
        "error": error,
        "growing_phase": 2 if velocity * path.rows["orientation"][0] < 0 else 1,
        "stress": slope(path.impulse, leg) if np.isfinite(path.rows["stress"]).all() else math.nan,
        "driving_force": float(force),
        "driving_force_error": float(scatter),
    }


def _sample(path: WallPath, losses: np.ndarray, outputs: Array) -> dict[str, Array]:
    """At the outputs of its life. In a leg, the rates are means over a short passage."""
    logged, shape = path.rows, path.shape
    times = outputs[(outputs >= logged["time"][0]) & (outputs <= logged["time"][-1])]
    velocity, stress = path.position(times, 1), np.interp(times, logged["time"], logged["stress"])
    bursts, reach = np.zeros(times.size), LEAST_PASSAGE
    if shape.spring:  # a whole number of them, as the bursts repeat from spring to spring
        reach = shape.spring * max(PASSAGE, round(LEAST_PASSAGE / shape.spring))
    for leg in path.legs:
        own, (knots, progress) = (times >= leg.start) & (times <= leg.end), path.progress(leg)
        here = np.interp(times[own], knots, progress)
        if shape.pinned:
            here = np.clip(here, min(reach, progress[-1] / 2), max(progress[-1] - reach, 0))
        passage = np.interp([here - reach, here + reach], progress, knots)
        with np.errstate(all="ignore"):  # a passage may be shorter than the time's round-off
            velocity[own], stress[own] = (
                np.diff(curve(passage), axis=0)[0] / np.diff(passage, axis=0)[0]
                for curve in (path.position, path.impulse)
            )
            bursts[own] = shape.step * path.pinning(passage)
    bursts[~(shape.pinned & path.on_single_springs(times))] = 0.0  # see `pinning_by_mesh`
    known = dict(zip(losses["time"].tolist(), losses["rate"].tolist(), strict=True))
    phase = np.array([known.get(time, math.nan) for time in times.tolist()])
    moving = np.abs(velocity) * outputs[-1] > path.pace  # else it would not move in the whole run
    # The phase part goes as the speed squared, and an output may catch the wall in mid-jump.
    fastest = np.maximum(np.abs(velocity), np.abs(path.position(times, 1)))
    force = np.divide(phase * velocity, fastest**2, out=0 * phase, where=moving)
    force += np.sign(velocity) * bursts
    rows = {"time": times, "position": path.position(times), "velocity": velocity}
    return rows | {"stress": stress, "driving_force": force}
