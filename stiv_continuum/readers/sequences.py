"""A letter per spring, from text or a FASTA file."""

import re
from pathlib import Path

from discrete_ref.errors import InputError
from stiv_continuum.readers.options import MOST_SPRINGS
from stiv_continuum.readers.text import read_text


def read_sequence(path: Path) -> str:
    """The letters of a plain file, or of the one record of a FASTA file."""
    lines = read_text(path, 4 * MOST_SPRINGS).split("\n")
    headers = [number for number, line in enumerate(lines, 1) if line.lstrip().startswith(">")]
    if len(headers) > 1:
        raise InputError(f"{path}: line {headers[1]} starts a second sequence: keep only one")
    # Remarks become empty lines, so that an error names the right one.
    text = "\n".join("" if line.lstrip().startswith((">", ";", "#")) else line for line in lines)
    return letters(text.rstrip().removesuffix("*"), str(path))


def letters(text: str, source: str) -> str:
    """`text` in capitals, without white space."""
    if stray := re.search(r"[^A-Za-z\s]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(
            f"{source}: line {line} has {stray[0]!r}: give one letter, A to Z, for each spring"
        )
    found = "".join(text.split()).upper()
    if not 1 <= len(found) <= MOST_SPRINGS:
        raise InputError(f"{source} has {len(found):,} letters: give 1 to {MOST_SPRINGS:,}")
    return found
