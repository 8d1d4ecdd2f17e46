"""The loading that a case describes."""

from functools import partial

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, remark
from discrete_ref.pulling.loading import FunctionLoading, Loading, PiecewiseLinear, Ramp, Sine
from stiv_continuum.case import schema
from stiv_continuum.case.case import CaseTables
from stiv_continuum.readers.columns.taking import (
    Target,
    from_origin,
    read_columns,
    require_increasing,
    rescaled,
    without_repeats,
)
from stiv_continuum.readers.names import (
    EXTENSION,
    FORCE,
    TIME,
    TRAP,
    names_a_force,
    names_a_length,
)
from stiv_continuum.readers.recording import Channel


def read_loading(case: CaseTables, notes: list[Note]) -> Loading:
    """The loading. What a user should be told of it goes into `notes`."""
    given = case.loading
    if given.kind == "ramp":
        return Ramp(given.start, given.rate)
    if given.kind == "sine":
        return Sine(given.start, given.amplitude, given.period)
    if given.kind == "function":
        return FunctionLoading(given.function, given.kinks)
    table = _table(given, case, notes)
    if not given.resample:
        return table
    smooth = table.resampled(given.resample)
    residual = np.std(smooth.sample(table.times) - table.extensions)
    notes.append(
        remark(
            Code.LOADING_RESAMPLED,
            f"The loading's {table.times.size:,} rows were fitted by {given.resample} straight "
            f"pieces, with an rms residual of {residual:.3g}.",
        )
    )
    return smooth


def _kinds(device: str, channels: list[Channel]) -> tuple[str, str]:
    """What the two columns measure. One headed as what the device leaves free is refused."""
    channel, label = channels[1], channels[1].label
    if device != "force" and names_a_force(channel):
        raise InputError(
            f'the loading\'s column is headed {label!r}, but device.kind is "{device}", '
            'which prescribes a length: set device.kind = "force", or choose another column'
        )
    if device == "force" and names_a_length(channel):
        raise InputError(
            f'the loading\'s column is headed {label!r}, but device.kind is "force": '
            'choose the force\'s column, or set device.kind to "extension" or "trap"'
        )
    return "time", "force" if device == "force" else "length"


def _table(given: schema.TableLoading, case: CaseTables, notes: list[Note]) -> PiecewiseLinear:
    device, end = case.device.kind, case.time.end
    shift, other, *_ = (given.offset or []) + [0.0, 0.0]
    rounding, cut = 1e-12 * end + 4 * np.spacing(abs(shift)), ""
    if given.points is not None:
        rows = rescaled(np.reshape(given.points, (-1, 2)), given)
        source = first = last = "loading.points"
    else:
        control = {"extension": EXTENSION, "force": FORCE, "trap": TRAP}[device]
        target = Target(case.file_units, partial(_kinds, device), "loading.scale")
        columns = read_columns(given.file, given, [TIME, control], target=target)
        if columns.elapsed is not None and abs(start := columns.values[0, 0]) < 1e3 * end:
            columns = from_origin(columns, start * (abs(start) > rounding))
        cut = "".join(f" ({note})" for note in columns.notes if note.code is Code.CUT_SHORT)
        if columns.elapsed is None:
            columns = require_increasing(without_repeats(columns, given.file), "time", given.file)
        rows, source = columns.values, str(given.file)
        first, last = (f"{source}: line {line}" for line in columns.lines[[0, -1]])
        notes += columns.notes
    if rows.size and rows[0, 0] > rounding:
        raise InputError(
            f"{first}: the loading starts at time {rows[0, 0]:.10g}, after 0: add a row, or set "
            f"loading.offset = [{float(shift - rows[0, 0])!r}, {other!r}]"
        )
    try:
        table = PiecewiseLinear(*rows.T)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if rows[-1, 0] < end - rounding:
        raise InputError(
            f"{last}: the loading ends at time {rows[-1, 0]:.15g}, before time.end = {end:.15g}: "
            f"extend the table, or lower time.end{cut}"
        )
    return table
