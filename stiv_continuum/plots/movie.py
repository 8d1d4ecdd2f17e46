"""Animated GIFs."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from stiv_continuum.machine.files import replacing
from stiv_continuum.models import describe_model
from stiv_continuum.plots.report import spread_rows
from stiv_continuum.plots.style import STYLE, result_label
from stiv_continuum.results.stored import StoredResult

MOST_FRAMES = 100


def animate(path: Path, figure: Figure, show: Callable[[Any], None], frames: Iterable[Any]) -> None:
    """Save `figure` after each call of `show`."""
    writer = PillowWriter(fps=12)
    with replacing(path, locked=False) as partial, writer.saving(figure, partial, dpi=70):
        for frame in frames:
            show(frame)
            writer.grab_frame()
            figure.set_layout_engine("none")


def draw_movie(result: StoredResult, path: Path) -> None:
    """The strain, the phase fraction and the force–extension curve, as time goes on."""
    result.require_rows()
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(13, 4.2), layout="constrained")
        axes, lines = figure.subplots(1, 3), {}
        for panel, name in zip(axes, ("strain", "phase_fraction"), strict=False):
            values = result.fields[name]
            (lines[name],) = panel.plot(result.points, values[0])
            panel.update_datalim([(0, values.min()), (1, values.max())])
            panel.set(xlabel=result_label("x", result), ylabel=result_label(name, result))
        axes[2].plot(result["extension"], result["force"], color="0.8")
        (curve,) = axes[2].plot([], [], "o-", markevery=[-1])
        axes[2].set(xlabel=result_label("extension", result), ylabel=result_label("force", result))

        def show(row: int) -> None:
            for name, line in lines.items():
                line.set_ydata(result.fields[name][row])
            curve.set_data(result["extension"][: row + 1], result["force"][: row + 1])
            figure.suptitle(f"{describe_model(result)}, $t$ = {result['time'][row]:.3g}")

        animate(path, figure, show, spread_rows(result, MOST_FRAMES))
