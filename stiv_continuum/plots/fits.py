"""fit.png, with data, model and residuals, and what a fit predicts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from discrete_ref.arrays import Array
from stiv_continuum.plots.style import Units, draw_band, label, legend_entry, literal, panels
from stiv_continuum.results.units import after

MOST_DOTS = 5000
HELD = 0.25  # of the rows: with more in one twentieth of the range, the length was held
FEW_DOTS = 300  # so few do not hide each other, and faint ones would be lost beside a line


def draw_dots(axes: Any, x: Any, y: Any, name: str = "", **style: Any) -> None:
    """Measured rows, thinned if there are very many."""
    rows = slice(None, None, len(x) // MOST_DOTS + 1)
    legend = legend_entry(name) if name else None
    look = {"ms": 3.5, "alpha": 0.45} if len(x) > FEW_DOTS else {"ms": 7, "alpha": 0.7}
    axes.plot(x[rows], y[rows], ".", mew=0, label=legend, **look | style)


def draw_fit(
    curves: Sequence[Any],
    values: Mapping[str, Mapping[str, Any]],
    heading: str,
    units: Units,
    path: Path | None,
) -> Figure:
    """Each curve's rows with the model and its band, and below them the difference.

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
                if curve.band is not None:
                    model, half = curve.model[rows], curve.band[rows]
                    shade: dict[str, Any] = {
                        "color": colour if len(curves) > 1 else "k",
                        "zorder": 2.5,
                    }
                    draw_band(above, x[rows], model - half, model + half, **shade)
                    draw_band(below, x[rows], -half, half, **shade)
            below.axhline(0, color="k", lw=1)
            above.set_ylabel(label(names[1], units, symbol=False))
            below.set(xlabel=label(names[0], units, symbol=False), ylabel="data − model")
        axes[0].plot([], [], "k", lw=1.2, label=" model")
        if curves[0].band is not None:
            axes[0].fill_between([], [], color="k", alpha=0.25, lw=0, label=" its 95% band")
        lines = "\n".join(_in_words(key, each, units) for key, each in values.items())
        axes[0].set_title(literal(lines), loc="left", fontsize=11)
        axes[0].figure.suptitle(heading, fontsize=13)
        axes[0].figure.legend(loc="outside lower center", ncols=2 * len(views), markerscale=3)
    return axes[0].figure


def _in_words(key: str, fitted: Mapping[str, Any], units: Units) -> str:
    if fitted["error"] is None:
        return f"{key} = {fitted['value']:.5g}{after(key, units)} ({fitted['status']})"
    return f"{key} = {fitted['value']:.5g} ± {fitted['error']:.2g}{after(key, units)}"


def draw_prediction(
    curves: Mapping[str, Array], heading: str, units: Units, path: Path | None
) -> Figure:
    """The force against the extension, with the band on the one that is free, and the work."""
    holds_force = np.allclose(curves["force"], curves["control"])
    with panels(path, 1, 2) as (left, right):
        left.plot(curves["extension"], curves["force"], lw=1)
        x, y = ("force", "extension") if holds_force else ("extension", "force")
        draw_band(left, curves[x], curves[f"{y}_low"], curves[f"{y}_high"], holds_force, color="C0")
        left.set(xlabel=label("extension", units, symbol=False), ylabel=label("force", units))
        right.plot(curves["time"], curves["work"], lw=1)
        draw_band(right, curves["time"], curves["work_low"], curves["work_high"], color="C0")
        right.set(xlabel=label("time", units), ylabel=label("work", units))
        left.figure.suptitle(heading, fontsize=13)
    return left.figure


def _is_held(extension: Any) -> bool:
    return bool(np.histogram(extension, 20)[0].max() > HELD * len(extension))
