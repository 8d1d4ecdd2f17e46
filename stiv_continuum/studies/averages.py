"""A sweep's rows, averaged over some of its keys, such as the seed of a disorder."""

import math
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
        if name in ("main_velocity", "main_driving_force") and values.size:
            values = np.copysign(values, _usual_sign(finished))
        found[name] = float(values.mean()) if values.size else None
        error = values.std(ddof=1) / math.sqrt(values.size) if values.size > 1 else None
        found[f"{name}_error"] = None if error is None else float(error)
    found["front_runs"] = sum(row["main_velocity"] is not None for row in finished)
    doubts = (code for row in finished for code in row["doubts"].split())
    return found | {"doubts": " ".join(dict.fromkeys(doubts))}


def _usual_sign(rows: Sequence[Row]) -> float:
    """Disorder may start a front at either end, and its mirror images must not cancel."""
    return sum(np.sign(row["main_velocity"] or 0.0) for row in rows) or -1.0
