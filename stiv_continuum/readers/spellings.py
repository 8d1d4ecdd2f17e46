"""The units that a file may state, in the spellings of this field. Sizes are left to Pint.

The list is short on purpose: Pint alone would read PN as petanewtons, and bp as a printer's point.
"""

import re
import unicodedata
from collections import Counter
from functools import cache
from typing import NamedTuple

THERMAL = "kT"
LONGEST = 60  # characters, of a unit


class Unit(NamedTuple):
    """One of the list."""

    name: str
    """Pint's, or `THERMAL`."""
    kind: str


_PREFIXES = {
    "zepto": "z", "atto": "a", "femto": "f", "pico": "p", "nano": "n", "micro": "μ u",
    "milli": "m", "centi": "c", "kilo": "k",
}  # fmt: skip
_WITH_PREFIXES = {  # the symbols, the names, and the prefixes that are met with
    Unit("meter", "length"): ("m", "meter metre", "pico nano micro milli centi"),
    Unit("newton", "force"): ("N", "newton", "atto femto pico nano micro milli centi kilo"),
    Unit("second", "time"): ("s sec secs", "second", "femto pico nano micro milli"),
    Unit("joule", "energy"): ("J", "joule", "zepto atto femto pico nano micro milli kilo"),
    Unit("calorie", "energy"): ("cal", "calorie", "kilo"),
    Unit("electron_volt", "energy"): ("eV", "electronvolt", "milli"),
}
_WITHOUT_PREFIXES = {
    Unit("angstrom", "length"): "Å A Ang angstrom angstroms ångström ångstrom",
    Unit("micrometer", "length"): "micron microns мкм",
    Unit("nanometer", "length"): "нм",
    Unit("millimeter", "length"): "мм",
    Unit("piconewton", "force"): "пН",
    Unit("nanonewton", "force"): "нН",
    Unit("microsecond", "time"): "micros мкс",
    Unit("millisecond", "time"): "millis мс",
    Unit("bohr", "length"): "bohr",
    Unit("inch", "length"): "inch inches",
    Unit("dyne", "force"): "dyn dyne dynes",
    Unit("force_gram", "force"): "gf",
    Unit("force_kilogram", "force"): "kgf",
    Unit("force_pound", "force"): "lbf",
    Unit("minute", "time"): "min mins minute minutes",
    Unit("hour", "time"): "h hr hrs hour hours",
    Unit("day", "time"): "day days",
    Unit("zeptojoule", "energy"): "pNnm",
    Unit("erg", "energy"): "erg",
    Unit("hartree", "energy"): "hartree",
    Unit(THERMAL, "energy"): "kT",
    Unit("mole", "amount"): "mol mole",
}
_AMBIGUOUS = {"MN", "Mm", "Ms", "MJ", "MeV", "MEV", "a"}  # mega or milli; a year or an ångström
_NO_FIXED_SIZE = re.compile(
    r"[kM]?bps?|kb|base ?pairs|nt|nucleotides|px|pix(els?)?|au|arb|adu|lsb"
    r"|[mμuk]?V|(milli)?volts?|counts|frames|steps|ticks|%",
    re.IGNORECASE,
)
_DIMENSIONS: dict[str, dict[str, int]] = {
    "length": {"length": 1},
    "area": {"length": 2},
    "time": {"time": 1},
    "force": {"force": 1},
    "energy": {"force": 1, "length": 1},
}

