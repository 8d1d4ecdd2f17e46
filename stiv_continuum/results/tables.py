"""Tables as text: to print, and as CSV."""

import csv
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stiv_continuum.machine.files import printable, replacing

UNFOLDED = 1000  # characters: wider than any table


def cell(value: Any, digits: int = 7) -> str:
    """A dash stands for no value."""
    if value is None:
        return "–"
    return f"{value:.{digits}g}" if isinstance(value, float) else printable(str(value))


def format_table(
    header: Sequence[str], rows: Sequence[Sequence[Any]], width: int = UNFOLDED
) -> str:
    """With an empty line above and below. Cells are folded to fit the `width`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(cell, row))
    console = Console(
        width=width, markup=False, highlight=False, force_jupyter=False, color_system=None
    )
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def write_rows(path: Path, columns: Collection[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Replace a CSV file. None becomes an empty cell."""
    with (
        replacing(path) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file,
    ):
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
