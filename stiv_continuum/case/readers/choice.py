"""Which columns of a table to take."""

from collections.abc import Sequence

from discrete_ref.errors import InputError
from stiv_continuum.case.readers.names import bare, stem

type Names = Sequence[Sequence[str]]
"""For each column that is wanted, what it is usually called."""


def choose(
    columns: list[int | str] | None,
    layouts: Sequence[Names],
    header: list[str],
    count: int,
    at: str,
) -> list[int]:
    """The indices that `columns` gives, else those that the header names, else all `count`.

    Args:
        layouts: the sets of columns that would do, the best first. Without any, all are wanted.
        at: the place in the file, for a message.
    """
    sizes = " or ".join(str(len(layout)) for layout in layouts)
    if columns is not None:
        if len(columns) not in map(len, layouts):
            raise InputError(f"columns has {len(columns)} entries: give {sizes}")
        return [_column(column, header, count) for column in columns]
    for layout in layouts:
        matches = [_named(names, header) for names in layout]
        found = [match[0] for match in matches if len(match) == 1]
        if len(set(found)) == len(layout):
            return found
        if len(layout) == count and len(set(found)) == len(found) == count - 1:
            (other,) = set(range(count)) - set(found)
            return [match[0] if len(match) == 1 else other for match in matches]
    if layouts and count not in map(len, layouts):
        listed = f" ({', '.join(header[:30])})" if header else ""
        raise InputError(
            f"{at} has {count} columns{listed}, and it is ambiguous which to use: choose {sizes} "
            "by name or number with `columns`"
        )
    return list(range(count))


def _named(names: Sequence[str], header: list[str]) -> list[int]:
    """The columns with one of these names, or else with a name that starts with one."""
    exact = [index for index, label in enumerate(header) if bare(label) in names]
    return exact or [index for index, label in enumerate(header) if stem(label) in names]


def _column(column: int | str, header: list[str], count: int) -> int:
    if isinstance(column, int):
        if column > count:
            raise InputError(f"there is no column {column}: choose from 1 to {count}")
        return column - 1
    found = [i for i, label in enumerate(header) if label.casefold() == column.casefold()]
    found = found or [i for i, label in enumerate(header) if bare(label) == bare(column)]
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} columns are named {column!r} (the header is: "
            f"{', '.join(header[:30]) or 'missing'}): correct the name, or give a number"
        )
    return found[0]
