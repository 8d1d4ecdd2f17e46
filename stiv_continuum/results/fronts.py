"""fronts.csv, and the legs that matter most."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.notes import Code, Note, doubt
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.summary import Summary

MINOR = 0.15  # a leg that covers less than this share of the longest is left out of headlines
WIDE_WALL = 1.5  # springs
FORCES = ("stress", "driving_force")


def rows_of(leg: dict[str, Any], table: dict[str, Array]) -> np.ndarray:
    """Which rows of the `table` are of that leg."""
    during = (table["time"] >= leg["start"]) & (table["time"] <= leg["end"])
    return during & (table["front"] == leg["front"])


def with_forces(leg: dict[str, Any], table: dict[str, Array]) -> dict[str, Any]:
    """An earlier release stored a leg without its FORCES: they are then the means of its rows."""
    if "stress" in leg:
        return leg
    own = rows_of(leg, table)
    leg = leg | {"driving_force_error": None}
    return leg | {name: float(np.mean(table[name][own])) if own.any() else None for name in FORCES}


def has_outdated_fronts(summary: Summary) -> bool:
    """Whether an earlier release measured a wide wall in this result as a lattice front."""
    earlier = any("stress" not in leg for leg in summary.get("front_legs", ()))
    return earlier and summary.get("wall_width", 0) > WIDE_WALL


def notes_on_fronts(result: StoredResult) -> list[Note]:
    """Those of its notes that bear on its fronts, and what its age does to them."""
    notes = [note for note in result.notes if note.doubts or note.code is Code.NO_DRIVING_FORCE]
    if result.stored_fronts is None or has_outdated_fronts(result.summary):
        text = (
            "This result has no sound record of its switches, so they were read from its "
            "fields. They are only as fine as its outputs: run it again for better ones."
        )
        notes.append(doubt(Code.FRONTS_FROM_FIELDS, text))
    return notes


def longest_leg(legs: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """The main leg: the one that lasts longest."""
    return max(legs, key=lambda leg: leg["end"] - leg["start"], default=None)


def headline_legs(legs: Sequence[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """The main leg, and that of each numbered barrier, by the start of their names in a sweep."""
    barriers = sorted({leg["barrier"] for leg in legs if "barrier" in leg})
    each = {f"barrier_{n}": [leg for leg in legs if leg["barrier"] == n] for n in barriers}
    return {name: leg for name, own in ({"main": legs} | each).items() if (leg := longest_leg(own))}


def comparable_legs(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Those of them that mean the same in every row of a sweep. The main leg's barrier may vary."""
    found = (re.fullmatch(r"(barrier_\d+)_velocity", name) for name in rows[0])
    return sorted(match[1] for match in found if match) or ["main"]


def front_columns(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The velocity and the FORCES of each of those."""
    return [f"{leg}_{name}" for leg in comparable_legs(rows) for name in ("velocity", *FORCES)]


def main_legs(legs: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The legs that cover a good part of the longest one's distance, in order of time."""
    distances = [abs(leg["to"] - leg["from"]) for leg in legs]
    return [leg for leg, far in zip(legs, distances, strict=True) if far >= MINOR * max(distances)]


def describe_legs(legs: Sequence[dict[str, Any]]) -> str:
    """A few words for a title."""
    main = main_legs(legs)
    if not main:
        return "no front"
    velocities = ", ".join(f"{leg['velocity']:+.3g}".replace("-", "−") for leg in main[:6])
    count = len({leg["front"] for leg in main})
    fronts = "a front" if count == 1 else f"{count} fronts"
    return f"{fronts} at {velocities}{', …' if len(main) > 6 else ''}"
