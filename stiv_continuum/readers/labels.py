"""Find the unit that is written in a label, whether or not it is a known one."""

import itertools
import re
from collections.abc import Iterable, Mapping

from stiv_continuum.readers.names import DURATION, KINDS, WORDS, role_by_name, role_by_word
from stiv_continuum.readers.spellings import is_unit, kind_of, powers, tidy
from stiv_continuum.readers.text import NARROW, decoded

LONGEST = 300  # characters. A longer text is no label
_OPENING, _CLOSING = "([{", ")]}"
# What stands in brackets and is no unit: an axis, a variable, or how the column was made.
_QUALIFIER = re.compile(
    r"[-\s]*|\d? ?[xyztrqdlλξ]?|mean|avg|average|median|corrected|calibrated|measured|smoothed"
    r"|filtered|piezo|total|relative|absolute|none|approach|extend|retract|optional"
    rf"|(trap|bead|channel|ch) ?\d|{'|'.join(WORDS['error'])}",
    re.IGNORECASE,
)
_MULTIPLIER = re.compile(r"(?:[×*]|(?<![^\W_])x) ?10|(?<![\d.])(?:10\^|10-\d|1[eE][-+]?\d)|/ ?100")
_WORD = re.compile(r"[^\s_,:;=./()\[\]{}<>*·-]+(?:-\d\b)?")
_GARBLED_MICRO = re.compile(r"[^\x00-\x3e\x40-\x7f]{1,2}[mNs]")
_DERIVATIVE = re.compile(r"[-d∂Δ]+\w{1,2}/[d∂Δ]\w\b")
_QUANTITIES = [*DURATION, *(word for role in KINDS for word in WORDS[role])]
_GLUED = re.compile(rf"(?i)({'|'.join(_QUANTITIES)})(\w\w+)")
_RARELY_A_UNIT = ("A", "h", "day", "days", "bps")  # outside brackets
_UNIT_KEY = r"(physical|data|value)?[ _]?units?|unit_?(string|name|label)|ni_unitdescription"


def unit_in(label: str) -> str:
    """As in "Force (pN)", "z / nm", "Defl_pN_Rt" or "Time (ticks)"; "" if there is none."""
    label = tidy(label[:LONGEST])
    bracketed, outside = _brackets(label)
    expected = KINDS.get(role_by_name(label), "")
    parts = [_without_lead(part) for text in bracketed for part in re.split("[,;]", text)]
    known = [part for part in parts if is_unit(part)] or _runs_of_units(outside, expected)
    known = [unit for unit in known if expected and kind_of(unit) == expected] or known
    if known and _MULTIPLIER.search(label):
        return label
    if known:
        return agreed(known)
    unknown = [part for part in parts if not _QUALIFIER.fullmatch(part)]
    return unknown[-1] if unknown else _after_a_slash(outside)


def stated_unit(text: str) -> str:
    """The unit in a cell or an attribute that holds nothing else."""
    text = tidy(text[:LONGEST])
    bracketed, outside = _brackets(text)
    text = _without_lead(bracketed[0] if len(bracketed) == 1 and not outside.strip() else text)
    return "" if text.casefold() in ("", "-", "--", "1", "none", "n/a") else text


def unit_beside(name: str, stated: str) -> str:
    """From a name, and a unit `stated` apart from it. Then unknown text in the name is no unit."""
    own = unit_in(name)
    return agreed([own if is_unit(own) or not stated else "", stated])


def unit_among(attributes: Mapping[str, object], prefix: str = "") -> str:
    """The unit that attributes such as `unit`, or with a prefix `force_unit`, state."""
    pattern = re.compile(f"{re.escape(prefix)}({_UNIT_KEY})", re.IGNORECASE)
    texts = [attribute_text(attributes[key]) for key in attributes if pattern.fullmatch(key)]
    return agreed(map(stated_unit, texts))


def agreed(units: Iterable[str]) -> str:
    """The one unit that several places state. If they differ, all: which is no known unit."""
    distinct = {repr(powers(unit) or unit): unit for unit in reversed([*units]) if unit}
    return " or ".join(reversed(distinct.values()))


def attribute_text(value: object) -> str:
    """Of a string, bytes or a list of either."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list):
        return ", ".join(map(attribute_text, value))
    return decoded(value, NARROW) if isinstance(value, bytes) else str(value)


def _without_lead(text: str) -> str:
    return re.sub(r"(?i)^\s*(/|in\s|units?\s*[:=])?", "", text).strip()


def _brackets(label: str) -> tuple[list[str], str]:
    """What the outermost brackets hold, and the rest. Those beside a slash are part of the rest."""
    bracketed, outside, depth, start = [], "", 0, 0
    for place, sign in enumerate(label + ")" * label.count("(")):  # the last may lack its end
        if sign in _OPENING:
            start, depth = place if depth == 0 else start, depth + 1
        elif sign in _CLOSING and depth == 1:
            depth, inner = 0, label[start + 1 : place]
            if outside.rstrip().endswith("/") or label[place + 1 :].lstrip().startswith("/"):
                outside += f"({inner})"
            else:
                bracketed.append(inner.strip())
                outside += " "
        elif sign in _CLOSING:
            depth = max(depth - 1, 0)
        elif depth == 0:
            outside += sign
    return bracketed, outside + (label[start:] if depth else "")


def _runs_of_units(text: str, expected: str) -> list[str]:
    """Each stretch of words that are units, after the first word unless there is no other."""
    if len(text.strip()) > 1 and powers(text, False):
        return [text.strip()]
    found, runs = [*_WORD.finditer(text)], list[list[int]]()
    within = False
    for before, word in itertools.pairwise(found):
        linked = within and (
            "/" in text[before.end() : word.start()] or "per" in (before[0], word[0])
        )
        if linked or _is_unit_word(word[0], expected):
            runs += [] if within else [[word.start(), word.end()]]
            runs[-1][1], within = word.end(), True
        else:
            within = False
    units = [text[start:end] for start, end in runs]
    if not units and (glued := _GLUED.fullmatch(text.strip())):
        # In timeMs, the capital only starts a word.
        return [unit for unit in (glued[2], glued[2].lower()) if kind_of(unit)][:1]
    if not units and len(found) > 1 and len(first := found[0][0]) > 1:  # as in nN_force
        return [first] if expected and kind_of(first, False) == expected else []
    return [unit + ")" * (unit.count("(") - unit.count(")")) for unit in units]


def _is_unit_word(word: str, expected: str) -> bool:
    """A single letter in another case, as in force_n, counts only if it suits the name."""
    if word in _RARELY_A_UNIT or (len(word) == 1 and not powers(word, False) and word not in "V%"):
        return bool(expected) and word != "A" and kind_of(word) == expected
    if re.fullmatch(r"[^\W\d]+\d", word):  # N1 or s2 is a channel, and no power
        return False
    return is_unit(word) or _GARBLED_MICRO.fullmatch(word) is not None


def _after_a_slash(text: str) -> str:
    """As in "z / foot", but not in "dG/dz" or "Distance/Distance 1"."""
    found = re.search(r"/\s*(\S+)\s*$", text)
    if not found or _DERIVATIVE.search(text) or role_by_word(found[1]):
        return ""
    return "" if _QUALIFIER.fullmatch(found[1]) else stated_unit(found[1])
