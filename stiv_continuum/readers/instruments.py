"""The files of instruments, through the libraries of the extra `instruments`."""

import importlib
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.readers.labels import stated_unit, unit_among, unit_beside
from stiv_continuum.readers.numpy_table import array_channel
from stiv_continuum.readers.recording import Channel, Clock, Recording, Samples, Segment

NANOSECOND = 1e-9
BLUELAKE_UNITS = {"Force LF": "pN", "Force HF": "pN", "Distance": "um", "Trap position": "um"}
LABVIEW_ZERO = np.datetime64("1905")  # a waveform that was given no start has one in 1904


def library(module: str, kind: str) -> Any:
    """Import it, or say how to get it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return importlib.import_module(module)
    except ImportError:
        package = module.partition(".formats")[0]
        raise InputError(
            f"it is {kind}, which needs the package {package}: run `pip install {package}`, or "
            "export the curve as text"
        ) from None


def stamped_clock(stamps: np.ndarray, ends_frames: bool = False) -> Clock:
    """From nanoseconds since 1970, of which a float would lose the last digits."""
    epoch = int(stamps[0]) if stamps.size else 0
    since = (stamps.astype(np.int64) - epoch).astype(float)
    return Clock(since * NANOSECOND, "s", epoch, ends_frames)


def read_bluelake(path: Path, names: list[str]) -> Recording:
    """Its forces, distances and trap positions, among the datasets with these `names`."""
    pylake = library("lumicks.pylake", "a Bluelake HDF5 file")

    def load(group: str, name: str) -> Samples:
        file = pylake.File(str(path))
        with file.h5, warnings.catch_warnings(action="ignore"):  # it prefers its own attributes
            found, by_frame = file[group][name], bool(file.h5[group][name].dtype.names)
            clock = stamped_clock(np.asarray(found.timestamps), by_frame)
            return Samples(np.asarray(found.data), clock)

    places = [name.partition("/")[::2] for name in names]
    return Recording(
        [
            Channel(name, BLUELAKE_UNITS[group], partial(load, group, name), group, timed=True)
            for group, name in places
            if group in BLUELAKE_UNITS
        ]
    )


def read_tdms(path: Path) -> Recording:
    """LabVIEW's. A waveform brings its clock."""
    file, channels = library("nptdms", "a TDMS file").TdmsFile.read(path), []
    for group in file.groups():
        for each in (each for each in group.channels() if each.dtype.kind in "iufM"):
            unit, keys = unit_beside(each.name, unit_among(each.properties)), each.properties.keys()
            if "wf_increment" in keys and keys & {"wf_start_offset", "wf_start_time"}:
                channel = Channel(each.name, unit, partial(_waveform, each), timed=True)
            else:
                channel = array_channel(each.name, unit, each[:])
            channels.append(channel._replace(group=group.name))
    return Recording(channels)


def _waveform(channel: Any) -> Samples:
    settings, epoch = channel.properties, None
    settings.setdefault("wf_start_offset", 0.0)
    if isinstance(start := settings.get("wf_start_time"), np.datetime64) and start > LABVIEW_ZERO:
        epoch = int(start.astype("datetime64[ns]").astype(np.int64))
    unit = stated_unit(str(settings.get("wf_xunit_string", ""))) or "s"
    return Samples(channel[:], Clock(channel.time_track(), unit, epoch))


def read_igor(path: Path) -> Recording:
    """An Asylum Research force curve. It turns from approach to retraction where it is lowest."""
    (curve,) = library("afmformats.formats.fmt_igor", "an Igor binary wave").load_igor(path)
    data = curve["data"]
    clock = Clock(np.arange(len(data["force"])) / curve["metadata"]["rate approach"])
    known = {
        "height (measured)": ("measured height", "m"),
        "height (piezo)": ("piezo height", "m"),
        "force": ("force", "N"),
    }
    channels = [
        Channel(name, unit, partial(Samples, data[key], clock), timed=True)
        for key, (name, unit) in known.items()
        if key in data
    ]
    segments = [Segment("extend", 1), Segment("retract", int(data["height (piezo)"].argmin()) + 2)]
    return Recording(channels, segments=segments)
