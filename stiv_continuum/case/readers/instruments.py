"""The files of instruments, through the libraries of the extra `instruments`."""

import importlib
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.readers.channels import Channel, ChannelTable
from stiv_continuum.case.readers.table import ArrayTable, Segment
from stiv_continuum.machine.libraries import load_h5py

NANOSECOND = 1e-9
BLUELAKE_UNITS = {"Force LF": "pN", "Force HF": "pN", "Distance": "um", "Trap position": "um"}


def library(module: str, kind: str) -> Any:
    """Import it, or say how to get it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"it is {kind}, which needs the package {module.partition('.formats')[0]}: run "
            "`pip install '.[instruments]'` in the checkout, or export the curve as text"
        ) from None


def read_hdf5(path: Path) -> ChannelTable:
    """Bluelake's by Pylake. Any other by its datasets of one dimension."""
    h5py = load_h5py()
    found: dict[str, Any] = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim == 1:
            found[name] = item.dtype

    with h5py.File(path) as file:
        file.visititems(note)
        bluelake = "Bluelake version" in file.attrs
    if bluelake:
        return _read_bluelake(
            path, [name for name in found if name.split("/")[0] in BLUELAKE_UNITS]
        )
    origin: list[int] = []

    def load(name: str) -> tuple[Array | None, np.ndarray]:
        with h5py.File(path) as file:
            rows = file[name][...]
        if not rows.dtype.names:
            return None, rows
        origin.append(int(rows["Timestamp"][0]) if rows.size else 0)
        return (rows["Timestamp"].astype(np.int64) - origin[0]) * NANOSECOND, rows["Value"]

    stamped = {
        name: {"Timestamp", "Value"} <= {*(dtype.names or ())} for name, dtype in found.items()
    }
    usable = [name for name, dtype in found.items() if stamped[name] or dtype.kind in "iuf"]
    return ChannelTable([Channel(name, "", stamped[name], partial(load, name)) for name in usable])


def _read_bluelake(path: Path, names: list[str]) -> ChannelTable:
    pylake, origin = library("lumicks.pylake", "a Bluelake HDF5 file"), list[int]()

    def load(name: str) -> tuple[Array, np.ndarray]:
        file = pylake.File(str(path))
        with file.h5, warnings.catch_warnings(action="ignore"):  # it prefers its own attributes
            group, _, channel = name.partition("/")
            found = file[group][channel]
            stamps, values = np.asarray(found.timestamps), np.asarray(found.data)
        origin.append(int(stamps[0]) if stamps.size else 0)
        return (stamps - origin[0]) * NANOSECOND, values

    units = [BLUELAKE_UNITS[name.split("/")[0]] for name in names]
    return ChannelTable(
        [Channel(n, u, True, partial(load, n)) for n, u in zip(names, units, strict=True)]
    )


def read_tdms(path: Path) -> ChannelTable:
    """LabVIEW's. A waveform brings its clock."""
    file, channels = library("nptdms", "a TDMS file").TdmsFile.read(path), []

    def load(channel: Any, timed: bool) -> tuple[Array | None, np.ndarray]:
        return channel.time_track() if timed else None, channel[:]

    for group in file.groups():
        for channel in (each for each in group.channels() if each.dtype.kind in "iuf"):
            timed = {"wf_increment", "wf_start_offset"} <= channel.properties.keys()
            unit = str(channel.properties.get("unit_string", ""))
            channels.append(
                Channel(f"{group.name}/{channel.name}", unit, timed, partial(load, channel, timed))
            )
    return ChannelTable(channels)


def read_igor(path: Path) -> ArrayTable:
    """An Asylum Research force curve. It turns from approach to retraction where it is lowest."""
    (curve,) = library("afmformats.formats.fmt_igor", "an Igor binary wave").load_igor(path)
    data, count = curve["data"], len(curve["data"]["force"])
    columns = {"time (s)": np.arange(count) / curve["metadata"]["rate approach"]}
    names = {"height (measured)": "measured height (m)", "height (piezo)": "piezo height (m)"}
    columns |= {
        label: data[name]
        for name, label in (names | {"force": "force (N)"}).items()
        if name in data
    }
    segments = [Segment("extend", 1), Segment("retract", int(data["height (piezo)"].argmin()) + 2)]
    return ArrayTable([*columns], [*columns.values()], segments)
