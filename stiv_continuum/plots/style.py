"""The look of every plot."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.keys import key_parts
from stiv_continuum.machine.files import printable, replacing
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import Units as Units
from stiv_continuum.results.units import with_unit

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe–Ito
LEGEND_FONT, LEGEND_ROWS = 10, 2  # points; and the rows that fit under a panel
LETTER, HANDLE = 0.58, 2.9  # widths in font sizes. The second has the gaps on either side
STYLE: Any = {
    "font.size": 12,
    "axes.titlesize": 13,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "legend.edgecolor": "none",
    "legend.fontsize": 11,
    "lines.linewidth": 1.8,
    "savefig.dpi": 110,
    "pdf.fonttype": 42,  # journals refuse the Type 3 fonts that are Matplotlib's default
}
VECTOR_DPI = 300  # of the colour maps within a PDF or an SVG
KEY_WORDS = {
    "loading.rate": "pulling rate",
    "loading.start": "loading at the start",
    "bath.beta": "inverse temperature β",
    "bath.drag": "drag η",
    "bath.temperature": "temperature",
    "coupling.stiffness": "coupling",
    "device.stiffness": "trap stiffness",
    "mesh.cells": "cells",
    "mesh.degree": "degree of the elements",
    "time.end": "duration",
}
OF_A_PARAMETER = {"sd": "standard deviation", "correlation": "correlation length"}
LABELS = {
    "time": "time $t$",
    "extension": r"extension $\lambda$",
    "x": "position along the chain $x$",
    "dissipation": r"dissipation $T\,dS_\mathrm{tot}/dt$",
}

PLAIN_LABELS = {
    "time": "time t",
    "extension": "extension λ",
    "x": "position along the chain x",
    "dissipation": "dissipation T dSₜₒₜ/dt",
}
"""The same without mathematics, which is slow to set."""


def label(name: str, units: Units | None = None, symbol: bool = True) -> str:
    """The axis label of a column or field, with its unit if `units` names a case's."""
    return _label(LABELS if symbol else {}, name, units)


def plain_label(name: str, units: Units | None = None) -> str:
    """`label` without mathematics."""
    return _label(PLAIN_LABELS, name, units)


def _label(known: dict[str, str], name: str, units: Units | None) -> str:
    typed = {kind: literal(text) for kind, text in (units or {}).items()}
    return with_unit(known.get(name, name.replace("_", " ")), name, typed)


def key_label(key: str, units: Units | None = None) -> str:
    """A case's dotted key in words, with its unit."""
    table, *names = key_parts(key)
    words = KEY_WORDS.get(key.lower(), " ".join([table, *names]).replace("_", " "))
    if table == "parameters" and names:
        words = " of ".join([*(OF_A_PARAMETER.get(each, each) for each in names[1:]), names[0]])
    return literal(words if table == "parameters" else with_unit(words, key, units or {}))


def literal(text: str) -> str:
    """A user's text, which is not to be read as mathematics."""
    return printable(text).replace("$", r"\$")


def legend_entry(text: str) -> str:
    """A user's text in a legend, which would leave out one that starts with an underscore."""
    return f" {literal(text)}"


class Page(Figure):
    """A figure that a notebook shows without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:  # type: ignore[override]
        """In the project's style, on which its ticks and its fonts depend."""
        with matplotlib.rc_context(STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


@contextlib.contextmanager
def panels(
    path: Path | None, rows: int, columns: int, size: tuple[float, float] = (5, 3.9)
) -> Iterator[Any]:
    """A flat array of axes, each of `size` inches, which is saved to `path` afterwards."""
    with matplotlib.rc_context(STYLE):
        figure = Page(figsize=(columns * size[0], rows * size[1]), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False).ravel()
        save(figure, path)


def save(figure: Figure, path: Path | None) -> None:
    """Whole or not at all, in the format of the `path`'s suffix."""
    if path is None:
        return
    known, suffix = figure.canvas.get_supported_filetypes(), path.suffix.lower()[1:] or "png"
    if suffix not in known:
        raise InputError(f"{path.name} is no kind of picture: end it in .png, .pdf or .svg")
    options: dict[str, Any] = {"dpi": VECTOR_DPI} if suffix in ("pdf", "svg") else {}
    if suffix == "png":
        options["pil_kwargs"] = {"compress_level": 3}
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, locked=False) as partial:
        figure.savefig(partial, format=suffix, **options)


def result_label(name: str, result: StoredResult) -> str:
    """`plain_label` in the result's units. Per spring, the strain is the spring's length."""
    if name == "strain" and result.summary["case"]["units"] == "spring":
        return literal(with_unit("spring length", name, result.unit_names))
    return plain_label(name, result.unit_names)


def legend_below(axes: Any, columns: int = 4) -> None:
    """Under the panel, and no wider than it. Too many are cut short."""
    handles, names = axes.get_legend_handles_labels()
    if not names:
        return
    room = 72 * axes.get_position().width * axes.figure.get_figwidth() / LEGEND_FONT + HANDLE

    def width(count: int) -> float:
        parts = np.array_split([*map(len, names[: LEGEND_ROWS * count])], count)
        return sum(LETTER * part.max() + HANDLE for part in parts if part.size)

    columns = max([1, *(count for count in range(1, columns + 1) if width(count) <= room)])
    if len(names) > (most := LEGEND_ROWS * max(columns, 2)):
        handles = [*handles[: most - 1], Line2D([], [], ls="")]
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    spacing = {"columnspacing": 1, "handlelength": 1.4, "handletextpad": 0.5}
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": columns}
    axes.legend(handles, names, fontsize=LEGEND_FONT, **place, **spacing)


def draw_band(
    axes: Any, along: Array, low: Array, high: Array, sideways: bool = False, **style: Any
) -> None:
    """Between two curves, with gaps where they are NaN. If `sideways`, `along` is upwards."""
    fill = axes.fill_betweenx if sideways else axes.fill_between
    fill(along, low, high, **{"alpha": 0.25, "lw": 0} | style)


def placard(axes: Any, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color="0.35", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
