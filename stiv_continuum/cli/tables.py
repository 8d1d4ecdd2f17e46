"""Tables on the terminal."""

import sys
from collections.abc import Sequence
from typing import Any


def cell(value: Any, digits: int = 7) -> str:
    """A dash stands for no value."""
    if value is None:
        return "–"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]], fold: bool = True) -> None:
    """Unless it may `fold`, a table that is wider than the terminal keeps its lines whole."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(cell, row))
    width = None if fold and sys.stdout.isatty() else 1000
    Console(width=width, markup=False, highlight=False).print(table)
