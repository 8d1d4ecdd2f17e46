"""fit.png: data, model and residuals."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from stiv_continuum.plots.style import panels

MOST_DOTS = 5000


def draw_dots(axes: Any, x: Any, y: Any, name: str = "", **style: Any) -> None:
    """Measured rows, thinned if there are very many."""
    rows = slice(None, None, len(x) // MOST_DOTS + 1)
    legend = name and " " + name.replace("$", r"\$")  # neither hidden by _ nor read as mathematics
    axes.plot(x[rows], y[rows], ".", ms=3.5, alpha=0.45, mew=0, label=legend or None, **style)


def draw_fit(curves: Sequence[Any], heading: str, path: Path | None) -> Figure:
    """Each curve's rows with the model through them, and below them the difference."""
    with panels(path, 2, 1, size=(8, 3.4)) as (above, below):
        above.get_gridspec().set_height_ratios([2.4, 1])
        below.sharex(above)
        for index, curve in enumerate(curves):
            colour = f"C{index}"
            draw_dots(above, curve.x, curve.measured, curve.name, color=colour)
            above.plot(curve.x, curve.model, colour if len(curves) > 1 else "k", lw=1.2, zorder=3)
            draw_dots(below, curve.x, curve.residuals, color=colour)
        above.plot([], [], "k", lw=1.2, label=" model")
        below.axhline(0, color="k", lw=1)
        above.set(title=heading, ylabel=curves[0].axes[1])
        below.set(xlabel=curves[0].axes[0], ylabel="data − model")
        above.legend(markerscale=3)
    return above.figure
