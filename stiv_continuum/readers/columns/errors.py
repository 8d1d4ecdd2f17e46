"""Which column holds the errors of the quantity that is fitted."""

import re

from discrete_ref.errors import InputError
from stiv_continuum.readers.columns.choice import column_index, present_columns
from stiv_continuum.readers.names import (
    KINDS,
    WORDS,
    bare,
    meaning,
    role_by_name,
    role_by_unit,
    title,
)
from stiv_continuum.readers.recording import Channel, Recording

_OF_AN_ERROR = WORDS["error"] | {"standard", "dev", "deviation", "of", "the", "mean", "bar", "y"}
_ROLES_OF = {"force": {"force"}, "length": {"extension", "control"}}
# A table with all of these is a run's own. They are the scatter of single pulls, and no errors.
_OF_A_RUN = {"work_sd", "force_sd", "extension_sd"}


def error_column(
    table: Recording, given: int | str | None, chosen: dict[str, int], fitted: str
) -> int | None:
    """The one that is given, or the only one that is headed as an error of the `fitted` role."""
    if fitted not in chosen or given is False:
        return None
    own = table.channels[chosen[fitted]]
    if given is not None:
        column = column_index(table, given)
        if _roles_named(table.channels[column]) & ({*KINDS} - _ROLES_OF[fitted]):
            raise InputError(
                f"data.error_column is {table.channels[column].label!r}, which is no error of the "
                f"{fitted}, and the {fitted} is what is fitted: choose another, or leave it out"
            )
        return column
    found, is_of_a_run = [], {each.label for each in table.channels} >= _OF_A_RUN
    for column in present_columns(table):
        channel = table.channels[column]
        if is_of_a_run and channel.label in _OF_A_RUN:
            continue
        if channel.numeric and meaning(channel).role == "error" and column not in chosen.values():
            # One that names nothing, and stands before the fitted column, is of the one it follows.
            between = may_be_of_another(table, column, chosen, fitted) and column < chosen[fitted]
            if _is_of(channel, own, fitted) and not between:
                found.append(column)
    return found[0] if len(found) == 1 else None


def may_be_of_another(table: Recording, column: int, chosen: dict[str, int], fitted: str) -> bool:
    """Whether an error names nothing, and follows a chosen column that is not the fitted one."""
    follows_another = column - 1 in {*chosen.values()} - {chosen[fitted]}
    return follows_another and not _roles_named(table.channels[column])


def _is_of(error: Channel, own: Channel, fitted: str) -> bool:
    """Whether it names nothing else than `own`: no other quantity, and no other sensor."""
    named, role = role_by_name(" ".join(_subject(error))), meaning(own).role
    if not _roles_named(error) <= _ROLES_OF[fitted] or (named and role in KINDS and named != role):
        return False
    return _marks(error) <= _marks(own)


def _subject(channel: Channel) -> list[str]:
    """The words of its name that say what it is the error of."""
    name = re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", title(channel))
    unit = re.findall(r"[^\W_]+", channel.unit.casefold())
    return [w for w in re.findall(r"[^\W_]+", bare(name)) if w not in {*_OF_AN_ERROR, *unit}]


def _roles_named(channel: Channel) -> set[str]:
    subject = " ".join(_subject(channel))
    by_name = role_by_name(subject) or ("other" if re.search(r"[^\W\d]", subject) else "")
    return {by_name, role_by_unit(channel.unit)} - {""}


def _marks(channel: Channel) -> set[str]:
    """What tells it from another of its kind, as in Force 2x."""
    return {word for word in _subject(channel) if word[0].isdigit() or not role_by_name(word)}