# What stands for a plain sign in Grace, in LaTeX, and in text read in the wrong code page.
_DISGUISES = [
    (re.compile(pattern), plain)
    for pattern, plain in {
        r"\\xm\\f\{\}|\\(?:text|up)?mu(?:\{\})?\$? ?|Âµ|Î¼|¦Ì|[\x83ƒ]Ê": "μ",
        r"\\cE\\C|\\AA(?:\{\})?|Ã…": "Å",
        r"\\S(.*?)\\N|\^\{(.*?)\}": r"^\1\2",
        r"\\s(.*?)\\N|\\(?:mathrm|text|rm)\{(.*?)\}": r"\1\2",
        r"\\cdot|\\[,; ]|[⋅∙•]": " ",
        r"\$": "",
        r"[【〔]|£¨|\x81i": "(",
        r"[】〕]|£©|\x81j": ")",
    }.items()
]
_SYNONYMS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in {
        r"(?<![^\W_])k_?\{?B\}?[ *·_]?T(?![^\W_])": THERMAL,
        r"\ba\. ?u\b\.?": "au",
        rf"({'|'.join(_PREFIXES)})[ _-](?=met|newton|sec|joule|cal)": r"\1",
        "[−–]": "-",
        "[∕⁄]": "/",
    }.items()
]
_FACTOR = re.compile(r"([^\W\d_]+)(?:(?:\^|\*\*)\(?([-+]?\d)\)?|(-?\d))?(?:[\s*·._()\[\]-]+|$)")


def _spellings() -> dict[str, Unit]:
    found = {word: unit for unit, words in _WITHOUT_PREFIXES.items() for word in words.split()}
    for base, (symbols, names, prefixes) in _WITH_PREFIXES.items():
        for prefix in ("", *prefixes.split()):
            letters = _PREFIXES[prefix].split() if prefix else [""]
            words = [letter + symbol for letter in letters for symbol in symbols.split()]
            words += [prefix + name + plural for name in names.split() for plural in ("", "s")]
            found |= dict.fromkeys(words, base._replace(name=prefix + base.name))
    return found


SPELLINGS = _spellings()
_IN_ANY_CASE = {word.casefold(): unit for word, unit in SPELLINGS.items()}


def tidy(text: str) -> str:
    """With plain brackets, signs and exponents."""
    for pattern, plain in _DISGUISES:
        text = pattern.sub(plain, text)
    text = unicodedata.normalize("NFKC", text)
    for pattern, plain in _SYNONYMS:
        text = pattern.sub(plain, text)
    return text.strip()


def has_no_fixed_size(unit: str) -> bool:
    """Such as base pairs, pixels and volts, whose size only the user knows."""
    return _NO_FIXED_SIZE.fullmatch(tidy(unit)) is not None


@cache
def powers(unit: str, any_case: bool = True) -> dict[Unit, int] | None:
    """The units of which this is a product, or None. All that follows a slash divides."""
    text = re.sub(r"(?i)[\s_]per[\s_]", "/", tidy(unit))
    if len(text) > LONGEST or re.search(r"/\s*\([^)]*/", text):
        return None
    found = Counter[Unit]()
    for place, part in enumerate(text.split("/")):
        part, start = part.lstrip(" ([_"), 0
        while start == 0 or start < len(part):
            factor = _FACTOR.match(part, start)
            if factor is None or (known := _listed(factor[1], any_case)) is None:
                return None
            power = int(factor[2] or factor[3] or 1)
            found[known] += -power if place else power
            start = factor.end()
    return dict(found)


def _listed(word: str, any_case: bool) -> Unit | None:
    if word in SPELLINGS or not any_case or word in _AMBIGUOUS:
        return SPELLINGS.get(word)
    return _IN_ANY_CASE.get(word.casefold())


def kind_of(unit: str, any_case: bool = True) -> str:
    """Length, area, time, force or energy; or "" for any other unit, known or not."""
    found = dimensions_of(unit, any_case)
    return next((kind for kind, own in _DIMENSIONS.items() if own == found), "")


def dimensions_of(unit: str, any_case: bool = True) -> dict[str, int]:
    """The power of each, such as force, length and time. Empty if the unit is not known."""
    total = Counter[str]()
    for factor, power in (powers(unit, any_case) or {}).items():
        for dimension, count in _DIMENSIONS.get(factor.kind, {factor.kind: 1}).items():
            total[dimension] += count * power
    if total["amount"] == -1 and total["force"] == 1:  # per mole, which is taken per molecule
        del total["amount"]
    return {dimension: power for dimension, power in total.items() if power}


def is_unit(text: str) -> bool:
    """Whether it is a known one, with a size or without."""
    return powers(text) is not None or has_no_fixed_size(text)
