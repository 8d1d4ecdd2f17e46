"""Which columns of a table to take."""

from collections.abc import Sequence
from functools import partial
from operator import attrgetter

from discrete_ref.errors import InputError
from stiv_continuum.readers.names import (
    bare,
    meaning,
    names_a_length,
    stem,
    title,
)
from stiv_continuum.readers.recording import Recording

type Names = Sequence[Sequence[str]]
"""For each column that is wanted, what it is usually called."""


def choose(table: Recording, columns: list[int | str] | None, wanted: Names) -> list[int]:
    """The indices that `columns` gives, else those that the header names, else all in order."""
    if columns is not None:
        if len(columns) != len(wanted):
            raise InputError(f"columns has {len(columns)} entries: give {len(wanted)}")
        return [column_index(table, column) for column in columns]
    present = present_columns(table)
    if not wanted:
        return present
    matches = [_named(names, [*map(title, table.channels)]) for names in wanted]
    found = [match[0] for match in matches if len(match) == 1]
    if len(set(found)) == len(wanted):
        return found
    if len(present) != len(wanted):
        raise _ambiguous(table, str(len(wanted)))
    if len(set(found)) == len(found) == len(wanted) - 1:
        (other,) = set(present) - set(found)
        return [match[0] if len(match) == 1 else other for match in matches]
    return present


def measured_columns(
    table: Recording, columns: list[int | str] | None, length: str | None, needs_force: bool = True
) -> dict[str, int]:
    """The column of each role that a measured file has, in the order time, length, force.

    Args:
        length: "control" if a trap's or a stage's position is preferred to an extension.
        needs_force: false for a file of times and lengths, whose forces are in another.
    """
    present = present_columns(table)
    if columns is None and any(meaning(table.channels[column]).role for column in present):
        return _by_header(table, length, needs_force)
    chosen = present if columns is None else [column_index(table, each) for each in columns]
    if not needs_force and len(chosen) == 2:
        return dict(zip(("time", "length"), chosen, strict=True))
    if len(chosen) not in (2, 3) or not needs_force:
        if columns is None:
            raise _ambiguous(table, "2 or 3" if needs_force else "2")
        raise InputError(
            f"columns has {len(chosen)} entries: give {'2 or 3' if needs_force else 2}"
        )
    roles = ["time", "length", "force"][-len(chosen) :]
    if len(chosen) == 2 and meaning(table.channels[chosen[0]]).role == "time":
        roles[0] = "time"
    return dict(zip(roles, chosen, strict=True))


def force_columns(table: Recording, given: int | str | None) -> dict[str, int]:
    """The time and the force in a `force_file`."""
    present = present_columns(table)
    meanings = {column: meaning(table.channels[column]) for column in present}
    time = _best(table, "time", "data.columns")
    if time is None and not meanings[present[0]].role:
        time = present[0]
    if time is None:
        raise InputError(
            f"it has no times, on which data.force_file is joined: its header is {table.header}"
        )
    if given is not None:
        chosen = table.channels[column := column_index(table, given)]
        if column == time or names_a_length(chosen):
            what = "the time" if column == time else "a length"
            raise InputError(
                f"data.force_column is {given!r}, which is {what}: choose from {table.header}"
            )
        return {"time": time, "force": column}
    force = _best(table, "force", "data.force_column")
    others = [
        c for c in present if c != time and not meanings[c].role and table.channels[c].numeric
    ]
    if force is None and len(others) == 1:
        force = others[-1]
    if force is None:
        raise InputError(
            f"it is not clear which of its {len(present)} columns is the force (the header is: "
            f"{table.header}): choose one with data.force_column"
        )
    return {"time": time, "force": force}


def _best(table: Recording, role: str, key: str) -> int | None:
    """The column that is most plainly headed as this role. `key` would settle a tie."""
    meanings = {column: meaning(table.channels[column]) for column in present_columns(table)}
    ranks = {column: each.rank for column, each in meanings.items() if each.role == role}
    first = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if [bare(table.channels[column].name) for column in first] == ["x"]:
        first += [column for column in ranks if bare(table.channels[column].name) == "y"]
    if len(first) > 1:
        names = ", ".join(table.channels[column].path for column in first)
        raise InputError(
            f"it is ambiguous which column is the {role} ({names}): choose with {key}, "
            f"from {table.header}"
        )
    return first[0] if first else None


def _by_header(table: Recording, length: str | None, needs_force: bool) -> dict[str, int]:
    meanings = {column: meaning(table.channels[column]) for column in present_columns(table)}
    best = partial(_best, table, key="data.columns")
    kinds = ("control", "extension") if length == "control" else ("extension", "control")
    found = {
        "time": best("time"),
        "length": next((c for c in map(best, kinds) if c is not None), None),
    }
    if needs_force:
        found["force"] = best("force")
    # A length or a force may be the one column with an unknown name. A time never is.
    named = [c for c in meanings if table.channels[c].label and table.channels[c].numeric]
    unknown = [column for column in named if not meanings[column].role]
    lacking = [role for role in found if found[role] is None and role != "time"]
    if len(unknown) == len(lacking) == 1:
        found[lacking[0]] = unknown[0]
    elif len(unknown) == len(lacking) == 2 == len(meanings) - 1:
        found |= dict(zip(lacking, unknown, strict=True))
    elif unknown and lacking:
        raise _ambiguous(table, "2 or 3")
    return {role: column for role, column in found.items() if column is not None}


def present_columns(table: Recording) -> list[int]:
    """All columns but empty ones at the left, as in a sheet that starts in column B."""
    channels = table.channels
    numeric = [column for column, channel in enumerate(channels) if channel.numeric]
    if not numeric:
        raise InputError("it has no channel of numbers")
    end = numeric[-1] + 1
    if any(meaning(channel).role for channel in channels[end:]):
        end = len(channels)
    return [*range(next(c for c, each in enumerate(channels) if each.label or each.numeric), end)]


def _ambiguous(table: Recording, sizes: str) -> InputError:
    listed = f" ({table.header})" if any(c.label for c in table.channels) else ""
    return InputError(
        f"{table.place} has {len(present_columns(table))} columns{listed}, and it is ambiguous "
        f"which to use: choose {sizes} by name or number with `columns`"
    )


def _named(names: Sequence[str], header: list[str]) -> list[int]:
    """The columns with one of these names, or else with a name that starts with one."""
    exact = [index for index, label in enumerate(header) if bare(label) in names]
    return exact or [index for index, label in enumerate(header) if stem(label) in names]


def column_index(table: Recording, column: int | str) -> int:
    """From a number that counts from 1, or a name in any letter case, with or without its unit."""
    if isinstance(column, int):
        if column > len(table.channels):
            raise InputError(f"there is no column {column}: choose from 1 to {len(table.channels)}")
        return column - 1
    found: list[int] = []
    for form in (attrgetter("path"), attrgetter("label"), attrgetter("name")):
        names = [form(channel).casefold() for channel in table.channels]
        found = found or [i for i, name in enumerate(names) if name == column.casefold()]
    found = found or [i for i, each in enumerate(table.channels) if bare(each.name) == bare(column)]
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} columns are named {column!r} (the header is: {table.header}): "
            "correct the name, or give a number"
        )
    return found[0]
