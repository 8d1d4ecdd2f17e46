"""The rows of a measured file, in the file's own units, with what is amiss in them mended."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, remark
from stiv_continuum.readers.columns.choice import force_columns, measured_columns
from stiv_continuum.readers.columns.clocks import aligned, resampled, within
from stiv_continuum.readers.columns.errors import error_column, may_be_of_another
from stiv_continuum.readers.columns.taking import (
    Columns,
    from_origin,
    require_increasing,
    table_in,
    take,
    without_repeats,
)
from stiv_continuum.readers.names import names_a_force, names_a_length, title
from stiv_continuum.readers.options import Data
from stiv_continuum.readers.recording import Channel, Clock, Recording, in_segment, listed

FEWEST_ROWS = 3


class ErrorColumn(NamedTuple):
    """The errors of the fitted quantity, in their own unit."""

    values: Array
    channel: Channel
    source: str


class MeasuredRows(NamedTuple):
    """Some of time, length and force, in that order."""

    columns: Columns
    roles: list[str]
    sources: dict[str, str]
    """For each role, the column that was taken."""
    errors: ErrorColumn | None


def read_rows(path: Path, options: Data, fitted: str) -> MeasuredRows:
    """With the forces of `options.force_file` if that is given, and the `fitted` role's errors."""
    if options.force_file is None:
        if options.force_column is not None:
            raise InputError(
                "data.force_column chooses a column of data.force_file, and there is none. For one "
                "file, use data.columns"
            )
        return _read(path, options, fitted)
    if options.error_column is not None:
        raise InputError("data.error_column cannot be used with data.force_file: leave it out")
    lengths = _read(path, options, fitted)
    forces = _read(Path(options.force_file), options, "force", is_force_file=True)
    return _with_forces(lengths, forces, path, Path(options.force_file))


def _with_forces(
    lengths: MeasuredRows, forces: MeasuredRows, path: Path, other: Path
) -> MeasuredRows:
    """At the times of the lengths."""
    both = lengths.columns, forces.columns
    try:
        clock, own = aligned([Clock(c.values[:, 0], c.channels[0].unit, c.epoch) for c in both])
    except InputError as error:
        raise InputError(f"{other} and {path}: {error}") from None
    times, shared = clock.times, within(clock.times, own)
    if shared.sum() < FEWEST_ROWS:
        raise InputError(
            f"{path} has times from {times[0]:g} to {times[-1]:g}, and {other} from "
            f"{own.times[0]:g} to {own.times[-1]:g}: they must overlap, and be in one unit"
        )
    notes = [*lengths.columns.notes, *forces.columns.notes]
    if forces.errors is not None:
        text = f"{other.name}: its errors were not used, as its forces are resampled."
        notes.append(remark(Code.ERRORS_UNUSED, text))
    if not shared.all():
        text = f"{(~shared).sum():,} rows have no force at their time, and were left out."
        notes.append(remark(Code.ROWS_LEFT_OUT, text).about(path.name))
    force = resampled(times[shared], own.times, forces.columns.values[:, 1])
    values = np.c_[times[shared], lengths.columns.values[shared, 1], force]
    time, length = lengths.columns.channels
    channels = [time._replace(unit=clock.unit), length, forces.columns.channels[1]]
    sources = lengths.sources | {"force": f"{forces.sources['force']} of {other.name}"}
    joined = Columns(values, lengths.columns.lines[shared], channels, tuple(notes))
    return MeasuredRows(joined, ["time", "length", "force"], sources, None)


def _of_a_curve(options: Data, fitted: str, table: Recording) -> dict[str, int]:
    needs_force = options.force_file is None
    chosen = measured_columns(table, options.columns, options.length, needs_force)
    _require_roles(table, chosen, needs_force)
    errors = error_column(table, options.error_column, chosen, fitted) if needs_force else None
    return chosen if errors is None else chosen | {"error": errors}


def _of_the_forces(options: Data, table: Recording) -> dict[str, int]:
    chosen = force_columns(table, options.force_column)
    _require_roles(table, chosen, needs_force=True)
    errors = error_column(table, None, chosen, "force")
    return chosen if errors is None else chosen | {"error": errors}


