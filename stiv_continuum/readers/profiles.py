"""The file of a parameter that differs along the chain."""

from pathlib import Path

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.readers.columns.choice import present_columns
from stiv_continuum.readers.columns.conversion import ANY, CaseUnits
from stiv_continuum.readers.columns.taking import (
    Columns,
    Target,
    read_columns,
    require_increasing,
    table_in,
)
from stiv_continuum.readers.names import bare, title
from stiv_continuum.readers.options import Columns as Options

POSITIONS = ("x", "position", "coordinate", "spring", "index")


def read_profile(name: str, path: Path, options: Options, units: CaseUnits) -> Columns:
    """A column of values, after one of places if there is one. Among more, a header must choose."""
    names, count = (bare(name), "value"), len(options.columns or ())
    if not count:
        titles = _titles(path, 0, options)
        if len(titles) > 2 and not any(titles):
            found = read_columns(path, options)
            if len(found.values) == 1:  # all values in one line
                return found._replace(values=found.values.T)
        if len(titles) == 2 and titles[1] and not titles[0]:  # R's and pandas' row names
            options = options.model_copy(update={"columns": [1, 2]})
        has_no_places = names[0] in titles and not set(POSITIONS) & set(titles)
        is_split = titles == ["", ""] and _has_decimal_commas(path, options, names)
        count = 1 if len(titles) == 1 or has_no_places or is_split else 2
    target = Target(units, lambda _: ["", ANY][-count:], f"parameters.{name}.scale")
    found = read_columns(path, options, [POSITIONS, names][-count:], target=target)
    if count == 1:
        return found
    if (np.diff(found.values[:, 0]) < 0).all():
        found = found.rows(np.arange(len(found.values))[::-1])
    return require_increasing(found, "x", path)


def _titles(path: Path, wanted: int, options: Options) -> list[str]:
    with table_in(path, wanted, options) as table:
        return [bare(title(table.channels[each])) for each in present_columns(table)]


def _has_decimal_commas(path: Path, options: Options, names: tuple[str, ...]) -> bool:
    """Whether two columns of whole numbers, such as 1,5, are one column."""
    if len(titles := _titles(path, 1, options)) > 1:
        return False
    if options.decimal or titles[0] in names:
        return True
    if (np.diff(read_columns(path).values[:, 0]) > 0).all():
        raise InputError(
            f"{path}: its commas could mark decimals, or part two columns. Add a header, or set "
            'decimal = "," or "."'
        )
    return True
