"""A page of panels at fixed places, for the report that every run waits for.

Matplotlib's own layout measures every label several times over, and its mathematics parses each
tick. Together they took longer than all else in a small run, so this page does without both.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import ticker

from stiv_continuum.plots.style import STYLE, Page, save

# In inches. The margins hold a title, ticks of seven characters, and a legend of two lines.
WIDTH, HEIGHT = 3.65, 2.9
LEFT, RIGHT, ABOVE, BELOW = 1.1, 0.25, 0.45, 1.15
HEADING, NOTE_LINE = 0.45, 0.175
BAR, BAR_GAP, BAR_ROOM = 0.14, 0.12, 0.85
_RAISED = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+")


def power_of_ten(value: float, _: Any = None) -> str:
    """The label of a tick on a logarithmic axis."""
    return "10" + str(round(math.log10(value))).translate(_RAISED)


class _Numbers(ticker.ScalarFormatter):
    def get_offset(self) -> str:
        text = super().get_offset()
        mantissa, _, exponent = text.partition("e")
        is_scale = mantissa == "1" and exponent.lstrip("−-+").isdigit()
        return "×10" + exponent.translate(_RAISED) if is_scale else text


def _few_ticks() -> Any:
    return ticker.MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3)


@contextlib.contextmanager
def sheet(path: Path | None, count: int, columns: int, heading: str, notes: str) -> Iterator[list]:
    """That many axes, between a heading and notes. They are saved to `path` afterwards."""
    rows, foot = -(-count // columns), NOTE_LINE * (len(notes.splitlines()) + 0.5)
    across, down = LEFT + WIDTH + RIGHT, ABOVE + HEIGHT + BELOW
    width, height = columns * across + RIGHT, HEADING + rows * down + foot
    with matplotlib.rc_context(STYLE | {"axes.formatter.use_mathtext": False, "axes.titley": 1.0}):
        figure = Page(figsize=(width, height))
        figure.set_layout_engine("none")  # whatever the user's settings ask for
        figure.suptitle(heading, y=1 - 0.1 / height, fontsize=16, parse_math=False)
        if notes:
            look = {"fontsize": 10, "color": "0.3", "ha": "left", "parse_math": False}
            figure.supxlabel(notes, x=0.01, y=NOTE_LINE / 2 / height, **look)
        panels = []
        for index in range(count):
            row, column = divmod(index, columns)
            left, bottom = column * across + LEFT, foot + (rows - 1 - row) * down + BELOW
            axes = figure.add_axes((left / width, bottom / height, WIDTH / width, HEIGHT / height))
            for axis in (axes.xaxis, axes.yaxis):
                axis.set(major_locator=_few_ticks(), major_formatter=_Numbers())
            axes.xaxis.set_label_coords(0.5, -0.115)
            panels.append(axes)
        yield panels
        save(figure, path)


def colour_bar(axes: Any, shades: Any, label: str) -> None:
    """Beside a panel of a `sheet`, which makes room for it."""
    figure, (left, bottom, width, height) = axes.figure, axes.get_position().bounds
    inch = 1 / figure.get_figwidth()
    width -= BAR_ROOM * inch
    axes.set_position((left, bottom, width, height))
    place = figure.add_axes((left + width + BAR_GAP * inch, bottom, BAR * inch, height))
    if isinstance(shades.norm, matplotlib.colors.LogNorm):
        figure.colorbar(shades, cax=place, label=label, format=ticker.FuncFormatter(power_of_ten))
    else:
        figure.colorbar(shades, cax=place, label=label, ticks=_few_ticks(), format=_Numbers())
    place.yaxis.set_offset_position("left")
