"""What columns are usually called."""

import re
from typing import NamedTuple

from stiv_continuum.readers.recording import Channel
from stiv_continuum.readers.spellings import kind_of, powers, tidy

DURATION = ("elapsed", "duration")
TIME = ("time", "t", *DURATION)
EXTENSION = ("extension", "lambda", "λ", "length", "displacement")
TRAP = ("trap", "control", "stage", "lambda", "λ", "displacement")
STRAIN = ("strain", "length", "extension", "distance", "x", "z", "r", "coor")
FORCE = ("force", "tension", "stress", "f")
ENERGY = ("energy", "pmf", "potential", "u", "free")

UNIT_WORDS = ("unit", "units")

WORDS = {  # the first role with a word of the name is taken
    "other": {
        "pmf", "energy", "potential", "work", "index", "row", "frame", "unnamed", "speed",
        "magnet", "magnets", "contour", "persistence", "dwell",
    },
    "error": {"sd", "std", "stdev", "stddev", "sem", "se", "err", "error", "sigma", "uncertainty"},
    "time": {"time", "timestamp", "clock", "zeit", "temps", "tiempo"},
    "force": {"force", "tension", "stress", "load", "kraft", "deflection", "defl"},
    "control": {"trap", "stage", "piezo", "control", "height"},
    "extension": {*EXTENSION, "distance", "separation", "position"},
}  # fmt: skip
KINDS = {"time": "time", "force": "force", "control": "length", "extension": "length"}
"""Of the unit that goes with a role."""
_ROLES = {"time": "time", "force": "force", "length": "extension"}
_LETTERS = {"t": "time", "f": "force", "n": "other", "i": "other"} | dict.fromkeys(
    "xzld", "extension"
)
# An AFM's clock over all segments, its vertical deflection, and its height sensor by any name.
_FAVOURITE = re.compile(
    r"(seriestime|vdeflection|(measured ?|capacitivesensor|straingauge)height|height \(measured\))"
    r"\s*([(\[/]|$)"
)
_AFTER_THE_NAME = re.compile(r"\s*[(\[/].*")
_INDEX = re.compile(r"(N?\d+ ?[XYZ]?)?", re.IGNORECASE)  # a name such as 1X says only which
FAVOURED, PLAIN, QUALIFIED, INFERRED, DOUBTFUL = range(5)


class Meaning(NamedTuple):
    """What a column of a measured file holds, by its header."""

    role: str
    """time, extension, control, force or error; "other" if none of them, and "" if unknown."""
    rank: int = FAVOURED
    """Among the columns with one role, the lowest is meant."""


def bare(name: str) -> str:
    """A header in lower case, without its unit."""
    return _AFTER_THE_NAME.sub("", tidy(name)).strip().casefold()


def stem(name: str) -> str:
    """The word that says what a column is: "force" of "Force_x (pN)", "free" of "file.free"."""
    return re.split(r"[_ ]", bare(name))[0].rpartition(".")[2]


def words(name: str) -> list[str]:
    """Those before any bracket, in lower case."""
    name = re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", _AFTER_THE_NAME.sub("", tidy(name)))
    return re.findall(r"[^\W\d_]+", name.casefold())


def heads_units(name: str) -> bool:
    """Whether it is a name such as `force_unit`."""
    return any(word in UNIT_WORDS for word in words(name))


def role_by_word(name: str) -> str:
    """The role that a whole word of the name gives it, or ""."""
    own = {*words(name)} | (WORDS["error"] & {*re.findall(r"[(\[](\w+)", name.casefold())})
    if {"bead", "height"} <= own:  # of magnetic tweezers. An AFM's height is its control
        own = own - {"height"} | {"extension"}
    return next((role for role, known in WORDS.items() if known & own), "")


def role_by_name(name: str) -> str:
    """By its words, or failing that by a letter that stands first."""
    own = words(name)
    if not (role := role_by_word(name)) and {*DURATION} & {*own}:
        return "time"
    return role or _LETTERS.get(own[0] if own else "", "")


def title(channel: Channel) -> str:
    """Its name, or its group's if its own is a mere index."""
    if channel.group and _INDEX.fullmatch(channel.name):
        return channel.group.rpartition("/")[2]
    return channel.name


def role_by_unit(unit: str) -> str:
    """A length or a time must be in its own letter case, as nM and mS are other things."""
    kind = kind_of(unit)
    return _ROLES.get(kind if kind == "force" and len(unit) > 1 else kind_of(unit, False), "")


def meaning(channel: Channel) -> Meaning:
    """By its name, or failing that by its unit. A unit may overrule a name."""
    name, by_unit = title(channel), role_by_unit(channel.unit)
    if not channel.numeric and heads_units(name):
        return Meaning("other")
    if not (role := role_by_name(name)):
        return Meaning(by_unit, INFERRED)
    if role in KINDS and by_unit and KINDS[by_unit] != KINDS[role]:
        return Meaning("force" if by_unit == "force" else "other", INFERRED)
    if role in KINDS and powers(channel.unit) and kind_of(channel.unit) != KINDS[role]:
        return Meaning(role, DOUBTFUL)
    if _FAVOURITE.match(name.casefold()):
        return Meaning(role, FAVOURED)
    if name != channel.name or (not role_by_word(name) and {*DURATION} & {*words(name)}):
        return Meaning(role, INFERRED)
    return Meaning(role, PLAIN if len(words(name)) == 1 else QUALIFIED)


def names_a_force(channel: Channel) -> bool:
    """By its name or its unit."""
    return meaning(channel).role == "force"


def names_a_length(channel: Channel) -> bool:
    """By its unit, or by a name that can mean nothing else."""
    named = {*words(title(channel))} & {*EXTENSION, "distance"}
    return not names_a_force(channel) and bool(named or role_by_unit(channel.unit) == "extension")


def tabulated_quantity(channel: Channel) -> str | None:
    """Whether a potential's column is headed as a "force" or an "energy"."""
    name = bare(title(channel))
    if "potential of mean force" in name or stem(name) in ("pmf", "free"):
        return "energy"
    named = [quantity for quantity in ("force", "energy") if quantity in name]
    if len(named) != 1:
        named = [quantity for quantity in ("force", "energy") if quantity == kind_of(channel.unit)]
    return named[0] if named else None
