"""Small files in the formats of instruments."""

import struct
import zipfile
from pathlib import Path

import numpy as np

from stiv_continuum.machine.libraries import load_h5py

START = 1_700_000_000 * 10**9


def bluelake(fast=(), slow=(), marked=True):
    """`fast` has (name, start in ns, rate, values), and `slow` (name, stamps in ns, values)."""
    with load_h5py().File("marker.h5", "w") as file:
        for name, start, rate, values in fast:
            file[name] = values
            stop = START + start + round(1e9 / rate) * len(values)
            file[name].attrs.update({"Kind": "Continuous", "Sample rate (Hz)": float(rate)})
            file[name].attrs.update({"Start time (ns)": START + start, "Stop time (ns)": stop})
        for name, stamps, values in slow:
            file[name] = np.rec.fromarrays([START + stamps, values], names="Timestamp,Value")
            file[name].attrs["Kind"] = "TimeSeries"
        if marked:
            file.attrs.update({"Bluelake version": "2.0", "File format version": 2})
    return "marker.h5"


def tdms(*channels):
    """Each is (name, values, properties)."""
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter("pull.tdms") as writer:
        writer.write_segment([ChannelObject("Pull", *channel) for channel in channels])
    return "pull.tdms"


def igor(piezo, deflection, sensor, rate=2):
    """A version 5 wave of three named columns, with the notes of an Asylum Research curve."""
    data = np.array([piezo, deflection, sensor], "<f4").tobytes()
    numbers = {"NumPtsPerSec": rate, "SpringConstant": 2, "InvOLS": 1, "InputTime": 2}
    numbers |= {"ApproachVelocity": 1, "RetractVelocity": 1, "ImagingMode": "Contact"}
    numbers |= dict.fromkeys(["TriggerChannel", "MicroscopeModel", "Version", "Date", "Time"], "x")
    note = "".join(f"\r{key}: {value}" for key, value in numbers.items()).encode() + b"\r"
    labels = b"".join(name.ljust(32, b"\0") for name in (b"", b"Raw", b"Defl", b"ZSnsr"))
    sizes = [320 + len(data), 0, len(note), 0, 0, 0, 0, 0, 0, len(labels), 0, 0, 0, 0, 0]
    wave = bytearray(320)
    struct.pack_into("<ih", wave, 12, 3 * len(piezo), 2)
    struct.pack_into("<4i", wave, 68, len(piezo), 3, 0, 0)
    Path("curve.ibw").write_bytes(struct.pack("<hh15i", 5, 0, *sizes) + wave + data + note + labels)
    return "curve.ibw"


def jpk(segments, calibrations, floats=False, defaults=None, step=1 / 8):
    """`segments` has (style, duration, volts by channel), stored as multiples of `step`.

    By channel, `calibrations` has (slot, factor, offset, unit), each based on the one before. The
    last is the default, unless `defaults` names another.
    """
    settings = []
    for name, steps in calibrations.items():
        own, slots = f"channel.{name}.", ["volts", *(each[0] for each in steps)]
        settings.append(f"{own}type={'float' if floats else 'integer'}-data")
        if not floats:
            encoder = {"type": "signedinteger", "scaling.multiplier": step, "scaling.offset": 0}
            encoder["scaling.unit.unit"] = "V"
            settings += [f"{own}encoder.{key}={value}" for key, value in encoder.items()]
        own += "conversion-set.conversion"
        settings += [
            f"{own}s.base=volts",
            f"{own}s.default={(defaults or {}).get(name, slots[-1])}",
            f"{own}s.list={' '.join(slots[1:])}",
        ]
        for base, (slot, factor, offset, unit) in zip(slots, steps, strict=False):
            keys = {"base-calibration-slot": base, "name": slot, "scaling.offset": offset}
            keys |= {"scaling.multiplier": factor, "scaling.unit.unit": unit}
            settings += [f"{own}.{slot}.{key}={value}" for key, value in keys.items()]
    with zipfile.ZipFile("curve.jpk-force", "w") as archive:
        archive.writestr("header.properties", "jpk-data-file=spm-forcefile\n")
        archive.writestr("segments/", "")
        for number, (style, duration, volts) in enumerate(segments):
            folder = f"segments/{number}/"
            own = [f"channels.list={' '.join(volts)}", f"force-segment-header.duration={duration}"]
            own += [f"force-segment-header.settings.style={style}"]
            own += [f"channel.{name}.data.file.name=channels/{name}.dat" for name in volts]
            archive.writestr(folder, "")
            archive.writestr(folder + "segment-header.properties", "\n".join(settings + own))
            for name, values in volts.items():
                stored = values.astype(">f4") if floats else np.rint(values / step).astype(">i4")
                archive.writestr(f"{folder}channels/{name}.dat", stored.tobytes())
    return "curve.jpk-force"
