"""The rows of a measured file, in the file's own units, with what is amiss in them mended."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, doubt, remark
from stiv_continuum.case import schema
from stiv_continuum.case.readers.channels import resampled
from stiv_continuum.case.readers.choice import error_column, measured_columns
from stiv_continuum.case.readers.names import names_a_force, names_a_length, unit_of
from stiv_continuum.case.readers.sources import opened
from stiv_continuum.case.readers.table import Columns, Table
from stiv_continuum.case.readers.tables import from_origin, require_increasing, without_repeats
from stiv_continuum.case.units import in_si

FEWEST_ROWS = 3
SAME_SEGMENT = {"approach": "extend", "retraction": "retract"}


class MeasuredRows(NamedTuple):
    """Some of time, length and force, in that order."""

    columns: Columns
    roles: list[str]
    sources: dict[str, str]
    """For each role, and for "error", the column that was taken."""
    errors: Array | None


def read_rows(path: Path, options: schema.Data, fitted: str) -> MeasuredRows:
    """With the forces of `options.force_file` if that is given, and the `fitted` role's errors."""
    if options.force_file is None:
        return _read(path, options, needs_force=True, fitted=fitted)
    if options.error_column is not None:
        raise InputError("data.error_column cannot be used with data.force_file: leave it out")
    lengths = _read(path, options, needs_force=False)
    other = Path(options.force_file)
    forces = _read(other, schema.Data(decimal=options.decimal), needs_force=True, timed=True)
    (times, length), (own_times, force) = lengths.columns.values.T, forces.columns.values.T[[0, -1]]
    own_times = own_times * _ratio(
        forces.columns.labels[0], lengths.columns.labels[0], "time", other
    )
    shared = (times >= own_times[0]) & (times <= own_times[-1])
    if shared.sum() < FEWEST_ROWS:
        raise InputError(
            f"{path} has times from {times[0]:g} to {times[-1]:g}, and {other} from "
            f"{own_times[0]:g} to {own_times[-1]:g}: they must overlap, and be in one unit"
        )
    notes = lengths.columns.notes + forces.columns.notes
    if forces.errors is not None:
        text = f"{other.name}: its errors were not used, as its forces are resampled."
        notes += (remark(Code.ERRORS_UNUSED, text),)
    if not shared.all():
        notes += (
            remark(
                Code.ROWS_LEFT_OUT,
                f"{path.name}: {(~shared).sum():,} rows have no force at their time, and were left "
                f"out.",
            ),
        )
    values = np.c_[times[shared], length[shared], resampled(times[shared], own_times, force)]
    labels = [*lengths.columns.labels, forces.columns.labels[-1]]
    sources = lengths.sources | {"force": f"{forces.sources['force']} of {other.name}"}
    joined = Columns(values, lengths.columns.lines[shared], labels, notes)
    return MeasuredRows(joined, ["time", "length", "force"], sources, None)


def _ratio(label: str, wanted: str, kind: str, path: Path) -> float:
    """From the unit in one header to that in the `wanted` one. Without a unit, they are alike."""
    own, other = unit_of(label), unit_of(wanted)
    if not (own and other) or own == other:
        return 1.0
    size, other_size = in_si(own, kind), in_si(other, kind)
    if size is None or other_size is None:
        raise InputError(
            f"{path}: {label!r} is in {own!r}, and must go with {wanted!r}, which is in {other!r}: "
            f"head both with a unit of {kind}"
        )
    return size / other_size


def _read(
    path: Path, options: schema.Data, needs_force: bool, timed: bool = False, fitted: str = "force"
) -> MeasuredRows:
    with opened(path, 2, options.decimal) as table:
        chosen = measured_columns(table, options.columns, options.length, needs_force)
        if timed and "time" not in chosen and not any(table.labels):
            chosen = {"time": chosen["length"], "force": chosen["force"]}
        _require_roles(table, chosen, needs_force, timed)
        roles = [*chosen]
        if (
            needs_force
            and (errors := error_column(table, options.error_column, fitted)) is not None
        ):
            chosen["error"] = errors
        columns = table.read([*chosen.values()], [True] * len(chosen))
        columns = _without_gaps(_segment(table, columns, options.segment))
        if not any(table.labels) and (columns.values[0] == [*chosen.values()]).all():
            columns = columns.noted(
                doubt(
                    Code.NUMBERED_HEADER,
                    f"line {columns.lines[0]} counts 0, 1, …, like a header of column numbers, and "
                    "was taken for data. If it is a header, start it with #.",
                )
            )
        sources = {
            role: f"column {c + 1}" + (f", {table.labels[c]!r}" if table.labels[c] else "")
            for role, c in chosen.items()
        }
    columns = columns._replace(notes=tuple(note.about(path.name) for note in columns.notes))
    if "time" in chosen:
        origin = (
            columns.values[0, 0] if columns.elapsed is None or timed or not needs_force else 0.0
        )
        columns = _with_distinct_times(without_repeats(from_origin(columns, origin), path), path)
    spreads = None
    if "error" in chosen:
        own = columns.labels[roles.index(fitted if fitted in roles else "force")]
        spreads = columns.values[:, -1] * _ratio(columns.labels[-1], own, fitted, path)
        columns = columns._replace(values=columns.values[:, :-1], labels=columns.labels[:-1])
        if not (spreads > 0).all():
            del sources["error"]
            note = remark(
                Code.ERRORS_UNUSED,
                f"{path.name}: its errors are not all above zero, so they were not used.",
            )
            columns, spreads = columns.noted(note), None
    return MeasuredRows(columns, roles, sources, spreads)


def _require_roles(table: Table, chosen: dict[str, int], needs_force: bool, timed: bool) -> None:
    labels = {role: table.labels[column] for role, column in chosen.items()}
    for role, column in chosen.items():
        if not table.numeric[column]:
            raise InputError(
                f"column {column + 1}, {labels[role]!r}, holds no numbers, and would be the {role}"
            )
    if (timed or not needs_force) and "time" not in chosen:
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
    if names_a_force(labels.get("length", "")) or names_a_length(labels.get("force", "")):
        raise InputError(
            f"{labels.get('length', labels.get('time'))!r} would be the extension and "
            f"{labels.get('force')!r} the force: list data.columns as extension and force, or as "
            f"time, extension and force"
        )


def _segment(table: Table, columns: Columns, wanted: int | str | None) -> Columns:
    names = [segment.name.casefold() for segment in table.segments]
    listed = ", ".join(f"{number} {name!r}" for number, name in enumerate(names, 1))
    if wanted is None:
        if len(names) > 1:
            return columns.noted(
                remark(
                    Code.PART_CHOSEN,
                    f"all its segments were read ({listed}). data.segment chooses one.",
                )
            )
        return columns
    if isinstance(wanted, str):
        name = SAME_SEGMENT.get(wanted.casefold(), wanted.casefold())
        if names.count(name) > 1:
            raise InputError(f"several segments are named {wanted!r}: give a number, from {listed}")
        number = names.index(name) + 1 if name in names else 0
    else:
        number = wanted
    if not 1 <= number <= len(names):
        raise InputError(f"data.segment is {wanted!r}, and its segments are: {listed or 'none'}")
    starts = [segment.first_line for segment in table.segments]
    return columns.rows(np.searchsorted(starts, columns.lines, "right") == number)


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
