"""Between the lattice and a wide wall, each number is a weighted mean of its two measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.paths import Fronts
from discrete_ref.fronts.switches import REACH
from discrete_ref.fronts.tracker import Front
from discrete_ref.fronts.wall_log import WallLog, WallShape

LEG_NUMBERS = ("start", "end", "from", "to", "velocity", "error", "stress", "driving_force")
ROW_NUMBERS = ("position", "velocity", "stress", "driving_force")


def mix(lattice: Any, wide: Any, wideness: float) -> Any:
    """Where the wide wall's is NaN, the lattice's stands while it has the greater weight."""
    if wideness == 1:
        return wide
    if wideness < 0.5:
        wide = np.where(np.isnan(wide), lattice, wide)
    return lattice + wideness * (wide - lattice)


def blend(lattice: Fronts, wide: Fronts, shape: WallShape) -> Fronts:
    """Unless the wall is wholly wide, the lattice says which fronts and legs there are."""
    if shape.wideness == 1:
        return wide
    legs = []
    for leg in lattice.legs:
        twin = same_leg(leg, wide.legs) or leg
        legs.append(leg | {k: float(mix(leg[k], twin[k], shape.wideness)) for k in LEG_NUMBERS})
    table = {name: column.copy() for name, column in lattice.table.items()}
    own, twins = _same_rows(lattice.table, wide.table, REACH * shape.width)
    for name in ROW_NUMBERS:
        table[name][own] = mix(table[name][own], wide.table[name][twins], shape.wideness)
    return Fronts(legs, table)


def same_leg(leg: dict[str, Any], others: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The one among `others` that has most of its time and its path in common with `leg`."""

    def overlap(other: dict[str, Any], keys: tuple[str, str]) -> float:
        (a, b), (c, d) = (sorted(each[key] for key in keys) for each in (leg, other))
        return max(min(b, d) - max(a, c), 0) / (max(b, d) - min(a, c))

    for other in others:
        shared = min(overlap(other, ("start", "end")), overlap(other, ("from", "to")))
        if other["velocity"] * leg["velocity"] > 0 and shared > 0.5:
            return other
    return None


def _same_rows(
    lattice: dict[str, Array], wide: dict[str, Array], reach: float
) -> tuple[list[int], list[int]]:
    """The rows of each that are the same front at the same time, going the same way."""
    own, twins = [], []
    firsts, lasts = (wide["time"].searchsorted(lattice["time"], side) for side in ("left", "right"))
    for row in np.flatnonzero(firsts < lasts).tolist():
        gaps = np.abs(wide["position"][firsts[row] : lasts[row]] - lattice["position"][row])
        twin = int(firsts[row] + gaps.argmin())
        if gaps.min() < reach and lattice["velocity"][row] * wide["velocity"][twin] >= 0:
            own.append(row)
            twins.append(twin)
    return own, twins


def present_fronts(tracked: list[Front], log: WallLog) -> list[Front]:
    """Oldest first, with the positions and the velocities of the walls that are there."""
    live, wideness = log.live, log.shape.wideness
    walls = live[live["number"].argsort()]
    if wideness == 1 and not log.sampled:
        return [
            Front(w["position"], _integrated(tracked, w["position"]), w["velocity"]) for w in walls
        ]
    if not walls.size:
        return tracked
    fronts = []
    for front in tracked:
        wall = walls[np.abs(walls["position"] - front.position).argmin()]
        position = float(mix(front.position, wall["position"], wideness))
        velocity = (
            front.velocity if log.sampled else mix(front.velocity, wall["velocity"], wideness)
        )
        fronts.append(Front(position, front.integrated_position, float(velocity)))
    return fronts


def _integrated(tracked: list[Front], position: float) -> float:
    """Where the front equation has carried the nearest."""
    nearest = min(tracked, key=lambda front: abs(front.position - position), default=None)
    return nearest.integrated_position if nearest else np.nan
