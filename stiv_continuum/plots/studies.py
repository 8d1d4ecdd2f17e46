"""The plots of `converge`, `sweep` and `compare`."""

import textwrap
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
from stiv_continuum.plots.style import Units, label, legend_below, panels, placard
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import with_unit

_LINES = ("-", "--", "-.", ":")


def draw_convergence(report: dict[str, Any], path: Path) -> None:
    """Each quantity against h, with its fit, and its limit at h = 0."""
    kind = next(name for name in ("cells", "springs", "tolerances") if name in report)
    given, quantities = np.array(report[kind], float), report["quantities"]
    sizes = given if kind == "tolerances" else 1 / given
    columns = min(4, len(quantities)) if len(quantities) % 3 else 3
    with panels(path, -(-len(quantities) // columns), columns, size=(4.6, 3.9)) as axes:
        for panel, (name, quantity) in zip(axes, quantities.items(), strict=False):
            panel.set_title(label(name, report.get("unit_names")))
            if all(value is None for value in quantity["values"]):
                placard(panel, quantity["verdict"])
                continue
            _draw_series(panel, sizes, quantity)
            names = [f"{v:g}" if kind == "tolerances" else f"1/{v:g}" for v in given]
            # The square root spreads the sizes out, and makes order ½ a straight line.
            panel.set_xscale("function", functions=(_signed_root, lambda x: x * np.abs(x)))
            panel.set_xticks([0, *sizes], ["0", *names], fontsize=9, rotation=45)
            panel.set_xlim(-0.002 * sizes[0], 1.1 * sizes[0])
            panel.set_xlabel("tolerance" if kind == "tolerances" else f"$h$ = 1/{kind}")
        for spare in axes[len(quantities) :]:
            spare.remove()


def _signed_root(x: Any) -> Any:
    return np.sign(x) * np.sqrt(np.abs(x))


def _draw_series(axes: Any, sizes: np.ndarray, quantity: dict[str, Any]) -> None:
    limit, error, terms = quantity["extrapolated"], quantity["error"], quantity["terms"]
    refusal = textwrap.fill(quantity["verdict"], 32) if limit is None else None
    axes.plot(sizes, np.array(quantity["values"], float), "o", label=refusal)
    if terms:
        h = sizes[0] * np.linspace(0, 1, 100) ** 2
        powers = ", ".join(f"$h^{{{power:.3g}}}$" for power, _ in terms)
        axes.plot(h, limit + sum(c * h**p for p, c in terms), "k--", lw=1, label=f"fit: {powers}")
    if limit is not None:
        axes.errorbar(0, limit, error, fmt="C1s", capsize=4, label=f"{limit:.6g} ± {error:.2g}")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(
        fontsize=10, loc="upper center", bbox_to_anchor=(0.5, -0.36), ncols=2, columnspacing=1
    )


def draw_sweep(rows: list[dict[str, Any]], units: Units, path: Path) -> None:
    """Front speed, peak force and work against the first key that was varied."""
    key = next(iter(rows[0]))
    numeric = all(isinstance(row[key], int | float) for row in rows)
    rows = sorted(rows, key=lambda row: row[key]) if numeric else rows
    x: list[Any] = [row[key] if numeric else str(row[key]) for row in rows]
    with panels(path, 1, 3) as axes:
        for panel, name in zip(axes, ("front_speed", "peak_force", "work"), strict=True):
            values = np.array([row[name] for row in rows], float)
            panel.set(xlabel=with_unit(key, key, units), ylabel=label(name, units))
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
            legend = folder + describe_model(result)
            draw_with_band(axes[0], result, "extension", "force", label=legend, **style)
            for panel, name in zip(axes[1:], names, strict=True):
                draw_with_band(panel, result, "time", name, **style)
        if not any(np.isfinite(result["front_position"]).any() for result in results):
            placard(axes[-1], "no front")
        axes[0].figure.legend(loc="outside upper center", ncols=3, markerscale=3)
    return axes[0].figure
