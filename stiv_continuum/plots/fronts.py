"""Fronts: their paths, their velocities and the kinetic relation."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from discrete_ref.arrays import Array
from stiv_continuum.plots.style import Units, legend_below, panels, placard, plain_label

MOST_NAMED = 6
FENCE = 3.0  # times the spread of the middle 80% of the rows. A snap beyond it is out of view

type Table = Mapping[str, Array]


def each_front(table: Table) -> Iterator[tuple[dict[str, Array], dict[str, Any]]]:
    """The rows of each front, and the colour and label that it has in every panel."""
    numbers = np.unique(table["front"]).astype(int)
    for number in numbers:
        name = f"front {number}" if 1 < numbers.size <= MOST_NAMED else None
        rows = {column: values[table["front"] == number] for column, values in table.items()}
        if "barrier" in rows and numbers.size <= MOST_NAMED:
            below = int(rows["barrier"][0])
            name = f"front {number}, wells {below}–{below + 1}"
        yield rows, {"color": f"C{number - 1}", "label": name}


def _finish(axes: Any, table: Table, title: str, x: str, y: str, units: Units) -> None:
    axes.set(title=title, xlabel=plain_label(x, units), ylabel=plain_label(y, units))
    if not table["time"].size:
        placard(axes, "no front")
    legend_below(axes)


def draw_paths(axes: Any, table: Table, units: Units, legs: Sequence[dict[str, Any]] = ()) -> None:
    """Position against time, with the straight line of each leg."""
    for rows, style in each_front(table):
        axes.plot(rows["time"], rows["position"], ".-", ms=3, **style)
    for leg in legs:
        times = np.array([leg["start"], leg["end"]])
        time, centre = table["time"], (leg["from"] + leg["to"]) / 2
        own = (table["front"] == leg["front"]) & (time >= times[0]) & (time <= times[1])
        if own.any():  # a snap at one end leaves the middle of the path off the line
            centre = np.median(
                table["position"][own] - leg["velocity"] * (time[own] - times.mean())
            )
        line = centre + leg["velocity"] * (times - times.mean())
        axes.plot(times, line, "k--", lw=1, label="a leg's slope" if leg is legs[0] else None)
    axes.set_ylim(0, 1)
    _finish(axes, table, "Paths of the fronts", "time", "x", units)


def draw_velocities(axes: Any, table: Table, units: Units) -> None:
    """Velocity against time."""
    for rows, style in each_front(table):
        axes.plot(rows["time"], rows["velocity"], ".-", ms=3, **style)
    axes.axhline(0, color="0.8", lw=1, zorder=0)
    _finish(axes, table, "Front velocity", "time", "velocity", units)


def draw_kinetic_relation(axes: Any, table: Table, units: Units) -> None:
    """Driving force against velocity, while the fronts move. The axes fit the bulk of the rows."""
    shown = (table["velocity"] != 0) & np.isfinite(table["driving_force"])
    moving = {name: values[shown] for name, values in table.items()}
    for rows, style in each_front(moving):
        axes.plot(rows["velocity"], rows["driving_force"], ".", ms=5, **style)
    if shown.any():
        axes.set(xlim=_bulk(moving["velocity"]), ylim=_bulk(moving["driving_force"]))
        axes.axhline(0, color="0.8", lw=1, zorder=0)
        axes.axvline(0, color="0.8", lw=1, zorder=0)
    elif shown.size:
        placard(axes, "no driving force: see the notes")
    _finish(axes, table, "Kinetic relation", "velocity", "driving_force", units)


def _bulk(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, [0.1, 0.9])
    reach = FENCE * (high - low)
    near = values[(values >= low - reach) & (values <= high + reach)] if values.size > 2 else values
    margin = max(0.08 * np.ptp(near), 0.005 * np.abs(near).max()) or 1.0
    return near.min() - margin, near.max() + margin


def draw_fronts(
    table: Table, legs: Sequence[dict[str, Any]], heading: str, units: Units, path: Path | None
) -> Figure:
    """fronts.png."""
    with panels(path, 1, 3) as (paths, velocities, relation):
        draw_paths(paths, table, units, legs)
        draw_velocities(velocities, table, units)
        draw_kinetic_relation(relation, table, units)
        paths.figure.suptitle(heading, fontsize=15, parse_math=False)
    return paths.figure
