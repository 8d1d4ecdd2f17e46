"""What columns are usually called."""

import re

TIME = ("time", "t")
EXTENSION = ("extension", "lambda", "λ", "length", "displacement")
MEASURED = (*EXTENSION, "distance", "x", "z")
TRAP = ("trap", "control", "stage", "lambda", "λ", "displacement")
STRAIN = ("strain", "length", "extension", "distance", "x", "z", "r", "coor")
FORCE = ("force", "tension", "stress", "f")
ENERGY = ("energy", "pmf", "u", "free")

_UNIT = re.compile(r"\s*[(\[/].*")


def bare(label: str) -> str:
    """A header in lower case, without its unit."""
    return _UNIT.sub("", label).strip().casefold()


def stem(label: str) -> str:
    """The word that says what a column is: "force" of "Force_x (pN)", "free" of "file.free"."""
    return re.split(r"[_ ]", bare(label))[0].rpartition(".")[2]


def names_a_force(label: str) -> bool:
    """By its name or its unit."""
    words = re.findall(r"[^\W\d_]+", bare(label))
    by_unit = re.search(r"[(\[/_]\s*[fpnµμ]?N\s*[)\]]?$", label)
    return bool(by_unit or words == ["f"] or {"force", "tension", "load"} & {*words})


def names_a_length(label: str) -> bool:
    """By its name or its unit."""
    words = {*re.findall(r"[^\W\d_]+", bare(label))}
    by_unit = re.search(r"[(\[/_]\s*([nuµμm]?m|Å)\s*[)\]]?$", label)
    return not names_a_force(label) and bool(by_unit or words & {*EXTENSION, "distance"})
