"""Which numbers of a run's fronts stand, and what a reader should know of them."""

import math
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.paths import Fronts
from discrete_ref.fronts.wall_path import WallPath
from discrete_ref.fronts.wide import pinning_by_mesh
from discrete_ref.notes import Code, Note, doubt, remark
from stiv_continuum.results.fronts import longest_leg, rows_of
from stiv_continuum.results.stored import StoredResult

PINNED_BY_MESH = 0.02  # of the viscous loss
PURE, MOST_MIXED = 0.1, 2  # of Φ from 0 or 1; and the points beside a jump that may be further


def with_sound_forces(
    fronts: Fronts, result: StoredResult, fraction: Array | None
) -> tuple[Fronts, str]:
    """Without the lattice's driving forces that are no dissipation, and why the main leg's is not.

    Args:
        fraction: Φ of their barrier. None where a sharp front or many steps make up a spread one.
    """
    table, legs, cause = dict(fronts.table), [], ""
    mixed = np.zeros(table["time"].size, bool)
    if fraction is not None:
        mixed = _in_a_mixture(table, result, fraction)
    main = longest_leg(fronts.legs)
    for leg in fronts.legs:
        reason = None
        if _mostly(mixed, leg, table):
            reason = "it is a level set inside a mixture of the phases, across which nothing jumps"
        elif leg["driving_force"] * leg["velocity"] < 0:
            reason = "its mean stress would drive it the other way, so it moves by fluctuations"
        if reason:
            mixed |= rows_of(leg, table)
        cause = reason if reason and leg is main else cause
        legs.append(leg | {"driving_force": math.nan} if reason else leg)
    unsound = mixed | (table["driving_force"] * table["velocity"] < 0)
    table["driving_force"] = np.where(unsound, np.nan, table["driving_force"])
    return Fronts(legs, table), cause


def _in_a_mixture(table: dict[str, Array], result: StoredResult, fraction: Array) -> np.ndarray:
    """For each row: whether many points around its front are in neither phase."""
    rows = result["time"].searchsorted(table["time"])
    mixed = (fraction[rows] > PURE) & (fraction[rows] < 1 - PURE)
    distances = np.abs(
        np.arange(result.points.size) - result.points.searchsorted(table["position"])[:, None] + 0.5
    )
    return np.sum(mixed & (distances <= 2 * MOST_MIXED), axis=1) > MOST_MIXED


def without_shared_forces(fronts: Fronts, reach: float) -> Fronts:
    """Fronts at two barriers that move within `reach` of each other have one loss between them."""
    table = dict(fronts.table)
    order = np.lexsort((table["position"], table["time"]))
    time, x, barrier, velocity = (
        table[k][order] for k in ("time", "position", "barrier", "velocity")
    )
    joined = (np.diff(time) == 0) & (np.diff(x) < reach) & (np.diff(barrier) != 0)
    joined &= velocity[1:] * velocity[:-1] > 0
    shared = np.isin(np.arange(order.size), np.r_[order[1:][joined], order[:-1][joined]])
    table["driving_force"] = np.where(shared, np.nan, table["driving_force"])
    legs = [
        leg | {"driving_force": math.nan} if _mostly(shared, leg, table) else leg
        for leg in fronts.legs
    ]
    return Fronts(legs, table)


def _mostly(marked: np.ndarray, leg: dict[str, Any], table: dict[str, Array]) -> bool:
    own = marked[rows_of(leg, table)]
    return 2 * np.count_nonzero(own) > own.size


def unsteady_notes(fronts: Fronts) -> list[Note]:
    """If a wide wall's speed is far from steady."""
    main = longest_leg(fronts.legs)
    if not (main and main["error"] > abs(main["velocity"])):
        return []
    return [
        remark(
            Code.UNSTEADY_FRONT,
            "The main leg's velocity changes by more than its own size, as it does soon after a "
            "wall's birth. So front_speed is a mean, and not a steady speed: see fronts.csv.",
        )
    ]


def missing_force_notes(fronts: Fronts, cause: str) -> list[Note]:
    """If the main leg's own dissipation is not known, for this `cause`."""
    main = longest_leg(fronts.legs)
    if not (main and np.isnan(main["driving_force"])):
        return []
    return [remark(Code.NO_DRIVING_FORCE, f"The main leg has no driving force, as {cause}.")]


def pinning_notes(paths: list[WallPath], result: StoredResult) -> list[Note]:
    """If the cells of a mesh that may not adapt pin a wall."""
    false_loss, loss = pinning_by_mesh(paths), result["viscous_loss"][-1]
    if not false_loss > PINNED_BY_MESH * loss:
        return []
    return [
        doubt(
            Code.MESH_PINS_WALL,
            f"The wall jumps from cell to cell, which adds about {min(false_loss / loss, 1):.0%} "
            "to the viscous loss, and raises the stress at the front. A slow pull needs a finer "
            "mesh than a fast one: raise mesh.cells or mesh.degree.",
        )
    ]
