"""An HDF5 file's datasets: of one dimension, with named fields, or one that is a whole table."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.case.readers.instruments import read_bluelake, stamped_clock
from stiv_continuum.case.readers.labels import unit_among, unit_beside
from stiv_continuum.case.readers.numpy_table import is_on_its_side
from stiv_continuum.case.readers.recording import MOST_COLUMNS, Channel, Recording, Samples
from stiv_continuum.machine.libraries import load_h5py

NUMBERS = "iuf"


def read_hdf5(path: Path) -> Recording:
    """Bluelake's is left to Pylake."""
    h5py, lists, tables = load_h5py(), dict[str, Any](), list[Any]()

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim == 1:
            lists[name] = item
        elif isinstance(item, h5py.Dataset) and item.ndim == 2 and item.dtype.kind in NUMBERS:
            tables.append(item)

    with h5py.File(path) as file:
        file.visititems(note)
        if "Bluelake version" in file.attrs:
            return read_bluelake(path, [*lists])
        channels = [each for place in lists for each in _channels(path, place, lists[place])]
        return Recording(_columns(path, tables) if tables and not channels else channels)


def _channels(path: Path, place: str, dataset: Any) -> Iterator[Channel]:
    (group, _, name), fields = place.rpartition("/"), dataset.dtype.names or ()
    stamped = {"Timestamp", "Value"} <= {*fields}
    if stamped or dataset.dtype.kind in NUMBERS:
        load = partial(_load, path, place, ...)
        yield Channel(name, _unit(name, dataset), load, group, timed=stamped)
        return
    for field, listed in zip(fields, _each_unit(dataset, len(fields)), strict=True):
        if dataset.dtype[field].kind in NUMBERS:
            unit = unit_beside(field, unit_among(dataset.attrs, f"{field}_") or listed)
            yield Channel(field, unit, partial(_load, path, place, field), place)


def _columns(path: Path, tables: list[Any]) -> list[Channel]:
    table = tables[0]
    count = table.shape[0] if is_on_its_side(table.shape) else table.shape[1]
    if len(tables) > 1 or count > MOST_COLUMNS:
        listed = ", ".join(f"{each.name} {each.shape}" for each in tables[:10])
        raise InputError(f"it holds {listed}: save one table, or a dataset for each column")
    parts = [np.s_[i, :] if is_on_its_side(table.shape) else np.s_[:, i] for i in range(count)]
    units = _each_unit(table, count)
    listed_names = np.ravel(table.attrs.get("columns", table.attrs.get("names", [])))
    names = [name.decode() if isinstance(name, bytes) else str(name) for name in listed_names]
    return [
        Channel(name, unit_beside(name, unit), partial(_load, path, table.name, part))
        for name, unit, part in zip(
            names if len(names) == count else [""] * count, units, parts, strict=True
        )
    ]


def _each_unit(dataset: Any, count: int) -> list[str]:
    """For its columns, from a list of units or from one for all."""
    unit = _unit("", dataset)
    return unit.split(", ") if unit.count(", ") == count - 1 else [unit] * count


def _unit(name: str, dataset: Any) -> str:
    """From its name or its attributes; else from those of its group, or of the file."""
    unit = unit_beside(name, unit_among(dataset.attrs))
    for holder in (dataset.parent, dataset.file):
        unit = unit or unit_among(holder.attrs, f"{name}_") or unit_among(holder.attrs)
    return unit


def _load(path: Path, place: str, part: Any) -> Samples:
    """Packed numbers are unpacked as netCDF's conventions say."""
    with load_h5py().File(path) as file:
        rows, attributes = file[place][part], dict(file[place].attrs)
    if rows.dtype.names:
        return Samples(rows["Value"], stamped_clock(rows["Timestamp"]))
    if {"scale_factor", "add_offset"} & {*attributes}:
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        rows = rows.astype(float) * scale + offset
    return Samples(rows)
