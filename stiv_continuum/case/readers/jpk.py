"""A JPK force curve, with the channels and the names of its text export.

afmformats reads the archive, its settings and its raw channels. It refuses the channels that JPK's
own program has processed and saved as floats, so those are calibrated here.
"""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.readers.instruments import library
from stiv_continuum.case.readers.table import ArrayTable, Segment

KIND = "a JPK force file"


def read_jpk(path: Path) -> ArrayTable:
    """All segments, one after another."""
    module = library("afmformats.formats.fmt_jpk.jpk_reader", KIND)
    try:
        return _segments(module.JPKReader(path), path)
    finally:  # afmformats keeps an archive open by its name, and would miss a new file of that name
        if kept := module.ArchiveCache.open_archives.pop(path, None):
            kept.close()


def _segments(reader: Any, path: Path) -> ArrayTable:
    if len(reader) != 1:
        raise InputError(f"it is a map of {len(reader)} curves: export the one that is wanted")
    parts, segments, rows, elapsed = [], [], 0, 0.0
    with zipfile.ZipFile(path) as archive:
        for number in reader.get_index_segment_numbers(0):
            settings = reader._get_index_segment_properties(0, number)
            part = _channels(archive, reader.get_index_segment_path(0, number), settings)
            if not part:
                continue
            count, duration = (
                len(next(iter(part.values()))),
                settings["force-segment-header.duration"],
            )
            times = elapsed + (np.arange(count) + 0.5) * duration / count
            parts.append({"seriesTime (s)": times} | part)
            segments.append(Segment(settings["force-segment-header.settings.style"], rows + 1))
            rows, elapsed = rows + count, elapsed + duration
    labels = [label for label in parts[0] if all(label in part for part in parts)]
    return ArrayTable(
        labels, [np.concatenate([p[label] for p in parts]) for label in labels], segments
    )


def _channels(archive: zipfile.ZipFile, folder: str, settings: dict[str, Any]) -> dict[str, Array]:
    raw, found = library("afmformats.formats.fmt_jpk.jpk_data", KIND), {}
    for name in settings["channels.list"].split():
        if member := settings.get(f"channel.{name}.data.file.name"):
            with archive.open(folder + member) as file:
                if "float" in settings.get(
                    f"channel.{name}.type", settings.get(f"channel.{name}.data.type", "")
                ):
                    values, unit = _calibrated(np.frombuffer(file.read(), ">f4"), name, settings)
                else:
                    values, unit, _ = raw.load_dat_unit(file, name, settings)
            found[f"{name} ({unit})"] = values
    return found if all(map(len, found.values())) else {}


def _calibrated(stored: np.ndarray, name: str, settings: dict[str, Any]) -> tuple[Array, str]:
    """Each calibration is a straight line from the one that it is based on."""
    prefix = f"channel.{name}.conversion-set."
    slot = shown = settings[f"{prefix}conversions.default"]
    factor, offset = 1.0, 0.0
    for _ in settings[f"{prefix}conversions.list"].split():
        if slot != settings[f"{prefix}conversions.base"]:
            own = f"{prefix}conversion.{slot}."
            offset += factor * settings[f"{own}scaling.offset"]
            factor *= settings[f"{own}scaling.multiplier"]
            slot = settings[f"{own}base-calibration-slot"]
    units = f"{prefix}conversion.{shown}.scaling.unit"
    unit = (
        settings.get(f"{units}.unit")
        or settings.get(units)
        or settings.get(f"channel.{name}.unit.unit", "")
    )
    return factor * stored.astype(float) + offset, unit
