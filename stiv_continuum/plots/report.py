"""report.png: a result on one page."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.models import describe_model, model_of
from stiv_continuum.models.base import Model
from stiv_continuum.plots.fronts import (
    Table,
    draw_kinetic_relation,
    draw_paths,
    draw_velocities,
    each_front,
)
from stiv_continuum.plots.sheet import colour_bar, power_of_ten, sheet
from stiv_continuum.plots.springs import (
    draw_force_curve,
    draw_parameters,
    draw_potential,
    draw_scatter_of_the_work,
    draw_spring_force,
    draw_switching_forces,
    draw_with_band,
    draw_works,
)
from stiv_continuum.plots.style import label, legend_below, literal, placard, result_label
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.summary import COMPLETED
from stiv_continuum.results.units import after, with_unit

MOST_PIXELS, FEW_POINTS = 600, 5
GRIDS = (8, 4), (9, 3), (12, 4), (15, 5)  # panels and columns. Further profiles fill a grid


def spread_rows(result: StoredResult, count: int) -> np.ndarray:
    """Up to `count` evenly spread rows, the first and the last included."""
    return np.unique(np.linspace(0, result["time"].size - 1, count).round().astype(int))


def draw_report(result: StoredResult, headline: str, fronts: Table, path: Path | None) -> Figure:
    """The panels, with the `headline` above them and the notes below."""
    result.require_rows()
    parts: list[Callable[[Any, StoredResult], None]] = [draw_force_curve]
    parts += [partial(_profiles, field="strain")]
    parts += [partial(_phase_map, fronts=fronts)]
    if "path_1_force" in result.timeseries:
        parts += [draw_switching_forces]
    else:
        parts += [_density if "density" in result.matrices else _covariance]
    parts += [draw_potential, draw_spring_force, _dissipation, _energies]
    if fronts["time"].size:
        parts += [lambda axes, _: draw_paths(axes, fronts, result.unit_names)]
        parts += [lambda axes, _: draw_velocities(axes, fronts, result.unit_names)]
        parts += [lambda axes, _: draw_kinetic_relation(axes, fronts, result.unit_names)]
    if result.summary.get("work_histogram"):
        parts.append(draw_works)
    if result.summary.get("remeshes"):
        parts.append(_mesh)
    if result.parameters:
        parts.append(draw_parameters)
    count, columns = next(grid for grid in GRIDS if grid[0] >= len(parts))
    spare = ("stress", "strain_variance")[: count - len(parts)]
    parts += [partial(_profiles, field=field) for field in spare]
    unfinished = "" if result.status == COMPLETED else f" ({result.status[:70]})"
    heading = f"{describe_model(result)}: {headline}{unfinished}"
    notes = "\n".join(textwrap.fill(note.labelled, 61 * columns) for note in result.advice)
    with sheet(path, len(parts), columns, heading, notes) as axes:
        for draw, panel in zip(parts, axes, strict=True):
            draw(panel, result)
    return axes[0].figure


def _profiles(axes: Any, result: StoredResult, field: str) -> None:
    time = result["time"]
    shades = matplotlib.cm.ScalarMappable(matplotlib.colors.Normalize(0, time[-1]), "viridis")
    style = "o-" if result.points.size < FEW_POINTS else "-"
    for row in spread_rows(result, 9):
        axes.plot(result.points, result.fields[field][row], style, color=shades.to_rgba(time[row]))
    colour_bar(axes, shades, result_label("time", result))
    axes.set(
        title=f"{label(field).capitalize()} along the chain",
        xlabel=result_label("x", result),
        ylabel=result_label(field, result),
        xlim=(0, 1),
    )


def _history(axes: Any, result: StoredResult, field: str, legend: str, **style: Any) -> Any:
    """A field over x and time. Returns the times and the rows that were drawn."""
    rows = slice(None, None, -(-result["time"].size // MOST_PIXELS))
    time, edges = result["time"][rows], np.r_[0.0, np.cumsum(result.weights)]
    bands, values = np.r_[time[0], (time[:-1] + time[1:]) / 2, time[-1]], result.fields[field][rows]
    image = axes.pcolormesh(edges, bands, values, rasterized=True, **style)
    colour_bar(axes, image, legend)
    axes.set(xlabel=result_label("x", result), ylabel=result_label("time", result), xlim=(0, 1))
    return time, values


def _mesh(axes: Any, result: StoredResult) -> None:
    _history(axes, result, "mesh_cells", "cells in a base cell", cmap="Blues", vmin=1)
    axes.set_title(f"The mesh: up to {result.summary['most_cells']} cells")


def _phase_map(axes: Any, result: StoredResult, fronts: Table) -> None:
    field, legend, levels = "phase_fraction", "phase fraction Φ", np.array([0.5])
    shades = {"cmap": "coolwarm", "vmin": 0, "vmax": 1}
    if "mean_phase" in result.fields:
        wells = max(round(np.nanmax(result.fields["mean_phase"])), 2)
        field, legend, levels = "mean_phase", "mean number of the well", np.arange(1.5, wells)
        shades |= {"vmin": 1, "vmax": wells}
    time, values = _history(axes, result, field, legend, **shades)
    for rows, _ in each_front(fronts):
        axes.plot(rows["position"], rows["time"], "k")
    levels = levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]
    crosses = result.points.size > 1 and levels.size
    if crosses and not fronts["time"].size:
        axes.contour(result.points, time, values, levels, colors="k", linewidths=0.8)
    axes.set_title("Phase fraction" if field == "phase_fraction" else "Phases")


def _density(axes: Any, result: StoredResult) -> None:
    """At the snapshot in which the phases are most mixed."""
    times = result.snapshot_times
    if not times.size:
        axes.set_title("Density")
        placard(axes, Model.no_snapshot)
        return
    switched = np.interp(times, result["time"], result.fields["phase_fraction"] @ result.weights)
    index = int(np.argmin(np.abs(switched - 0.5)))
    values, z = result.snapshot("density", index), result.snapshot("density_strain", index)[0]
    x, floor = np.r_[0.0, np.cumsum(result.weights)], 1e-6 * values.max()
    shades = {"norm": matplotlib.colors.LogNorm(floor), "cmap": "magma", "rasterized": True}
    edges = np.r_[z[0], (z[1:] + z[:-1]) / 2, z[-1]]
    image = axes.pcolormesh(x, edges, np.maximum(values, floor).T, **shades)
    colour_bar(axes, image, "ρ(x, z)")
    axes.set(
        title=f"Density at t = {times[index]:.4g}",
        xlabel=result_label("x", result),
        ylabel=result_label("strain", result),
    )
    seen = np.flatnonzero(values.max(axis=0) > floor)
    axes.set_ylim(edges[seen[0]], edges[seen[-1] + 1])


def _covariance(axes: Any, result: StoredResult) -> None:
    times = result.snapshot_times
    if not times.size:
        axes.set_title("Covariance")
        placard(axes, (model_of(result) or Model).no_snapshot)
        return
    index, stride = times.size // 2, -(-result.nodes.size // MOST_PIXELS)
    values, x = result.snapshot("covariance", index, stride), result.nodes[::stride]
    when = f"{times[index]:.4g}{after('time', result.unit_names)}"
    axes.set_title(literal(f"Covariance at t = {when}"))
    if not values.any():
        placard(axes, "Σ is zero")
        return
    shading = "gouraud" if x.size > 32 else "nearest"  # its triangles show on a coarse mesh
    image = axes.pcolormesh(x, x, values, cmap="magma", shading=shading, rasterized=True)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    colour_bar(axes, image, literal(with_unit("Σ(x, y)", "covariance", result.unit_names)))
    axes.set(xlabel="x", ylabel="y")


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
        axes.yaxis.set(major_formatter=power_of_ten, minor_locator=matplotlib.ticker.NullLocator())
    axes.set(
        title="Dissipation",
        xlabel=result_label("time", result),
        ylabel=result_label("dissipation", result),
    )
    legend_below(axes)


def _energies(axes: Any, result: StoredResult) -> None:
    for name in ("work", "heat"):
        draw_with_band(axes, result, "time", name, label=name)
    for name, line in (("energy", "-"), ("free_energy", "--")):
        if np.isfinite(result[name][0]):
            axes.plot(
                result["time"], result[name] - result[name][0], line, label=f"Δ {label(name)}"
            )
    draw_scatter_of_the_work(axes, result)
    axes.set(title="Energy balance", ylabel=result_label("energy", result))
    legend_below(axes)
