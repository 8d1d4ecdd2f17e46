"""What `converge` returns, and prints."""

import os
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from discrete_ref.errors import InputError
from discrete_ref.notes import Note
from stiv_continuum.results.errors import SYMBOLS
from stiv_continuum.results.markup import Folded, Table, to_html
from stiv_continuum.results.notes import read_notes
from stiv_continuum.results.tables import cell, format_table
from stiv_continuum.results.units import with_unit
from stiv_continuum.studies.drawn import Drawn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Convergence(Drawn, dict[str, Any]):
    """The contents of convergence.json. `print` and a notebook show the command's tables."""

    def __str__(self) -> str:
        parts: list[str | Table] = []
        for title, tables in self._by_degree().items():
            parts += [title, *tables]
        parts = [*(parts or self._quantities(self["quantities"])), *self._errors()]
        lines = [format_table(*part) if isinstance(part, Table) else part for part in parts]
        return "\n".join([*lines, *(note.labelled for note in self.notes)])

    def _repr_html_(self) -> str:
        folded = [Folded(*each) for each in self._by_degree().items()]
        quantities = folded or self._quantities(self["quantities"])
        return to_html("Convergence study", [*quantities, *self._errors(), *self.notes])

    @property
    def notes(self) -> list[Note]:
        """What a reader should know."""
        return read_notes(self)

    def _draw(self, path: Path | None) -> "Figure":
        from stiv_continuum.plots.convergence import draw_convergence

        return draw_convergence(self, path)

    def plot_errors(self, path: str | os.PathLike[str] | None = None) -> "Figure | None":
        """The same as `plot`, for the errors of the fields in a study of cells."""
        from stiv_continuum.plots.convergence import draw_errors

        if "errors" not in self:
            raise InputError("only a study of cells has errors of the fields")
        place = None if path is None else Path(path)
        figure = draw_errors(self["errors"], self.get("unit_names", {}), place)
        return figure if path is None else None

    def _by_degree(self) -> dict[str, list[Table]]:
        """By title. It is empty unless there are several degrees."""
        degrees = self.get("quantities_by_degree", {}).items()
        return {f"degree {degree}": self._quantities(each) for degree, each in degrees}

    def _quantities(self, quantities: dict[str, Any]) -> list[Table]:
        """The values of each run, and then what they extrapolate to."""
        kind = next(name for name in ("cells", "springs", "tolerances") if name in self)
        named = {with_unit(k, k, self.get("unit_names", {})): q for k, q in quantities.items()}
        values = [[name, *map(cell, q["values"])] for name, q in named.items()]
        limits = [
            [
                name,
                cell(q["order"], 3),
                cell(q["extrapolated"], _digits(q["extrapolated"], q["error"])),
                cell(q["error"], 2),
                cell(q["time_error"], 2),
                q["verdict"],
            ]
            for name, q in named.items()
        ]
        return [
            Table([kind, *map(cell, self[kind])], values),
            Table(["", "order", "extrapolated", "±", "time error", ""], limits),
        ]

    def _errors(self) -> list[str | Table]:
        """A line per run. An order that is left out points to its reason."""
        if "errors" not in self:
            return []
        rows, reasons = self["errors"], dict[str, int]()
        lines = defaultdict[tuple[int, int], list[str]](list)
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
        steps = " and ".join(f"{key} = {value:.3g}" for key, value in self["time_steps"].items())
        return [
            f"L² distances from the best run at the end time, with {steps}",
            Table(header, [*lines.values()]),
            *(f"[{number}] no order: {reason}" for reason, number in reasons.items()),
        ]


def _digits(value: float | None, error: float | None) -> int:
    """Enough to reach the error, and seven at least."""
    if not (value and error):
        return 7
    return min(max(7, len(f"{abs(value / error):.0f}") + 1), 15)
