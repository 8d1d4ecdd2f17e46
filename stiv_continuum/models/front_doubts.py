"""What a reader should know of the numbers that are measured of a run's fronts."""

import numpy as np

from discrete_ref.fronts.paths import Fronts
from discrete_ref.fronts.wall_path import WallPath
from discrete_ref.fronts.wells import overrun
from discrete_ref.fronts.wide import pinning_by_mesh
from discrete_ref.notes import Code, Note, doubt, remark
from discrete_ref.system import SpringChain
from stiv_continuum.results.fronts import longest_leg
from stiv_continuum.results.stored import StoredResult

PINNED_BY_MESH = 0.02  # of the viscous loss
OVERRUN = 0.1  # of a driving force. The plain quartic well misses 7%
STEP_NOISE = 10.0  # the false dissipation of the steps, over the tolerance times the viscous one


def add_time_errors(fronts: Fronts, result: StoredResult) -> None:
    """The steps leave Σ a little out of balance, which looks like a dissipation."""
    case = result.summary["case"]
    tolerance = case["chain" if case["model"] == "chain" else "solver"]["tolerance"]
    for leg in (leg for leg in fronts.legs if leg["driving_force_error"] is not None):
        middle = (leg["start"] + leg["end"]) / 2
        viscous = np.interp(middle, result["time"], result["viscous_dissipation"])
        noise = STEP_NOISE * tolerance * viscous / abs(leg["velocity"])
        leg["driving_force_error"] += float(min(noise, abs(leg["driving_force"])))


def unsteady_notes(fronts: Fronts) -> list[Note]:
    """If a wide wall's speed is far from steady."""
    main = longest_leg(fronts.legs)
    if not (main and main["error"] > abs(main["velocity"])):
        return []
    return [
        doubt(
            Code.UNSTEADY_FRONT,
            "The main leg's velocity changes by more than its own size, as it does soon after a "
            "wall's birth. So front_speed is a mean, and not a steady speed: see fronts.csv.",
        )
    ]


def lattice_force_notes(fronts: Fronts, system: SpringChain) -> list[Note]:
    """If the lattice's formula for the driving force fails in this well."""
    main = longest_leg(fronts.legs)
    if not (main and np.isfinite(main["driving_force"])):
        return []
    middle, force = (main["from"] + main["to"]) / 2, abs(main["driving_force"])
    missed = overrun(
        system.frozen((main["start"] + main["end"]) / 2),
        middle,
        main["stress"],
        main["growing_phase"],
    )
    if missed < OVERRUN * force:
        return []
    return [
        doubt(
            Code.DRIVING_FORCE_TOO_SMALL,
            f"The main leg's driving force is too small: its size is about {force + missed:.3g}, "
            f"and not {force:.3g}. The formula lets the old phase reach as far as "
            "potential.barrier, which at the front's stress lies beyond the top of the barrier.",
        )
    ]


def missing_force_notes(fronts: Fronts, cause: str) -> list[Note]:
    """If a wide wall's own dissipation is not known, for this `cause`."""
    main = longest_leg(fronts.legs)
    if not (main and np.isnan(main["driving_force"])):
        return []
    return [
        remark(
            Code.NO_DRIVING_FORCE,
            "The main leg has no driving force. A wide wall's is its own dissipation over its "
            f"speed, and {cause}.",
        )
    ]


def pinning_notes(paths: list[WallPath], result: StoredResult) -> list[Note]:
    """If cells of several springs pin a wall."""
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
