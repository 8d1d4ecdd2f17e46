"""report.png: a result on one page."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.models import describe_model, model_of
from stiv_continuum.models.base import Model
from stiv_continuum.plots.springs import (
    draw_force_curve,
    draw_potential,
    draw_spring_force,
    draw_with_band,
)
from stiv_continuum.plots.style import label, panels, placard
from stiv_continuum.results.stored import StoredResult

MOST_PIXELS = 600


def spread_rows(result: StoredResult, count: int) -> np.ndarray:
    """Up to `count` evenly spread rows, the first and the last included."""
    return np.unique(np.linspace(0, result["time"].size - 1, count).round().astype(int))


def draw_report(result: StoredResult, path: Path | None) -> Figure:
    """Eight panels, with the front speed above them and the warnings below."""
    result.require_rows()
    parts = [draw_force_curve, _strain_profiles, _phase_map, _covariance]
    parts += [draw_potential, draw_spring_force, _dissipation, _energies]
    with panels(path, 2, 4, size=(4.9, 4.5)) as axes:
        for draw, panel in zip(parts, axes, strict=True):
            draw(panel, result)
        speed = (
            "no front" if result.front_speed is None else f"front speed {result.front_speed:.5g}"
        )
        unfinished = "" if result.status == "completed" else f" ({result.status[:70]})"
        figure = axes[0].figure
        figure.suptitle(
            f"{describe_model(result)}: {speed}{unfinished}", fontsize=16, parse_math=False
        )
        if result.warnings:
            notes = "\n".join(textwrap.fill(warning, 245) for warning in result.warnings)
            figure.supxlabel(notes, fontsize=10, color="0.3", x=0.01, ha="left", parse_math=False)
    return figure


def _strain_profiles(axes: Any, result: StoredResult) -> None:
    time = result["time"]
    shades = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(0, time[-1]), "viridis")
    for row in spread_rows(result, 9):
        axes.plot(result.points, result.fields["strain"][row], color=shades.to_rgba(time[row]))
    axes.figure.colorbar(shades, ax=axes, label=label("time"))
    axes.set(
        title="Strain profiles", xlabel=label("x"), ylabel=r"strain $\varepsilon$", xlim=(0, 1)
    )


def _phase_map(axes: Any, result: StoredResult) -> None:
    rows = slice(None, None, -(-result["time"].size // MOST_PIXELS))
    time, edges = result["time"][rows], np.r_[0.0, np.cumsum(result.weights)]
    bands = np.r_[time[0], (time[:-1] + time[1:]) / 2, time[-1]]
    fraction = result.fields["phase_fraction"][rows]
    image = axes.pcolormesh(
        edges, bands, fraction, cmap="coolwarm", vmin=0, vmax=1, rasterized=True
    )
    axes.figure.colorbar(image, ax=axes, label=r"phase fraction $\Phi$")
    if np.isfinite(result["front_position"]).any():
        axes.plot(result["front_position"], result["time"], "k", label=r"front, $\Phi = 1/2$")
        if np.isfinite(result["front_position_ode"]).any():
            axes.plot(result["front_position_ode"], result["time"], "w:", label="front equation")
        if result["front_count"].max() > 1:
            axes.contour(result.points, time, fraction, [0.5], colors="k", linewidths=0.8)
        axes.legend(loc="lower left", frameon=True, facecolor="0.75", framealpha=0.9)
    axes.set(title="Phase fraction", xlabel=label("x"), ylabel=label("time"), xlim=(0, 1))


def _covariance(axes: Any, result: StoredResult) -> None:
    times = result.snapshot_times
    if not times.size:
        axes.set_title("Covariance")
        placard(axes, (model_of(result) or Model).no_snapshot)
        return
    index, stride = times.size // 2, -(-result.nodes.size // MOST_PIXELS)
    values, x = result.snapshot("covariance", index, stride), result.nodes[::stride]
    shading = "gouraud" if x.size > 32 else "nearest"  # its triangles show on a coarse mesh
    image = axes.pcolormesh(x, x, values, cmap="magma", shading=shading, rasterized=True)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.figure.colorbar(image, ax=axes, label=r"$\Sigma(x, y)$")
    axes.set(title=f"Covariance at $t$ = {times[index]:.4g}", xlabel="$x$", ylabel="$y$")


def _dissipation(axes: Any, result: StoredResult) -> None:
    parts = {"dissipation": "total", "viscous_dissipation": "viscous", "phase_dissipation": "phase"}
    for index, (name, legend) in enumerate(parts.items()):
        if np.isfinite(result[name]).any():
            axes.plot(result["time"], result[name], f"C{index}", label=legend, lw=1.8 - 0.3 * index)
    total = result["dissipation"][np.isfinite(result["dissipation"])]
    if total.size and total.max() > 20 * np.median(total) > 0:  # the outputs catch some bursts
        time, dissipated = result["time"], result["heat"] + result["entropy"]
        marks = spread_rows(result, 21)
        average = np.diff(dissipated[marks]) / np.diff(time[marks])
        axes.stairs(average, time[marks], baseline=None, color="k", zorder=3, label="time average")
        axes.set(yscale="log", ylim=(1e-3 * np.median(total), 3 * total.max()))
    axes.set(title="Dissipation", xlabel=label("time"), ylabel=label("dissipation"))
    axes.legend(ncols=2, columnspacing=1, handlelength=1.4)


def _energies(axes: Any, result: StoredResult) -> None:
    for name in ("work", "heat"):
        draw_with_band(axes, result, "time", name, label=name)
    for name, line in (("energy", "-"), ("free_energy", "--")):
        if np.isfinite(result[name][0]):
            axes.plot(
                result["time"], result[name] - result[name][0], line, label=f"Δ {label(name)}"
            )
    axes.set(title="Energy balance", ylabel="energy")
    axes.legend()
