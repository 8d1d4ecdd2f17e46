"""The plots of `converge`."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stiv_continuum.plots.style import Units, label, legend_below, panels, placard
from stiv_continuum.results.errors import SLACK, SYMBOLS, expected_order
from stiv_continuum.results.units import with_unit

BELOW = 0.4  # a reference slope ends this far under its series, as a factor


def draw_convergence(report: dict[str, Any], path: Path | None) -> Figure:
    """Each quantity against h, with its fit, and its limit at h = 0. Each degree has its own."""
    kind = next(name for name in ("cells", "springs", "tolerances") if name in report)
    given, quantities = np.array(report[kind], float), report["quantities"]
    measured = {k: q for k, q in quantities.items() if any(v is not None for v in q["values"])}
    quantities = measured or quantities
    sizes = given if kind == "tolerances" else 1 / given
    highest = max((str(row["degree"]) for row in report.get("errors", ())), default="")
    by_degree = report.get("quantities_by_degree", {highest: quantities})
    columns = min(4, len(quantities)) if len(quantities) % 3 else 3
    size = 4.6, 3.9 + 0.25 * len(by_degree)
    with panels(path, -(-len(quantities) // columns), columns, size) as axes:
        axes[0].figure.get_layout_engine().set(hspace=0.08)  # so that a legend is near its own
        for panel, (name, quantity) in zip(axes, quantities.items(), strict=False):
            panel.set_title(label(name, report.get("unit_names")))
            if all(value is None for value in quantity["values"]):
                placard(panel, quantity["verdict"])
                continue
            for degree, own in by_degree.items():
                if name in own:
                    _draw_series(panel, sizes, own[name], degree)
            panel.ticklabel_format(axis="y", useOffset=False)
            panel.legend(fontsize=10, loc="upper center", bbox_to_anchor=(0.5, -0.3))
            names = [f"{v:g}" if kind == "tolerances" else f"1/{v:g}" for v in given]
            # The square root spreads the sizes out, and makes order ½ a straight line.
            panel.set_xscale("function", functions=(_signed_root, lambda x: x * np.abs(x)))
            panel.set_xticks([0, *sizes], ["0", *names], fontsize=9, rotation=45)
            panel.set_xlim(-0.002 * sizes[0], 1.1 * sizes[0])
            panel.set_xlabel("tolerance" if kind == "tolerances" else f"$h$ = 1/{kind}")
        for spare in axes[len(quantities) :]:
            spare.remove()
    return axes[0].figure


def _signed_root(x: Any) -> Any:
    return np.sign(x) * np.sqrt(np.abs(x))


def _draw_series(axes: Any, sizes: np.ndarray, quantity: dict[str, Any], degree: str) -> None:
    limit, error, terms = quantity["extrapolated"], quantity["error"], quantity["terms"]
    colour, words = f"C{int(degree or 1) - 1}", f"degree {degree}: " * bool(degree)
    if limit is None:
        words = textwrap.fill(words + quantity["verdict"], 44)
    else:
        axes.errorbar(0, limit, error, fmt="s", color=colour, capsize=4)
        words += to_its_error(limit, error)
    if terms:
        h = sizes[0] * np.linspace(0, 1, 100) ** 2
        axes.plot(h, limit + sum(c * h**p for p, c in terms), "--", color=colour, lw=1)
        words += ", by " + " and ".join(f"$h^{{{power:.3g}}}$" for power, _ in terms)
    axes.plot(sizes, np.array(quantity["values"], float), "o", color=colour, label=words)


def to_its_error(value: float, error: float) -> str:
    """With the digits that reach the error's second."""
    digits = (
        math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        if value and error
        else 6
    )
    return f"{value:#.{min(max(digits, 2), 17)}g} ± {error:.2g}"


def draw_errors(rows: list[dict[str, Any]], units: Units, path: Path | None) -> Figure:
    """Each field's error against the cells, with the last order that was measured.

    The slope of the element is drawn only where the errors have it. A run whose order is left out
    has an open dot.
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
            if any(row["reason"] for row in shown):
                panel.plot([], [], "o", color="0.3", mfc="white", label="order not trusted")
            panel.set(xlabel="cells", ylabel=with_unit("$L^2$ error", field, units))
            panel.set_xticks(cells, map(str, cells))
            panel.set_xticks([], minor=True)
            legend_below(panel, columns=2)
    return axes[0].figure


def _draw_degree(axes: Any, rows: list[dict[str, Any]]) -> None:
    degree = rows[0]["degree"]
    cells, errors = (np.array([row[key] for row in rows], float) for key in ("cells", "error"))
    orders = [row["order"] for row in rows if row["order"]]
    name = f"degree {degree}" + (f", order {orders[-1]:.1f}" if orders else "")
    axes.loglog(cells, errors, "o-", color=f"C{degree - 1}", label=name)
    doubted = [row["reason"] is not None for row in rows]
    axes.loglog(cells[doubted], errors[doubted], "o", color=f"C{degree - 1}", mfc="white")
    slope = expected_order(rows[0]["field"], degree)
    if orders and abs(orders[-1] - slope) <= SLACK:
        last = max(index for index, row in enumerate(rows) if row["order"])
        pair = cells[last - 1 : last + 1]
        line = BELOW * errors[last] * (pair / pair[-1]) ** -slope
        axes.loglog(pair, line, "k--", lw=1)
        middle = np.sqrt(pair.prod()), np.sqrt(line.prod())
        axes.annotate(
            f"$h^{slope}$", middle, (-4, -4), textcoords="offset points", ha="right", va="top"
        )
