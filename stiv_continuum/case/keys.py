"""The text of dotted keys, such as `curves."run[1].csv".data.offset.1`."""

import re
from itertools import pairwise

DEEPEST = 12
_QUOTED = r""""(?:[^"\\]|\\.)+"|'[^']+'"""  # as in TOML, a backslash guards a double quote
_FILE = rf"{_QUOTED}|[^.]+\.[^.]+"


def key_parts(dotted: str) -> list[str]:
    """The names in a dotted key. That of a file in [curves] keeps its suffix, or is in quotes."""
    text = dotted.lower()
    found = re.fullmatch(rf"curves\.({_FILE})(?:\.(.*))?", text, re.DOTALL)
    if not found:
        return text.split(".", DEEPEST)
    name = found[1]
    if re.fullmatch(_QUOTED, name):
        name = re.sub(r'\\(["\\])', r"\1", name[1:-1]) if name[0] == '"' else name[1:-1]
    return ["curves", name, *(key_parts(found[2]) if found[2] else ())]


def curve_key(name: str, key: str) -> str:
    """The dotted key of `key` for the measured file `name`, whatever signs that has."""
    escaped = re.sub(r'(["\\])', r"\\\1", name)
    return f'curves."{escaped}".{key}'


def split_keys(text: str, separator: str, most: int | None = None) -> list[str]:
    """At `most` that many times, and never within the quoted name of a file."""
    marks = re.finditer(rf"curves\.(?:{_QUOTED})|({re.escape(separator)})", text, re.IGNORECASE)
    cuts = [-1, *[mark.start() for mark in marks if mark[1]][:most], len(text)]
    return [text[before + 1 : after] for before, after in pairwise(cuts)]


def with_numbered_elements(key: str) -> str:
    """With a list's element written as `.0`, not `[0]`. A file's name stays as it is."""
    pattern = rf"^curves\.(?:{_FILE})|\[(\d+)\]"
    return re.sub(
        pattern,
        lambda found: f".{found[1]}" if found[1] else found[0],
        key.strip(),
        flags=re.IGNORECASE,
    )
