"""What columns are usually called."""

import re
from typing import NamedTuple

TIME = ("time", "t")
EXTENSION = ("extension", "lambda", "λ", "length", "displacement")
TRAP = ("trap", "control", "stage", "lambda", "λ", "displacement")
STRAIN = ("strain", "length", "extension", "distance", "x", "z", "r", "coor")
FORCE = ("force", "tension", "stress", "f")
ENERGY = ("energy", "pmf", "potential", "u", "free")

_UNIT = re.compile(r"\s*[(\[/（［].*")
_FULL_WIDTH = str.maketrans("（）［］", "()[]")


def bare(label: str) -> str:
    """A header in lower case, without its unit."""
    return _UNIT.sub("", label).strip().casefold()


def stem(label: str) -> str:
    """The word that says what a column is: "force" of "Force_x (pN)", "free" of "file.free"."""
    return re.split(r"[_ ]", bare(label))[0].rpartition(".")[2]


def unit_of(label: str) -> str:
    """As in "Force (pN)", "z / nm" or "Defl_pN_Rt"; "" if there is none."""
    label = label.translate(_FULL_WIDTH)
    if found := re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$|/\s*(\S+)$", label):
        return (found[1] or found[2]).strip()
    return next((word for word in re.split("[_ ]", label)[1:] if _kind_of_unit(word)), "")


def _kind_of_unit(unit: str) -> str:
    kinds = {"force": "[fpnuµμm]?N", "extension": "[pnuµμm]?m|Å", "time": "[fpnuµμm]?s|sec|min"}
    return next((kind for kind, pattern in kinds.items() if re.fullmatch(pattern, unit)), "")


class Meaning(NamedTuple):
    """What a column of a measured file holds, by its header."""

    role: str
    """time, extension, control, force or error; "other" if none of them, and "" if unknown."""
    rank: int = 0
    """Among the columns with one role, the lowest is meant."""


_WORDS = {  # the first role with a word of the label is taken
    "other": {"pmf", "energy", "potential", "work", "index", "row", "frame", "unnamed", "speed"},
    "error": {"sd", "std", "stdev", "stddev", "sem", "se", "err", "error", "sigma", "uncertainty"},
    "time": {"time", "timestamp", "clock", "zeit", "temps", "tiempo"},
    "force": {"force", "tension", "stress", "load", "kraft", "deflection", "defl"},
    "control": {"trap", "stage", "piezo", "control", "height"},
    "extension": {*EXTENSION, "distance", "separation", "position"},
}  # fmt: skip
_LETTERS = {"t": "time", "f": "force", "n": "other", "i": "other"} | dict.fromkeys(
    "xzld", "extension"
)
_FAVOURITES = (
    "seriestime",
    "vdeflection",
    "measured height",
    "capacitivesensorheight",
    "measuredheight",
)


def _words(label: str) -> list[str]:
    name = re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", _UNIT.sub("", label))
    return re.findall(r"[^\W\d_]+", name.casefold())


def meaning(label: str) -> Meaning:
    """By its words, or failing that by its first letter or its unit. A unit may overrule a word."""
    words, by_unit = _words(label), _kind_of_unit(unit_of(label))
    role = next((role for role, known in _WORDS.items() if known & {*words}), "")
    role = role or _LETTERS.get(words[0] if words else "", "")
    if not role:
        return Meaning(by_unit, 3)
    if (
        by_unit
        and role not in ("other", "error")
        and by_unit != role.replace("control", "extension")
    ):
        return Meaning("force" if by_unit == "force" else "other", 3)
    if bare(label) in _FAVOURITES:
        return Meaning(role, 0)
    return Meaning(role, 1 if len(words) == 1 else 2)


_OF_AN_ERROR = _WORDS["error"] | {"standard", "dev", "deviation", "of", "the", "mean", "bar", "y"}


def is_error_of(label: str, role: str) -> bool:
    """Whether it is headed as the error of the "force" or the "length", or of nothing it names."""
    if meaning(label).role != "error":
        return False
    neutral = _OF_AN_ERROR | {unit_of(label).casefold()}
    others = [word for word in _words(label) if word not in neutral]
    by_name = meaning(" ".join(others)).role or ("other" if others else "")
    own = {"force"} if role == "force" else {"extension", "control"}
    return {by_name, _kind_of_unit(unit_of(label))} - {""} <= own


def names_a_force(label: str) -> bool:
    """By its name or its unit."""
    return meaning(label).role == "force"


def names_a_length(label: str) -> bool:
    """By its unit, or by a name that can mean nothing else."""
    words = {*re.findall(r"[^\W\d_]+", bare(label))}
    by_unit = _kind_of_unit(unit_of(label)) == "extension"
    return not names_a_force(label) and bool(by_unit or words & {*EXTENSION, "distance"})


def tabulated_quantity(label: str) -> str | None:
    """Whether a potential's column is headed as a "force" or an "energy"."""
    name = bare(label)
    if "potential of mean force" in name or stem(label) in ("pmf", "free"):
        return "energy"
    named = [quantity for quantity in ("force", "energy") if quantity in name]
    return named[0] if len(named) == 1 else None
