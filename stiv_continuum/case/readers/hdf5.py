"""An HDF5 file's datasets of one dimension."""

from functools import partial
from pathlib import Path
from typing import Any

from stiv_continuum.case.readers.instruments import read_bluelake, stamped_clock
from stiv_continuum.case.readers.labels import unit_among, unit_beside
from stiv_continuum.case.readers.recording import Channel, Recording, Samples
from stiv_continuum.machine.libraries import load_h5py


def read_hdf5(path: Path) -> Recording:
    """Bluelake's is left to Pylake."""
    h5py, datasets = load_h5py(), dict[str, Any]()

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim == 1:
            datasets[name] = item

    with h5py.File(path) as file:
        file.visititems(note)
        if "Bluelake version" in file.attrs:
            return read_bluelake(path, [*datasets])
        channels = []
        for place, dataset in datasets.items():
            group, _, name = place.rpartition("/")
            stamped = {"Timestamp", "Value"} <= {*(dataset.dtype.names or ())}
            if stamped or dataset.dtype.kind in "iuf":
                load = partial(_load, path, place)
                channels.append(Channel(name, _unit(name, dataset), load, group, timed=stamped))
        return Recording(channels)


def _unit(name: str, dataset: Any) -> str:
    """From its name or its attributes; else from those of its group, or of the file."""
    unit = unit_beside(name, unit_among(dataset.attrs))
    for holder in (dataset.parent, dataset.file):
        unit = unit or unit_among(holder.attrs, f"{name}_") or unit_among(holder.attrs)
    return unit


def _load(path: Path, place: str) -> Samples:
    with load_h5py().File(path) as file:
        rows = file[place][...]
    if rows.dtype.names:
        return Samples(rows["Value"], stamped_clock(rows["Timestamp"]))
    return Samples(rows)
