"""The look of every plot."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from stiv_continuum.machine.files import printable, replacing
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import Units as Units
from stiv_continuum.results.units import with_unit

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe–Ito
LEGEND_LINE = 60  # characters that fit under a panel, if a handle counts as five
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
}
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


def literal(text: str) -> str:
    """A user's text, which is not to be read as mathematics."""
    return printable(text).replace("$", r"\$")


def legend_entry(text: str) -> str:
    """A user's text in a legend, which would leave out one that starts with an underscore."""
    return f" {literal(text)}"


class Page(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with matplotlib.rc_context(STYLE):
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
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, locked=False) as partial:
                figure.savefig(partial)


def result_label(name: str, result: StoredResult) -> str:
    """`plain_label` in the result's units. Per spring, the strain is the spring's length."""
    if name == "strain" and result.summary["case"]["units"] == "spring":
        return literal(with_unit("spring length", name, result.unit_names))
    return plain_label(name, result.unit_names)


def legend_below(axes: Any, columns: int = 4) -> None:
    """Under the panel, where it covers no curve."""
    if names := axes.get_legend_handles_labels()[1]:
        if sum(len(name) + 5 for name in names[:columns]) > LEGEND_LINE:
            columns = min(columns, 2)
        spacing = {"columnspacing": 1, "handlelength": 1.4, "handletextpad": 0.5, "fontsize": 10}
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, **spacing)


def placard(axes: Any, text: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color="0.35", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
