"""The plots of `converge`."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from stiv_continuum.plots.style import Units, label, legend_below, panels, placard
from stiv_continuum.results.errors import SYMBOLS, expected_order
from stiv_continuum.results.units import with_unit

BELOW = 0.4  # a reference slope ends this far under its series, as a factor


def draw_convergence(report: dict[str, Any], path: Path) -> None:
    """Each quantity against h, with its fit, and its limit at h = 0."""
    kind = next(name for name in ("cells", "springs", "tolerances") if name in report)
    given, quantities = np.array(report[kind], float), report["quantities"]
    sizes = given if kind == "tolerances" else 1 / given
    columns = min(4, len(quantities)) if len(quantities) % 3 else 3
    with panels(path, -(-len(quantities) // columns), columns, size=(4.6, 3.9)) as axes:
        for panel, (name, quantity) in zip(axes, quantities.items(), strict=False):
            panel.set_title(label(name, report.get("unit_names")))
            if all(value is None for value in quantity["values"]):
                placard(panel, quantity["verdict"])
                continue
            _draw_series(panel, sizes, quantity)
            names = [f"{v:g}" if kind == "tolerances" else f"1/{v:g}" for v in given]
            # The square root spreads the sizes out, and makes order ½ a straight line.
            panel.set_xscale("function", functions=(_signed_root, lambda x: x * np.abs(x)))
            panel.set_xticks([0, *sizes], ["0", *names], fontsize=9, rotation=45)
            panel.set_xlim(-0.002 * sizes[0], 1.1 * sizes[0])
            panel.set_xlabel("tolerance" if kind == "tolerances" else f"$h$ = 1/{kind}")
        for spare in axes[len(quantities) :]:
            spare.remove()


def _signed_root(x: Any) -> Any:
    return np.sign(x) * np.sqrt(np.abs(x))


def _draw_series(axes: Any, sizes: np.ndarray, quantity: dict[str, Any]) -> None:
    limit, error, terms = quantity["extrapolated"], quantity["error"], quantity["terms"]
    refusal = textwrap.fill(quantity["verdict"], 32) if limit is None else None
    axes.plot(sizes, np.array(quantity["values"], float), "o", label=refusal)
    if terms:
        h = sizes[0] * np.linspace(0, 1, 100) ** 2
        powers = ", ".join(f"$h^{{{power:.3g}}}$" for power, _ in terms)
        axes.plot(h, limit + sum(c * h**p for p, c in terms), "k--", lw=1, label=f"fit: {powers}")
    if limit is not None:
        axes.errorbar(0, limit, error, fmt="C1s", capsize=4, label=f"{limit:.6g} ± {error:.2g}")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(
        fontsize=10, loc="upper center", bbox_to_anchor=(0.5, -0.36), ncols=2, columnspacing=1
    )


def draw_errors(rows: list[dict[str, Any]], units: Units, path: Path) -> None:
    """Each field's error against the cells, beside the slope that its element should give.

    A run whose order is left out has an open dot.
    """
    fields = list(dict.fromkeys(row["field"] for row in rows))
    cells = sorted({row["cells"] for row in rows})
    with panels(path, 1, len(fields), size=(4.3, 4.4)) as axes:
        for panel, field in zip(axes, fields, strict=True):
            panel.set_title(f"{label(field)} {SYMBOLS[field]}")
            shown = [row for row in rows if row["field"] == field and row["error"] > 0]
            if not shown:
                placard(panel, "the same on every mesh")
                continue
            for degree in sorted({row["degree"] for row in shown}):
                _draw_degree(panel, [row for row in shown if row["degree"] == degree])
            panel.set(xlabel="cells", ylabel=with_unit("$L^2$ error", field, units))
            panel.set_xticks(cells, map(str, cells))
            panel.set_xticks([], minor=True)
            legend_below(panel, columns=3)


def _draw_degree(axes: Any, rows: list[dict[str, Any]]) -> None:
    degree = rows[0]["degree"]
    cells, errors = (np.array([row[key] for row in rows], float) for key in ("cells", "error"))
    axes.loglog(cells, errors, "o-", color=f"C{degree - 1}", label=f"degree {degree}")
    doubted = [row["reason"] is not None for row in rows]
    axes.loglog(cells[doubted], errors[doubted], "o", color=f"C{degree - 1}", mfc="white")
    if any(row["order"] for row in rows):
        slope = expected_order(rows[0]["field"], degree)
        line = BELOW * errors[-1] * (cells[-2:] / cells[-1]) ** -slope
        axes.loglog(cells[-2:], line, "k--", lw=1)
        middle = np.sqrt(cells[-2:].prod()), np.sqrt(line.prod())
        axes.annotate(
            f"$h^{slope}$", middle, (-4, -4), textcoords="offset points", ha="right", va="top"
        )
