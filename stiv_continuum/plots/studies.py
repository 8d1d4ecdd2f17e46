"""The plots of `sweep` and `compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.case.measured import Curve
from stiv_continuum.models import describe_model
from stiv_continuum.plots.fits import draw_dots
from stiv_continuum.plots.fronts import MOST_NAMED
from stiv_continuum.plots.springs import draw_with_band
from stiv_continuum.plots.style import (
    Units,
    label,
    legend_below,
    legend_entry,
    literal,
    panels,
    placard,
)
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import with_unit

_LINES = ("-", "--", "-.", ":")


def draw_sweep(rows: list[dict[str, Any]], units: Units, path: Path) -> None:
    """Front speed, peak force and work against the first key, and the kinetic relation."""
    key = next(iter(rows[0]))
    numeric = all(isinstance(row[key], int | float) for row in rows)
    rows = sorted(rows, key=lambda row: row[key]) if numeric else rows
    x: list[Any] = [row[key] if numeric else literal(str(row[key])) for row in rows]
    moving = [row for row in rows if row["main_velocity"] is not None]
    with panels(path, 2 if moving else 1, 3) as axes:
        if moving:
            _draw_kinetic_relation(axes[3:], moving, units, "o-" if numeric else "o")
        for panel, name in zip(axes, ("front_speed", "peak_force", "work"), strict=False):
            values = np.array([row[name] for row in rows], float)
            panel.set(xlabel=literal(with_unit(key, key, units)), ylabel=label(name, units))
            if name == "front_speed" and "leg_2_velocity" in rows[0]:
                _draw_legs(panel, x, rows, "o-" if numeric else "o")
                panel.set_ylabel(label("velocity", units))
            elif np.isfinite(values).any():
                panel.plot(x, values, "o-" if numeric else "o")
            else:
                placard(panel, "no front" if name == "front_speed" else "no finished run")
                continue
            if numeric and x[0] > 0 and x[-1] > 30 * x[0]:
                panel.set_xscale("log")


def _draw_kinetic_relation(axes: Any, rows: list[dict[str, Any]], units: Units, style: str) -> None:
    """The forces on each run's main leg against its velocity."""
    velocity, error = (
        np.array([r[f"main_{k}"] for r in rows], float) for k in ("velocity", "error")
    )
    for panel, name in zip(axes, ("driving_force", "stress"), strict=False):
        values = np.array([row[f"main_{name}"] for row in rows], float)
        panel.set(xlabel=label("velocity", units), ylabel=label(name, units))
        if np.isfinite(values).any():
            bars = np.array([row.get(f"main_{name}_error") or 0.0 for row in rows], float)
            panel.errorbar(velocity, values, np.nan_to_num(bars), error, fmt=style, elinewidth=1)
        else:
            placard(panel, "not measured")
    axes[0].set_title("Kinetic relation of the main leg")
    axes[1].set_title("Stress at that front")
    axes[2].remove()


def _draw_legs(axes: Any, x: list[Any], rows: list[dict[str, Any]], style: str) -> None:
    for number in range(1, MOST_NAMED + 1):
        if f"leg_{number}_velocity" in rows[0]:
            velocity, error = (
                np.array([row[f"leg_{number}_{name}"] for row in rows], float)
                for name in ("velocity", "error")
            )
            axes.errorbar(x, velocity, error, fmt=style, label=f"leg {number}")
    legend_below(axes)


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
            legend = legend_entry(folder + describe_model(result))
            draw_with_band(axes[0], result, "extension", "force", label=legend, **style)
            for panel, name in zip(axes[1:], names, strict=True):
                draw_with_band(panel, result, "time", name, **style)
        if not any(np.isfinite(result["front_position"]).any() for result in results):
            placard(axes[-1], "no front")
        axes[0].figure.legend(loc="outside upper center", ncols=3, markerscale=3)
    return axes[0].figure
