"""The force curve of a chain, and the law of one spring."""

from typing import Any

import numpy as np

from discrete_ref.curves import releasing
from stiv_continuum.plots.style import label, placard
from stiv_continuum.results.stored import StoredResult

MOST_DOTS = 2000


def draw_with_band(axes: Any, result: StoredResult, x: str, y: str, **style: Any) -> None:
    """One column against another, with ±2 standard errors if the result has them."""
    (line,) = axes.plot(result[x], result[y], **style)
    if f"{y}_error" in result.timeseries:
        band = 2 * result[f"{y}_error"]
        colour = line.get_color()
        axes.fill_between(
            result[x], result[y] - band, result[y] + band, color=colour, alpha=0.3, lw=0
        )
    axes.set(xlabel=label(x), ylabel=label(y))


def draw_force_curve(axes: Any, result: StoredResult) -> None:
    """Pulling and releasing in two colours, before the equilibrium curve."""
    extension, force = result["extension"], result["force"]
    if "equilibrium" in result.curves:
        axes.plot(*result.curves["equilibrium"].T, color="0.75", lw=4, label="equilibrium")
    back = releasing(result.control)
    for name, colour, rows in (("pulling", "C0", ~back), ("releasing", "C1", back)):
        shown = np.where(rows | np.r_[rows[1:], False], force, np.nan)
        if rows.any():
            axes.plot(extension, shown, colour, label=name)
        if "force_error" in result.timeseries:
            band = 2 * result["force_error"]
            axes.fill_between(extension, shown - band, shown + band, color=colour, alpha=0.3, lw=0)
    axes.set(title="Force against extension", xlabel=label("extension"), ylabel="force")
    axes.legend()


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
    axes.set(xlabel="strain", ylabel=quantity)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
