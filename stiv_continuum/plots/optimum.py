"""optimum.png: the loading, the force and the work, before and after."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.plots.style import label, literal, panels
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import after as unit_after


def draw_optimum(
    before: StoredResult, after: StoredResult, report: Mapping[str, Any], path: Path | None
) -> Figure:
    """At a set force, the second panel has the extension."""
    units, check = before.unit_names, report["check"]
    holds_force = report["case"]["device"]["kind"] == "force"
    driven, free = ("force", "extension") if holds_force else ("extension", "force")
    with panels(path, 1, 3, size=(4.6, 4.2)) as (loading, response, work):
        for result, when, colour in ((before, "before", "C1"), (after, "after", "C0")):
            time = result["time"]
            points = np.c_[time, result.control]
            if when == "after" and "points" in report["case"]["loading"]:
                points = np.array(report["case"]["loading"]["points"])
            loading.plot(
                *points.T, "o-" if points.shape[0] < time.size else "-", color=colour, ms=4
            )
            response.plot(time, result[free], color=colour)
            work.plot(time, result["work"], color=colour, label=f"{when}: {result['work'][-1]:.5g}")
            if check:
                value, error = check[f"work_{when}"], 2 * check[f"work_{when}_error"]
                work.errorbar(time[-1], value, error, fmt="s", color=colour, mfc="w", capsize=4)
        if check:
            work.plot([], [], "ks", mfc="w", label=f"check by {check['model']}")
        loading.set(
            title="The loading", ylabel=label(driven, units, symbol=False).replace(driven, "λ")
        )
        response.set(title=f"The {free}", ylabel=label(free, units, symbol=False))
        work.set(title="The work", ylabel=label("work", units))
        work.legend()
        for panel in (loading, response, work):
            panel.set_xlabel(label("time", units))
        outcome = " once the chain has settled" * holds_force
        outcome += "" if report["converged"] else " (NOT converged)"
        saved = f"{report['saved']:.4g}{unit_after('work', units)}"
        work.figure.suptitle(literal(f"By {report['model']}, {saved} of work is saved{outcome}"))
    return work.figure
