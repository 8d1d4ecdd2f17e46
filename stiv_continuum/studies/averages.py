"""A sweep's rows, averaged over some of its keys, such as the seed of a disorder."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stiv_continuum.results.summary import COMPLETED

type Row = Mapping[str, Any]


def averages(
    rows: Sequence[Row], keys: Sequence[str], names: Sequence[str]
) -> list[dict[str, Any]]:
    """A row for each set of values of the `keys`, with the mean of each of `names` and its error.

    The finished runs count. For a front's numbers, only those that have them do.
    """
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(repr([row[key] for key in keys]), []).append(row)
    return [{key: own[0][key] for key in keys} | _averaged(own, names) for own in groups.values()]


def _averaged(rows: Sequence[Row], names: Sequence[str]) -> dict[str, Any]:
    finished = [row for row in rows if row["status"] == COMPLETED]
    found: dict[str, Any] = {"runs": len(finished)}
    for name in names:
        values = np.array([row[name] for row in finished], float)
        values = values[np.isfinite(values)]
        if signed := re.fullmatch("(.+)_(velocity|driving_force)", name):
            values = np.copysign(values, _usual_sign(finished, signed[1]))
        found[name] = float(values.mean()) if values.size else None
        error = values.std(ddof=1) / math.sqrt(values.size) if values.size > 1 else None
        found[f"{name}_error"] = None if error is None else float(error)
    velocities = [name for name in names if name.endswith("_velocity")]
    found["front_runs"] = sum(all(row[v] is not None for v in velocities) for row in finished)
    doubts = (code for row in finished for code in row["doubts"].split())
    return found | {"doubts": " ".join(dict.fromkeys(doubts))}


def _usual_sign(rows: Sequence[Row], leg: str) -> float:
    """Disorder may start a front at either end, and its mirror images must not cancel."""
    return sum(np.sign(row[f"{leg}_velocity"] or 0.0) for row in rows) or -1.0
