"""Tables in NumPy's files and in Excel workbooks. Nothing is ever unpickled."""

import io
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.readers.choice import Names, choose
from stiv_continuum.case.readers.text_table import MOST_COLUMNS, Columns, is_timestamp, parse

MOST_BYTES = 500_000_000
MOST_SHEET_CELLS = 20_000_000
NUMPY, ZIP = b"\x93NUMPY", b"PK\x03\x04"


def is_binary(data: bytes) -> bool:
    """By its contents, whatever its name."""
    return data.startswith(NUMPY) or (data.startswith(ZIP) and zipfile.is_zipfile(io.BytesIO(data)))


def parse_binary(
    data: bytes, options: schema.Columns, layouts: Sequence[Names], gaps: bool
) -> Columns:
    """As `parse` does for text."""
    try:
        if data.startswith(ZIP) and "xl/workbook.xml" in _members(data):
            text, notes = _sheet_as_text(data)
            return parse(text, options, layouts, gaps)._replace(notes=notes)
        header, columns = _arrays(data, bool(layouts))
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds on a damaged file
        pickled = "pickle" in str(error)
        reason = "it holds Python objects, which are never loaded" if pickled else error
        raise InputError(f"cannot read it ({reason}): save plain arrays of numbers") from None
    chosen = choose(options.columns, layouts, header, len(columns), "it")
    if any(columns[column].dtype.kind not in "iuf" for column in chosen):
        raise InputError("a chosen column does not hold real numbers")
    values, first = np.array([columns[column] for column in chosen], float).T, columns[chosen[0]]
    if (bad := np.argwhere(~np.isfinite(values[:, :1] if gaps else values))).size:
        row, column = bad[0]
        raise InputError(f"row {row + 1}, column {chosen[column] + 1}, is not a finite number")
    labels = [header[column] if header else "" for column in chosen]
    elapsed = (first - first[0]).astype(float) if is_timestamp(values[:, 0]) else None
    return Columns(values, np.arange(1, len(values) + 1), labels, (), elapsed)


def _members(data: bytes) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MOST_BYTES:
            raise InputError(
                f"it unpacks to {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB"
            )
        return archive.namelist()


def _arrays(data: bytes, narrow: bool) -> tuple[list[str], list[np.ndarray]]:
    """Named columns, or those of one array. A `narrow` table may have been saved on its side."""
    loaded = np.load(io.BytesIO(data), allow_pickle=False)
    named = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    if not all(isinstance(values, np.ndarray) for values in named.values()):
        raise InputError("it is an archive, but no .npz or .xlsx file: save the table as CSV")
    named = {name: values for name, values in named.items() if values.ndim and values.size}
    if len(named) == 1 and (table := next(iter(named.values()))).dtype.names:
        named = {name: table[name] for name in table.dtype.names}
    elif len(named) == 1 and table.ndim == 2:
        on_its_side = narrow and table.shape[0] < table.shape[1] and table.shape[0] <= 3
        columns = table if on_its_side and table.shape[1] > 3 else table.T
        if len(columns) > (MOST_COLUMNS if narrow else 3 * schema.MOST_CELLS + 1):
            raise InputError(f"it has {len(columns):,} columns: save one row per point")
        return [], list(columns)
    shapes = {values.shape for values in named.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        listed = ", ".join(f"{name} {values.shape}" for name, values in named.items())
        raise InputError(f"it holds {listed or 'no array'}: save one table, or equal columns")
    return list(named) if any(named) else [], list(named.values())


def _sheet_as_text(data: bytes) -> tuple[str, tuple[str, ...]]:
    """The first sheet that holds numbers, with a line per row."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # on styles and extensions, which do not matter
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            lines, cells, numeric = [], 0, False
            for row in sheet.iter_rows(values_only=True):
                if (cells := cells + len(row) + 1) > MOST_SHEET_CELLS:
                    raise InputError(f"it has over {MOST_SHEET_CELLS:,} cells: thin it out")
                numeric = numeric or any(isinstance(cell, int | float) for cell in row)
                lines.append("\t".join(map(_cell, row)))
            if numeric:
                note = f"of its {len(book.worksheets)} sheets, {sheet.title!r} was read."
                return "\n".join(lines) + "\n", (note,) * (len(book.worksheets) > 1)
    raise InputError("no sheet holds numbers. If they are formulas, open and save it in Excel")


def _cell(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())
