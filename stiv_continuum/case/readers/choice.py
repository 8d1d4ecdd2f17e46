"""Which columns of a table to take."""

from collections.abc import Sequence

from discrete_ref.errors import InputError
from stiv_continuum.case.readers.names import bare, is_error_of, meaning, stem
from stiv_continuum.case.readers.table import Table

type Names = Sequence[Sequence[str]]
"""For each column that is wanted, what it is usually called."""


def choose(table: Table, columns: list[int | str] | None, wanted: Names) -> list[int]:
    """The indices that `columns` gives, else those that the header names, else all in order."""
    if columns is not None:
        if len(columns) != len(wanted):
            raise InputError(f"columns has {len(columns)} entries: give {len(wanted)}")
        return [column_index(table, column) for column in columns]
    present = _present(table)
    if not wanted:
        return present
    matches = [_named(names, table.labels) for names in wanted]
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
    table: Table, columns: list[int | str] | None, length: str | None, needs_force: bool = True
) -> dict[str, int]:
    """The column of each role that a measured file has, in the order time, length, force.

    Args:
        length: "control" if a trap's or a stage's position is preferred to an extension.
        needs_force: false for a file of times and lengths, whose forces are in another.
    """
    present = _present(table)
    if columns is None and any(meaning(table.labels[column]).role for column in present):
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
    if len(chosen) == 2 and meaning(table.labels[chosen[0]]).role == "time":
        roles[0] = "time"
    return dict(zip(roles, chosen, strict=True))


def error_column(table: Table, given: int | str | None, fitted: str) -> int | None:
    """The one that is given, or the only one that is headed as an error of the `fitted` role."""
    if given is not None:
        return column_index(table, given)
    found = [
        c for c in _present(table) if is_error_of(table.labels[c], fitted) and table.numeric[c]
    ]
    return found[0] if len(found) == 1 else None


def _by_header(table: Table, length: str | None, needs_force: bool) -> dict[str, int]:
    meanings = {column: meaning(table.labels[column]) for column in _present(table)}

    def best(role: str) -> int | None:
        ranks = {column: each.rank for column, each in meanings.items() if each.role == role}
        first = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        if len(first) > 1:
            names = ", ".join((table.aliases or table.labels)[column] for column in first)
            raise InputError(
                f"it is ambiguous which column is the {role} ({names}): choose with `columns`, "
                f"from {table.header}"
            )
        return first[0] if first else None

    kinds = ("control", "extension") if length == "control" else ("extension", "control")
    found = {
        "time": best("time"),
        "length": next((c for c in map(best, kinds) if c is not None), None),
    }
    if needs_force:
        found["force"] = best("force")
    # A length or a force may be the one column with an unknown name. A time never is.
    unknown = [
        c for c, each in meanings.items() if not each.role and table.labels[c] and table.numeric[c]
    ]
    lacking = [role for role in found if found[role] is None and role != "time"]
    if len(unknown) == len(lacking) == 1:
        found[lacking[0]] = unknown[0]
    elif len(unknown) == len(lacking) == 2 == len(meanings) - 1:
        found |= dict(zip(lacking, unknown, strict=True))
    elif unknown and lacking:
        raise _ambiguous(table, "2 or 3")
    return {role: column for role, column in found.items() if column is not None}


def _present(table: Table) -> list[int]:
    """All columns but empty ones at the left, as in a sheet that starts in column B."""
    used = [
        bool(label or numeric) for label, numeric in zip(table.labels, table.numeric, strict=True)
    ]
    last = len(used) - next(i for i, numeric in enumerate(reversed(table.numeric)) if numeric)
    if any(meaning(label).role for label in table.labels[last:]):
        last = len(used)
    return list(range(used.index(True), last))


def _ambiguous(table: Table, sizes: str) -> InputError:
    listed = f" ({table.header})" if any(table.labels) else ""
    return InputError(
        f"{table.place} has {len(_present(table))} columns{listed}, and it is ambiguous which to "
        f"use: choose {sizes} by name or number with `columns`"
    )


def _named(names: Sequence[str], header: list[str]) -> list[int]:
    """The columns with one of these names, or else with a name that starts with one."""
    exact = [index for index, label in enumerate(header) if bare(label) in names]
    return exact or [index for index, label in enumerate(header) if stem(label) in names]


def column_index(table: Table, column: int | str) -> int:
    """From a number that counts from 1, or a name in any letter case, with or without its unit."""
    if isinstance(column, int):
        if column > len(table.labels):
            raise InputError(f"there is no column {column}: choose from 1 to {len(table.labels)}")
        return column - 1
    found: list[int] = []
    for names in (table.aliases, table.labels):
        found = found or [i for i, name in enumerate(names) if name.casefold() == column.casefold()]
    found = found or [i for i, label in enumerate(table.labels) if bare(label) == bare(column)]
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} columns are named {column!r} (the header is: {table.header}): "
            "correct the name, or give a number"
        )
    return found[0]