def _read(path: Path, options: Data, fitted: str, is_force_file: bool = False) -> MeasuredRows:
    """The columns that are chosen for each role."""
    options = options.model_copy(update={"segment": None}) if is_force_file else options
    with table_in(path, 2, options) as table:
        if is_force_file:
            chosen = _of_the_forces(options, table)
        else:
            chosen = _of_a_curve(options, fitted, table)
        columns = take(table, [*chosen.values()], [True] * len(chosen))
        columns = _without_gaps(_segment(table, columns, options.segment))
        is_bare = not any(channel.label for channel in table.channels)
        if is_bare and (columns.values[0] == [*chosen.values()]).all():
            raise InputError(
                f"line {columns.lines[0]} counts 0, 1, …, and may be a header of column numbers or "
                "a row of data: start it with # if it is a header, or else put a header above it"
            )
        found = chosen.get("error") if options.error_column is None and not is_force_file else None
        if found is not None and may_be_of_another(table, found, chosen, fitted):
            raise InputError(
                f"{table.channels[found].label!r} names no quantity, and may be the error of the "
                f"{fitted} or of the column before it: set data.error_column = {found + 1} for the "
                "first, or to false"
            )
    sources = {role: _source(column, table.channels[column]) for role, column in chosen.items()}
    columns = columns._replace(notes=tuple(note.about(path.name) for note in columns.notes))
    if "time" in chosen:
        keeps_origin = columns.elapsed is None or options.force_file is not None
        columns = from_origin(columns, columns.values[0, 0] if keeps_origin else 0.0)
        columns = _with_distinct_times(without_repeats(columns, path), path)
    errors = None
    if "error" in chosen:
        errors = ErrorColumn(columns.values[:, -1], columns.channels[-1], sources.pop("error"))
        columns = columns._replace(values=columns.values[:, :-1], channels=columns.channels[:-1])
    return MeasuredRows(columns, [*sources], sources, errors)


def _source(column: int, channel: Channel) -> str:
    name = channel.path if title(channel) != channel.name else channel.label
    return f"column {column + 1}, {name!r}" if channel.name else f"column {column + 1}"


def _require_roles(table: Recording, chosen: dict[str, int], needs_force: bool) -> None:
    channels = {role: table.channels[column] for role, column in chosen.items()}
    for role, channel in channels.items():
        if not channel.numeric:
            raise InputError(
                f"column {chosen[role] + 1}, {channel.label!r}, holds no numbers, and would be the "
                f"{role}. A unit belongs in the header, and not beside each number"
            )
    if not needs_force and "time" not in chosen:
        raise InputError(
            f"it has no times, on which data.force_file is joined: its header is {table.header}"
        )
    if needs_force and "force" not in chosen:
        raise InputError(
            f"no column is a force (the header is: {table.header}). Choose one with data.columns, "
            "or if the forces are in another file, name that in data.force_file"
        )
    if len(chosen) < 2:
        raise InputError(
            f"no column is a length (the header is: {table.header}): choose one with data.columns"
        )
    for role, other, is_wrong in (
        ("length", "force", names_a_force),
        ("force", "length", names_a_length),
    ):
        if role in channels and is_wrong(channels[role]):
            raise InputError(
                f"{channels[role].label!r} is a {other}, and would be the "
                f"{role.replace('length', 'extension')}: list data.columns as extension and force, "
                "or as time, extension and force"
            )


def _segment(table: Recording, columns: Columns, wanted: int | str | None) -> Columns:
    if wanted is None:
        text = f"all its segments were read ({listed(table.segments)}). data.segment chooses one."
        return columns.noted(remark(Code.PART_CHOSEN, text)) if len(table.segments) > 1 else columns
    return columns.rows(in_segment(table.segments, wanted, columns.lines))


def _without_gaps(columns: Columns) -> Columns:
    whole = np.isfinite(columns.values).all(axis=1)
    if whole.sum() < min(FEWEST_ROWS, max(whole.size, 1)):
        raise InputError(
            f"only {whole.sum()} of its {whole.size:,} rows have a number in every chosen column"
        )
    if whole.all():
        return columns
    gaps = columns.lines[~whole]
    note = remark(
        Code.ROWS_LEFT_OUT,
        f"{gaps.size:,} rows with a gap were left out, the first at line {gaps[0]}.",
    )
    return columns.rows(whole).noted(note)


def _with_distinct_times(columns: Columns, path: Path) -> Columns:
    """Rows that share a reading of a coarse clock are spread evenly around it."""
    times = columns.values[:, 0]
    firsts = np.flatnonzero(np.r_[True, np.diff(times) != 0])
    require_increasing(columns.rows(firsts), "time", path)
    if firsts.size == times.size:
        return columns
    if firsts.size < FEWEST_ROWS:
        raise InputError(f"{path}: its times hardly change: choose other data.columns")
    centres, rows = (firsts + np.r_[firsts[1:], times.size] - 1) / 2, np.arange(times.size)
    step = np.ptp(times) / np.ptp(centres)
    beyond = rows - np.clip(rows, centres[0], centres[-1])
    values = np.c_[np.interp(rows, centres, times[firsts]) + step * beyond, columns.values[:, 1:]]
    return columns._replace(values=values).noted(
        remark(
            Code.TIMES_SPREAD,
            f"{path.name}: {times.size - firsts.size:,} rows repeat the time of the row before, so "
            "the times were spread evenly.",
        )
    )
