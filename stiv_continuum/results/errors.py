"""errors.csv of a convergence study: its fields, and the orders that their elements have."""

import csv
from pathlib import Path
from typing import Any

from stiv_continuum.machine.files import replacing

COLUMNS = ("field", "degree", "cells", "unknowns", "error", "order", "seconds")
SYMBOLS = {"mean": "μ", "strain": "ε", "strain_variance": "E", "covariance": "Σ"}


def expected_order(field: str, degree: int) -> int:
    """For a smooth solution. The strain and its variance are derivatives, and lose one."""
    return degree + 1 if field in ("mean", "covariance") else degree


def write_errors(path: Path, rows: list[dict[str, Any]]) -> None:
    """Replace the file."""
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
