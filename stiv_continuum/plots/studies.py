"""The plot of `compare`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.case.measured import Curve
from stiv_continuum.models import describe_model
from stiv_continuum.plots.fits import draw_dots
from stiv_continuum.plots.springs import draw_with_band
from stiv_continuum.plots.style import (
    legend_entry,
    panels,
    placard,
)
from stiv_continuum.results.stored import StoredResult

_LINES = ("-", "--", "-.", ":")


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
