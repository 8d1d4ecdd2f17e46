"""timeseries.csv and its like: a header, then rows of numbers that read back exactly."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing


def format_row(values: Iterable[float]) -> str:
    """One line. Only the entries of an array of integers are written as such."""
    texts = (str(v) if isinstance(v, np.integer) else repr(float(v)) for v in values)
    return ",".join(texts) + "\n"


def write_series(path: Path, series: dict[str, Array]) -> None:
    """Replace the file."""
    with replacing(path) as partial, partial.open("w") as file:
        file.write(",".join(series) + "\n")
        file.writelines(map(format_row, zip(*series.values(), strict=True)))


def read_series(path: Path) -> dict[str, Array]:
    """The columns. A last line without its end was cut off in the writing, and is left out."""
    try:
        header, *lines = path.read_text("utf-8-sig").split("\n")
        names, whole = header.split(","), [line for line in lines[:-1] if line]
        rows = np.loadtxt(whole, delimiter=",", ndmin=2) if whole else np.empty((0, len(names)))
        series = dict(zip(names, rows.T, strict=True))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged or was edited: {error}") from None
    if "time" not in series:
        raise InputError(f"{path} is damaged or was edited: it has no time column")
    return series


def with_columns(series: dict[str, Array], names: Iterable[str]) -> dict[str, Array]:
    """Rows of an earlier release with today's columns. Its loading was always the extension."""
    known = {"control": series["extension"]} | series
    return {name: known.get(name, np.full(series["time"].size, np.nan)) for name in names}
