"""fit.png: data, model and residuals."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.plots.style import Units, label, legend_entry, panels

MOST_DOTS = 5000
HELD = 0.25  # of the rows: with more in one twentieth of the range, the length was held
FEW_DOTS = 300  # so few do not hide each other, and faint ones would be lost beside a line


def draw_dots(axes: Any, x: Any, y: Any, name: str = "", **style: Any) -> None:
    """Measured rows, thinned if there are very many."""
    rows = slice(None, None, len(x) // MOST_DOTS + 1)
    legend = legend_entry(name) if name else None
    look = {"ms": 3.5, "alpha": 0.45} if len(x) > FEW_DOTS else {"ms": 7, "alpha": 0.7}
    axes.plot(x[rows], y[rows], ".", mew=0, label=legend, **look | style)


def draw_fit(curves: Sequence[Any], heading: str, units: Units, path: Path | None) -> Figure:
    """Each curve's rows with the model through them, and below them the difference.

    A curve that is held at one length for much of its time is drawn against time as well.
    """
    views: dict[tuple[str, str], list[tuple[int, Any]]] = {}
    for index, curve in enumerate(curves):
        views.setdefault(curve.axes, []).append((index, curve.x))
        if curve.time is not None and curve.axes[0] != "time" and _is_held(curve.x):
            views.setdefault(("time", curve.axes[1]), []).append((index, curve.time))
    with panels(path, 2, len(views), size=(8 if len(views) == 1 else 6, 3.4)) as axes:
        axes[0].get_gridspec().set_height_ratios([2.4, 1])
        for (names, members), above, below in zip(views.items(), *axes.reshape(2, -1), strict=True):
            below.sharex(above)
            for index, x in members:
                curve, colour = curves[index], f"C{index}"
                rms = f"{curve.name}: rms {np.mean(curve.residuals**2) ** 0.5:.3g}"
                draw_dots(
                    above, x, curve.measured, rms if names == curve.axes else "", color=colour
                )
                rows = slice(None, None, len(x) // (4 * MOST_DOTS) + 1)
                above.plot(
                    x[rows], curve.model[rows], colour if len(curves) > 1 else "k", lw=1.2, zorder=3
                )
                draw_dots(below, x, curve.residuals, color=colour)
            below.axhline(0, color="k", lw=1)
            above.set_ylabel(label(names[1], units, symbol=False))
            below.set(xlabel=label(names[0], units, symbol=False), ylabel="data − model")
        axes[0].plot([], [], "k", lw=1.2, label=" model")
        axes[0].figure.suptitle(heading, fontsize=13)
        axes[0].figure.legend(loc="outside lower center", ncols=2 * len(views), markerscale=3)
    return axes[0].figure


def _is_held(extension: Any) -> bool:
    return bool(np.histogram(extension, 20)[0].max() > HELD * len(extension))
