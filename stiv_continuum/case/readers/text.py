"""Read a text file in whatever encoding it was saved."""

import codecs
from pathlib import Path

from discrete_ref.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged: save it as plain text or CSV")
    return plain(text)


def plain(text: str) -> str:
    """With one kind of line end, space and minus sign."""
    for found, usual in _SUBSTITUTES.items():
        text = text.replace(found, usual)
    return text


def _decode(data: bytes) -> str | None:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    head = data[:4096]
    if not encodings and 4 * head.count(0) > len(head):
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    # Digits are the same in every legacy code page, so a wrong guess only garbles a label.
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
