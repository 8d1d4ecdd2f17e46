"""Tables in NumPy's files. Nothing is ever unpickled."""

import io
from functools import partial

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.readers.labels import unit_among, unit_beside
from stiv_continuum.readers.options import MOST_CELLS
from stiv_continuum.readers.recording import MOST_COLUMNS, Channel, Recording, Samples


def read_arrays(data: bytes, narrow: bool) -> Recording:
    """Named columns, or those of one array. A `narrow` table may have been saved on its side."""
    loaded = np.load(io.BytesIO(data), allow_pickle=False)
    every = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    if not all(isinstance(values, np.ndarray) for values in every.values()):
        raise InputError("it is an archive, but no .npz or .xlsx file: save the table as CSV")
    scalars = {name: values for name, values in every.items() if not values.ndim}

    def channel(name: str, values: np.ndarray) -> Channel:
        unit = unit_beside(name, unit_among(scalars, f"{name}_")) or unit_among(scalars)
        return array_channel(name, unit, values)

    named = {name: values for name, values in every.items() if values.ndim and values.size}
    if len(named) == 1 and (table := next(iter(named.values()))).dtype.names:
        named = {name: table[name] for name in table.dtype.names}
    elif len(named) == 1 and table.ndim == 2:
        columns = table if narrow and is_on_its_side(table.shape) else table.T
        if len(columns) > (MOST_COLUMNS if narrow else 3 * MOST_CELLS + 1):
            raise InputError(f"it has {len(columns):,} columns: save one row per point")
        return Recording([channel("", values) for values in columns])
    shapes = {values.shape for values in named.values()}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        listed = ", ".join(f"{name} {values.shape}" for name, values in named.items())
        raise InputError(f"it holds {listed or 'no array'}: save one table, or equal columns")
    return Recording([channel(name, values) for name, values in named.items()])


def is_on_its_side(shape: tuple[int, ...]) -> bool:
    """Whether a table of this shape has a row for each of its few quantities."""
    return shape[0] <= 3 < shape[1]


def array_channel(name: str, unit: str, values: np.ndarray) -> Channel:
    """Dates and durations have their own unit."""
    if values.dtype.kind in "Mm" and values.size:
        start = values[0] if values.dtype.kind == "M" else np.timedelta64(0, "s")
        values, unit = (values - start) / np.timedelta64(1, "s"), "s"
    return Channel(name, unit, partial(Samples, values), numeric=values.dtype.kind in "iuf")
