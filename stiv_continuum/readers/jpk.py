"""A JPK force curve, with the channels and the names of its text export.

afmformats reads the archive, its settings and its raw channels. It refuses channels that JPK's own
program has saved as floats, and those that are left in volts, so the calibration is applied here.
"""

import zipfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.readers.instruments import library
from stiv_continuum.readers.recording import Channel, Clock, Recording, Samples, Segment

KIND = "a JPK force file"


class _Part(NamedTuple):
    """A segment that has data."""

    settings: dict[str, Any]
    members: dict[str, str]
    """By channel, where the archive holds it."""
    start: float
    duration: float


def read_jpk(path: Path) -> Recording:
    """All segments, one after another."""
    module = library("afmformats.formats.fmt_jpk.jpk_reader", KIND)
    try:
        parts = _parts(module.JPKReader(path), path)
    finally:  # afmformats keeps an archive open by its name, and would miss a new file of that name
        if kept := module.ArchiveCache.open_archives.pop(path, None):
            kept.close()
    if not parts:
        raise InputError("none of its segments has data")
    names = [name for name in parts[0].members if all(name in part.members for part in parts)]
    times, segments = list[Array](), []
    for part in parts:
        style = part.settings["force-segment-header.settings.style"]
        segments.append(Segment(style, sum(map(len, times)) + 1))
        count = _stored(path, part, names[0]).size
        times.append(part.start + (np.arange(count) + 0.5) * part.duration / count)
    clock = Clock(np.concatenate(times))
    channels = [
        Channel(name, _unit(parts[0], name), partial(_load, path, parts, name, clock), timed=True)
        for name in names
    ]
    return Recording(channels, segments=segments, clock_name="seriesTime")


def _parts(reader: Any, path: Path) -> list[_Part]:
    if len(reader) != 1:
        raise InputError(f"it is a map of {len(reader)} curves: export the one that is wanted")
    with zipfile.ZipFile(path) as archive:
        filled = {member.filename for member in archive.infolist() if member.file_size}
    parts, elapsed = [], 0.0
    for number in reader.get_index_segment_numbers(0):
        settings = reader._get_index_segment_properties(0, number)
        folder, members = reader.get_index_segment_path(0, number), {}
        for name in settings["channels.list"].split():
            if (member := folder + settings.get(f"channel.{name}.data.file.name", "")) in filled:
                members[name] = member
        duration = settings.get("force-segment-header.duration", 0.0)
        if members:
            parts.append(_Part(settings, members, elapsed, duration))
        elapsed += duration
    return parts


def _load(path: Path, parts: list[_Part], name: str, clock: Clock) -> Samples:
    if len({_unit(part, name) for part in parts}) > 1:
        raise InputError(f"its segments have {name} in different units: export one of them as text")
    values = np.concatenate([_calibrated(_stored(path, part, name), part, name) for part in parts])
    if values.size != clock.times.size:
        raise InputError(f"{name} has {values.size:,} values, and the curve {clock.times.size:,}")
    return Samples(values, clock)


def _stored(path: Path, part: _Part, name: str) -> Array:
    own, settings = f"channel.{name}.", part.settings
    with zipfile.ZipFile(path) as archive, archive.open(part.members[name]) as file:
        if "float" in settings.get(f"{own}type", settings.get(f"{own}data.type", "")):
            return np.frombuffer(file.read(), ">f4").astype(float)
        return library("afmformats.formats.fmt_jpk.jpk_data", KIND).load_dat_raw(
            file, name, settings
        )


def _slot(part: _Part, name: str) -> str:
    """The calibration that afmformats takes for this channel, or else the file's own default."""
    known = library("afmformats.formats.fmt_jpk.jpk_data", KIND)
    prefix = f"channel.{name}.conversion-set."
    for column, names in known.JPK_COLUMNS.items():
        slot = known.JPK_SLOTS[column]
        if name in names and f"{prefix}conversion.{slot}.scaling.multiplier" in part.settings:
            return slot
    return part.settings.get(f"{prefix}conversions.default", "")


def _calibrated(stored: Array, part: _Part, name: str) -> Array:
    """Each calibration is a straight line from the one that it is based on."""
    prefix, settings = f"channel.{name}.conversion-set.", part.settings
    slot, steps = _slot(part, name), list[str]()
    while slot != settings.get(f"{prefix}conversions.base", ""):
        if (own := f"{prefix}conversion.{slot}.") in steps:
            raise InputError(f"the calibrations of {name} are based on each other")
        steps.append(own)
        slot = settings[f"{own}base-calibration-slot"]
    for own in reversed(steps):
        stored = settings[f"{own}scaling.multiplier"] * stored + settings[f"{own}scaling.offset"]
    return stored


def _unit(part: _Part, name: str) -> str:
    scaling = f"conversion-set.conversion.{_slot(part, name)}.scaling"
    places = scaling, "data.encoder.scaling", "encoder.scaling", "data"
    keys = [f"{place}.{key}" for place in places for key in ("unit.unit", "unit")] + ["unit.unit"]
    return next(filter(None, (part.settings.get(f"channel.{name}.{key}") for key in keys)), "")
