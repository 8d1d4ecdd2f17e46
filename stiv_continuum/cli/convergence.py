"""What `stiv converge` prints."""

from collections import defaultdict
from typing import Any

from stiv_continuum.cli.tables import cell, print_table
from stiv_continuum.results.errors import SYMBOLS
from stiv_continuum.results.units import Units, with_unit


def print_convergence(report: dict[str, Any]) -> None:
    """The values of each run and what they extrapolate to, and then the errors of the fields."""
    kind = next(name for name in ("cells", "springs", "tolerances") if name in report)
    series = report.get("quantities_by_degree", {"": report["quantities"]})
    for degree, quantities in series.items():
        if degree:
            print(f"degree {degree}")
        _print_quantities(
            [kind, *map(cell, report[kind])], quantities, report.get("unit_names", {})
        )
    if "errors" in report:
        _print_errors(report["errors"], report["time_steps"])
    for warning in report.get("warnings", ()):
        print(f"note: {warning}")


def _print_quantities(header: list[str], quantities: dict[str, Any], units: Units) -> None:
    print_table(
        header, [[with_unit(name, name, units), *q["values"]] for name, q in quantities.items()]
    )
    print_table(
        ["", "order", "extrapolated", "±", "time error", ""],
        [
            [
                with_unit(name, name, units),
                cell(q["order"], 3),
                q["extrapolated"],
                cell(q["error"], 2),
                cell(q["time_error"], 2),
                q["verdict"],
            ]
            for name, q in quantities.items()
        ],
    )


def _print_errors(rows: list[dict[str, Any]], time_steps: dict[str, float]) -> None:
    """A line per run. An order that is left out points to its reason."""
    lines, reasons = defaultdict[tuple[int, int], list[str]](list), dict[str, int]()
    best = max((row["degree"], row["cells"]) for row in rows)
    for row in rows:
        line = lines[run := (row["degree"], row["cells"])]
        if not line:
            line += [*map(str, run), f"{row['unknowns']:,}", f"{row['seconds']:.2f}"]
        order = "" if row["order"] is None else f"{row['order']:.2f}"
        if row["reason"]:
            order = f"[{reasons.setdefault(row['reason'], len(reasons) + 1)}]"
        line += ["best" if run == best else f"{row['error']:.2e}", order]
    header = ["degree", "cells", "unknowns", "seconds"]
    for field in dict.fromkeys(row["field"] for row in rows):
        header += [f"{SYMBOLS[field]} error", "order"]
    steps = " and ".join(f"{key} = {value:.3g}" for key, value in time_steps.items())
    print(f"L² distances from the best run at the end time, with {steps}")
    print_table(header, [*lines.values()], fold=False)
    for reason, number in reasons.items():
        print(f"[{number}] no order: {reason}")
