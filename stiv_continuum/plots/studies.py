"""The plots of `converge`, `sweep` and `compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.case.measured import Curve
from stiv_continuum.models import describe_model
from stiv_continuum.plots.fits import draw_dots
from stiv_continuum.plots.springs import draw_with_band
from stiv_continuum.plots.style import label, panels, placard
from stiv_continuum.results.stored import StoredResult

_LINES = ("-", "--", "-.", ":")


def draw_convergence(report: dict[str, Any], path: Path) -> None:
    """On log–log axes, each quantity's distance from its limit, or else its changes."""
    kind = next(name for name in ("cells", "springs", "tolerances") if name in report)
    x, quantities = np.array(report[kind], float), report["quantities"]
    with panels(path, 2, -(-len(quantities) // 2), size=(4, 3.5)) as axes:
        for panel, (name, quantity) in zip(axes, quantities.items(), strict=False):
            values = np.array(quantity["values"], float)
            panel.set_title(label(name))
            if quantity["verdict"] == "asymptotic":
                distance = np.abs(values - quantity["extrapolated"])
                order = report["fixed_order"] or quantity["order"]
                trend = (x / x[0]) ** (order if kind == "tolerances" else -order)
                panel.loglog(x, distance, "o")
                panel.loglog(x, trend * distance[0], "k--", lw=1, label=f"order {order:.2f}")
                panel.set_ylabel("distance from the limit")
            elif quantity["verdict"] != "unchanged" and (np.abs(np.diff(values)) > 0).any():
                panel.loglog(x[1:], np.abs(np.diff(values)), "C1o-", label="not extrapolated")
                panel.set_ylabel("change from the last run")
            else:
                placard(panel, quantity["verdict"])
                continue
            if quantity["time_error"]:
                panel.axhline(quantity["time_error"], color="C2", ls=":", label="time error")
            panel.set_xticks(x, [f"{value:g}" for value in x])
            panel.set_xticks([], minor=True)
            panel.set_xlabel("tolerance" if kind == "tolerances" else kind)
            panel.legend()


def draw_sweep(rows: list[dict[str, Any]], path: Path) -> None:
    """Front speed, peak force and work against the first key that was varied."""
    key = next(iter(rows[0]))
    numeric = all(isinstance(row[key], int | float) for row in rows)
    rows = sorted(rows, key=lambda row: row[key]) if numeric else rows
    x: list[Any] = [row[key] if numeric else str(row[key]) for row in rows]
    with panels(path, 1, 3) as axes:
        for panel, name in zip(axes, ("front_speed", "peak_force", "work"), strict=True):
            values = np.array([row[name] for row in rows], float)
            panel.set(xlabel=key, ylabel=label(name))
            if not np.isfinite(values).any():
                placard(panel, "no front" if name == "front_speed" else "no finished run")
                continue
            panel.plot(x, values, "o-" if numeric else "o")
            if numeric and x[0] > 0 and x[-1] > 30 * x[0]:
                panel.set_xscale("log")


def draw_comparison(
    results: Sequence[StoredResult], measured: Sequence[Curve], path: Path | None
) -> Figure:
    """The results overlaid, Langevin ones with a band of two standard errors, on measured rows."""
    names = ("force", "work", "heat", "dissipation", "front_position")
    with panels(path, 2, 3) as axes:
        for index, curve in enumerate(measured, len(results)):
            force, dots = curve.force[curve.chosen], {"color": f"C{index}"}
            draw_dots(axes[0], curve.extension[curve.chosen], force, curve.name, **dots)
            if curve.time is not None:
                draw_dots(axes[1], curve.time[curve.chosen], force, **dots)
        for index, result in enumerate(results):
            style = {"color": f"C{index}", "ls": _LINES[index % len(_LINES)]}
            folder = f"{result.folder.name}: " if result.folder else ""
            legend = folder + describe_model(result)
            draw_with_band(axes[0], result, "extension", "force", label=legend, **style)
            for panel, name in zip(axes[1:], names, strict=True):
                draw_with_band(panel, result, "time", name, **style)
        if not any(np.isfinite(result["front_position"]).any() for result in results):
            placard(axes[-1], "no front")
        axes[0].figure.legend(loc="outside upper center", ncols=3, markerscale=3)
    return axes[0].figure
