"""Tables in NumPy's files. Nothing is ever unpickled."""

import io

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.readers.table import MOST_COLUMNS, ArrayTable


def read_arrays(data: bytes, narrow: bool) -> ArrayTable:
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
        return ArrayTable([], list(columns))
    shapes = {values.shape for values in named.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        listed = ", ".join(f"{name} {values.shape}" for name, values in named.items())
        raise InputError(f"it holds {listed or 'no array'}: save one table, or equal columns")
    return ArrayTable(list(named) if any(named) else [], list(named.values()))
