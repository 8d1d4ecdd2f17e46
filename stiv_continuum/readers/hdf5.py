"""An HDF5 file's datasets: of one dimension, with named fields, or one that is a whole table."""

import contextlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.machine.libraries import load_h5py
from stiv_continuum.readers.dialect import Dialect
from stiv_continuum.readers.instruments import read_bluelake, stamped_clock
from stiv_continuum.readers.labels import LONGEST, attribute_text, unit_among, unit_beside
from stiv_continuum.readers.numpy_table import is_on_its_side
from stiv_continuum.readers.recording import MOST_COLUMNS, Channel, Recording, Samples

NUMBERS = "iuf"
SETTING = 4  # numbers at most, as in the limits of two axes
NO_VARIABLE = "This is a netCDF dimension but not"  # how netCDF names a dataset that holds nothing


def read_hdf5(path: Path) -> Recording:
    """Bluelake's is left to Pylake."""
    h5py, lists, tables = load_h5py(), dict[str, Any](), list[Any]()
    entries = dict[str, str]()  # by their places, the texts that may be a neighbour's unit

    def note(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset):
            return
        if "unit" in name.casefold() and (text := _short_text(item)):
            entries[name] = text
        if _is_matlab_text(item):
            return
        is_vector = item.ndim == 1 or (item.ndim == 2 and 1 in item.shape)  # MATLAB's have two
        if is_vector and not attribute_text(item.attrs.get("NAME")).startswith(NO_VARIABLE):
            lists[name] = item
        elif item.ndim == 2 and item.dtype.kind in NUMBERS:
            tables.append(item)

    with h5py.File(path) as file:
        file.visititems(note)
        if "Bluelake version" in file.attrs:
            return read_bluelake(path, [*lists])
        if tables:  # beside which a short matrix of one row is no column, but a setting
            lists = {k: item for k, item in lists.items() if item.ndim == 1 or item.size > SETTING}
        channels = [
            each for place in lists for each in _channels(path, place, lists[place], entries)
        ]
        if tables and not channels:
            return Recording(_columns(path, tables))
        if tables and all(item.ndim == 2 for item in lists.values()):  # either may be the data
            with contextlib.suppress(InputError):
                channels = _columns(path, tables) + channels
        return Recording(channels)


def _is_matlab_text(dataset: Any) -> bool:
    return attribute_text(dataset.attrs.get("MATLAB_class")) == "char"


def _short_text(dataset: Any) -> str:
    """Empty if it holds anything else."""
    if _is_matlab_text(dataset) and (dataset.size or 0) <= LONGEST:
        return "".join(map(chr, dataset[()].ravel()))
    return attribute_text(dataset[()]) if dataset.dtype.kind in "SO" and dataset.size == 1 else ""


def _channels(path: Path, place: str, dataset: Any, entries: dict[str, str]) -> Iterator[Channel]:
    (group, _, name), fields = place.rpartition("/"), dataset.dtype.names or ()
    stamped = {"Timestamp", "Value"} <= {*fields}
    if stamped or dataset.dtype.kind in NUMBERS:
        load = partial(_load, path, place, ...)
        unit = _unit(name, dataset, unit_among(entries, f"{place}_"))
        yield Channel(name, unit, load, group, timed=stamped)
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
    names = [*map(attribute_text, listed_names)]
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


def _unit(name: str, dataset: Any, beside: str = "") -> str:
    """From its name, its attributes or an entry `beside` it; else from its group or the file."""
    # netCDF counts its times in "seconds since" a date.
    unit = unit_beside(name, (unit_among(dataset.attrs) or beside).partition(" since ")[0])
    for holder in (dataset.parent, dataset.file):
        unit = unit or unit_among(holder.attrs, f"{name}_") or unit_among(holder.attrs)
    return unit


def _load(path: Path, place: str, part: Any) -> Samples:
    """By netCDF's conventions: gaps are found among the stored numbers, which are then unpacked."""
    with load_h5py().File(path) as file:
        dataset = file[place]
        rows, attributes = dataset[part].ravel(), dict(dataset.attrs)
        fill = dataset.fillvalue
    field, clock = part if isinstance(part, str) else None, None
    if rows.dtype.names:
        rows, field, clock = rows["Value"], "Value", stamped_clock(rows["Timestamp"])
    values, fill = _values(rows, attributes, field), fill[field] if field else fill
    # What was never written reads as the dataset's fill value. A zero tells nothing.
    if fill and rows.dtype.itemsize > 1 and (unwritten := rows == fill).any():
        values = np.where(unwritten, np.nan, values)
    return Samples(values, clock)


def _values(stored: np.ndarray, attributes: dict[str, Any], field: str | None) -> np.ndarray:
    is_unsigned = attribute_text(attributes.get("_Unsigned")).lower() == "true"

    def as_stored(name: str) -> np.ndarray:
        """An attribute's numbers, rounded as those of the dataset are."""
        given = np.ravel(attributes.get(name, []))
        given = given[field] if given.dtype.names else given
        if given.dtype.kind not in NUMBERS:
            texts = map(attribute_text, given)  # one such as "NA" matches no number
            given = np.array([*filter(Dialect(None, ".").is_number, texts)], float)
        return unsigned(given.astype(stored.dtype) if stored.dtype.kind == "f" else given)

    def unsigned(numbers: np.ndarray) -> np.ndarray:
        is_signed = numbers.dtype.kind == "i"
        return (
            numbers.view(numbers.dtype.str.replace("i", "u"))
            if is_unsigned and is_signed
            else numbers
        )

    values = unsigned(stored)
    missing = np.isin(values, as_stored("_FillValue")) | np.isin(values, as_stored("missing_value"))
    for low in (*as_stored("valid_min"), *as_stored("valid_range")[:1]):
        missing |= values < low
    for high in (*as_stored("valid_max"), *as_stored("valid_range")[1:]):
        missing |= values > high
    if {"scale_factor", "add_offset"} & {*attributes}:
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        if np.size(scale) > 1 or np.size(offset) > 1:
            raise InputError(
                "its scale_factor or add_offset is a list: save a dataset for each column"
            )
        values = values.astype(float) * scale + offset
    return np.where(missing, np.nan, values) if missing.any() else values
