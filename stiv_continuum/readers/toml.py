"""TOML, with a quick refusal of what no case could hold."""

import re
import tomllib
from typing import Any

from discrete_ref.errors import InputError

MOST_VALUES = 3_000_000
# A whole line `key = 0,75` is not TOML, and has one meaning unless it could be `2,000`.
_DECIMAL_COMMA = re.compile(
    r"^([ \t]*[\w.]+[ \t]*=[ \t]*[-+]?)(?![1-9]\d{0,2},\d{3}\b)(\d+),"
    r"(\d+(?:[eE][-+]?\d+)?[ \t]*(?:#.*)?)$",
    re.MULTILINE,
)
_DEEP_KEY = re.compile(r"(?:\.[ \t]*+[\w\"'-]++[ \t]*+){40}")


def parse_toml(text: str) -> dict[str, Any]:
    """The tables. Bad syntax raises `tomllib.TOMLDecodeError`."""
    if text.count(",") > MOST_VALUES:
        raise InputError(f"it lists over {MOST_VALUES:,} values: put a long table in a file")
    try:
        if not _DEEP_KEY.search(text):
            return tomllib.loads(_DECIMAL_COMMA.sub(r"\1\2.\3", text))
    except RecursionError:
        pass
    except ValueError as error:
        if isinstance(error, tomllib.TOMLDecodeError):
            raise
        raise InputError("a number has thousands of digits: shorten it") from None
    raise InputError("lists or tables are nested far deeper than any key takes")
