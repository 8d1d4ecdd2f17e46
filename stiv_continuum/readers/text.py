"""Read a text file in whatever encoding it was saved."""

import math
from collections.abc import Sequence
from pathlib import Path

import charset_normalizer

from discrete_ref.errors import InputError

# Digits are the same in every legacy code page, so taking one for another only garbles a label.
NARROW = ("utf_8", "cp1252", "latin_1")
ENCODINGS = (*NARROW, *(f"utf_{bits}{order}" for bits in (16, 32) for order in ("", "_le", "_be")))
_SUBSTITUTES = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\ufeff": "", "\x1a": ""}
_SUBSTITUTES |= {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u2019": "'"}


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """The whole file, unless it is too large."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            data = b"" if size > most_bytes else file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max(size, len(data)) > most_bytes:
        raise InputError(
            f"{path} has {max(size, len(data)) / 1e6:,.0f} MB, and the limit is "
            f"{most_bytes / 1e6:,.0f} MB: thin it out"
        )
    return data


def read_text(path: Path, most_bytes: int) -> str:
    """The text, with plain line ends, spaces and minus signs."""
    return as_text(read_bytes(path, most_bytes), path)


def as_text(data: bytes, path: Path) -> str:
    """`read_text`, of what was read from `path`."""
    text = decoded(data)
    is_legible = 4 * len(text.encode("ascii", "ignore")) >= len(text)  # most bytes pass for UTF-16
    if "\0" in text or not is_legible:
        raise InputError(f"{path} is not a text file, or is damaged: save it as plain text or CSV")
    return plain(text)


def plain(text: str) -> str:
    """With one kind of line end, space and minus sign."""
    for found, usual in _SUBSTITUTES.items():
        text = text.replace(found, usual)
    return text


def decoded(data: bytes, encodings: Sequence[str] = ENCODINGS) -> str:
    """In the likeliest of these, which is UTF-8 if that has a character of several bytes.

    The library's own `best` took 38 of 295 tables in UTF-8 for cp1252, and so spoilt each μ or −.
    """
    found = charset_normalizer.from_bytes(data, cp_isolation=[*encodings], threshold=math.inf)
    return str(max(found, key=lambda each: each.encoding == "utf_8" and each.multi_byte_usage > 0))
