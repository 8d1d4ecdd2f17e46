"""sensitivity.png: a panel of ranked bars for each quantity."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from stiv_continuum.plots.style import Units, key_label, label, literal, panels
from stiv_continuum.results.units import after

MOST_COLUMNS = 3


def draw_sensitivities(
    rows: Sequence[Mapping[str, Any]], heading: str, units: Units, path: Path | None
) -> Figure:
    """A key or a quantity that is zero has no logarithm, so its derivative is written instead."""
    names = [*dict.fromkeys(row["quantity"] for row in rows)]
    lines = -(-len(names) // MOST_COLUMNS)
    size = 5.2, 1.5 + 0.4 * len(rows) / len(names)
    with panels(path, lines, -(-len(names) // lines), size) as axes:
        for name, panel in zip(names, axes, strict=False):
            own = [row for row in rows if row["quantity"] == name]
            for place, row in enumerate(own):
                if (slope := row["log_derivative"]) is not None:
                    colour = "C0" if slope > 0 else "C1"
                    panel.barh(place, slope, 0.6, xerr=row["log_error"], color=colour, capsize=3)
                else:
                    text = "none" if row["derivative"] is None else f"{row['derivative']:.3g}"
                    across = panel.get_yaxis_transform()
                    panel.text(
                        0.5,
                        place,
                        f"derivative: {text}",
                        transform=across,
                        ha="center",
                        va="center",
                        backgroundcolor="w",
                    )
            panel.axvline(0, color="k", lw=1)
            panel.set_yticks(range(len(own)), [key_label(row["key"]) for row in own])
            panel.set(ylim=(len(own) - 0.5, -0.5), xlabel="d ln (quantity) / d ln (key)")
            value = literal(f"{own[0]['value']:.4g}{after(name, units)}")
            panel.set_title(f"{label(name, symbol=False).capitalize()}: {value}")
        for panel in axes[len(names) :]:
            panel.remove()
        axes[0].figure.suptitle(heading, fontsize=13)
    return axes[0].figure
