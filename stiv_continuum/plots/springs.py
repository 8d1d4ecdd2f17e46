"""The force curve of a chain, and the law of one spring."""

import math
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.pulling.curves import releasing
from stiv_continuum.plots.style import draw_band, legend_below, placard, result_label
from stiv_continuum.results.stored import StoredResult

MOST_DOTS, BARS = 2000, 50
ERROR, SCATTER = 0.3, 0.15  # the opacity of each kind of band


def draw_with_band(axes: Any, result: StoredResult, x: str, y: str, **style: Any) -> None:
    """One column against another, with ±2 standard errors if the result has them."""
    (line,) = axes.plot(result[x], result[y], **style)
    _shade(axes, result[x], result[y], 2 * _column(result, f"{y}_error"), line.get_color(), ERROR)
    axes.set(xlabel=result_label(x, result), ylabel=result_label(y, result))


def draw_scatter_of_the_work(axes: Any, result: StoredResult) -> None:
    """Against time."""
    _shade(axes, result["time"], result["work"], _column(result, "work_sd"), "C0", SCATTER)
    _name_the_scatter(axes, result, "work")


def _column(result: StoredResult, name: str) -> Array:
    return result.timeseries.get(name, np.zeros(1))


def _shade(
    axes: Any,
    along: Array,
    middle: Array,
    half: Array,
    colour: str,
    alpha: float,
    sideways: bool = False,
) -> None:
    if (half > 0).any():
        draw_band(axes, along, middle - half, middle + half, sideways, color=colour, alpha=alpha)


def _name_the_scatter(axes: Any, result: StoredResult, name: str) -> None:
    if (_column(result, f"{name}_sd") > 0).any():
        axes.fill_between([], [], color="C0", lw=0, alpha=SCATTER, label="± sd of one pull")


def draw_works(axes: Any, result: StoredResult) -> None:
    """The histogram of the paths' work, with the normal density of the same mean and scatter."""
    histogram, mean, sd = (
        result.summary["work_histogram"],
        result["work"][-1],
        result["work_sd"][-1],
    )
    assert histogram is not None
    edges, counts = np.array(histogram["edges"]), np.array(histogram["counts"])
    axes.stairs(counts, edges, fill=True, alpha=0.6, label="paths")
    work = np.linspace(edges[0], edges[-1], 200)
    height = counts @ np.diff(edges) / (sd * math.sqrt(math.tau))
    axes.plot(work, height * np.exp(-(((work - mean) / sd) ** 2) / 2), "k", lw=1.2, label="normal")
    axes.set(title="The work of single pulls", xlabel=result_label("work", result), ylabel="paths")
    legend_below(axes)


def draw_force_curve(axes: Any, result: StoredResult) -> None:
    """Pulling and releasing in two colours, before the equilibrium curve."""
    extension, force = result["extension"], result["force"]
    if "equilibrium" in result.curves:
        label = "equilibrium (set force)"
        axes.plot(*result.curves["equilibrium"].T, color="0.75", lw=4, label=label)
    for number in (n for n in (1, 2, 3) if f"path_{n}_force" in result.timeseries):
        own = result[f"path_{number}_extension"], result[f"path_{number}_force"]
        axes.plot(
            *own, color=f"C{number + 1}", lw=0.7, label="single paths" if number == 1 else None
        )
    width = 1.1 if "path_1_force" in result.timeseries else 1.8
    holds_force = result.summary["case"].get("device", {}).get("kind") == "force"
    back, free = releasing(result.control), "extension" if holds_force else "force"
    for name, colour, rows in (("pulling", "C0", ~back), ("releasing", "C1", back)):
        shown = np.where(rows | np.r_[rows[1:], False], force, np.nan)
        if rows.any():
            axes.plot(extension, shown, colour, lw=width, label=name)
        along, middle = (shown, extension) if holds_force else (extension, shown)
        _shade(
            axes, along, middle, 2 * _column(result, f"{free}_error"), colour, ERROR, holds_force
        )
        _shade(axes, along, middle, _column(result, f"{free}_sd"), colour, SCATTER, holds_force)
    if "path_1_force" not in result.timeseries:  # whose legend is full, and shows what it means
        _name_the_scatter(axes, result, free)
    axes.set(
        title="Force against extension",
        xlabel=result_label("extension", result),
        ylabel=result_label("force", result),
    )
    legend_below(axes)


def draw_switching_forces(axes: Any, result: StoredResult) -> None:
    """The histogram of the force just before each hop, up to the last snapshot."""
    axes.set_title("Switching forces")
    rows = result.snapshot("switching_forces") if result.snapshot_times.size else np.zeros((3, 1))
    forces, counts = rows[0], rows[1:]
    if not counts.any():
        placard(axes, "no hop was stored")
        return
    first, last = np.flatnonzero(counts.any(axis=0))[[0, -1]]
    starts, width = np.arange(first, last + 1, (last - first) // BARS + 1), forces[1] - forces[0]
    edges = forces[0] + width * (np.r_[starts, last + 1] - 0.5)
    ways = ("to phase 2", "to phase 1")
    if "mean_phase" in result.fields:
        ways = ("to a longer well", "to a shorter well")
    for index, name in enumerate(ways):
        heights = np.add.reduceat(counts[index, : last + 1], starts)
        axes.stairs(heights, edges, fill=True, alpha=0.6, color=f"C{index}", label=name)
    axes.set(xlabel=result_label("force", result), ylabel="hops in all paths")
    legend_below(axes)


def draw_parameters(axes: Any, result: StoredResult) -> None:
    """Those that differ along the chain."""
    for name, values in result.parameters.items():
        stride = values.size // MOST_DOTS + 1
        x = (np.arange(values.size) + 0.5) / values.size
        axes.plot(x[::stride], values[::stride], drawstyle="steps-mid", lw=1, label=name)
    axes.set(title="Parameters", xlabel=result_label("x", result), ylabel="value", xlim=(0, 1))
    legend_below(axes)


def draw_potential(axes: Any, result: StoredResult) -> None:
    """u(strain) of each spring type."""
    _draw_law(axes, result, "energy", column=1)
    axes.set_title("The spring's potential")


def draw_spring_force(axes: Any, result: StoredResult) -> None:
    """u′(strain) of each spring type."""
    _draw_law(axes, result, "force", column=2)
    axes.set_title("The spring's force")


def _draw_law(axes: Any, result: StoredResult, quantity: str, column: int) -> None:
    letters = [name[-1] for name in result.curves if name.startswith("potential_")]
    if not letters:
        placard(axes, "this result does not store it")
        return
    for index, letter in enumerate(letters):
        law, name = result.curves[f"potential_{letter}"], f"type {letter}" * (len(letters) > 1)
        rows = result.curves.get(f"{quantity}_table_{letter}")
        if rows is not None:
            rows = rows[(rows[:, 0] >= law[0, 0]) & (rows[:, 0] <= law[-1, 0])]
            rows, name = rows[:: len(rows) // MOST_DOTS + 1], name or "fit"
            axes.plot(*rows.T, ".", color="0.6", ms=5, label="table" if index == 0 else None)
        axes.plot(law[:, 0], law[:, column], f"C{index}", label=name or None)
    axes.set(xlabel=result_label("strain", result), ylabel=result_label(quantity, result))
    legend_below(axes)
