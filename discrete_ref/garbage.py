"""Importing and compiling make millions of objects, which Python would search again and again."""

import contextlib
import gc
from collections.abc import Iterator

PATIENCE = 200_000  # new objects between two searches for garbage. Python's own is about 2,000


@contextlib.contextmanager
def rarely_collected() -> Iterator[None]:
    """That saves a sixth of the time of either."""
    before = gc.get_threshold()
    if before[0]:
        gc.set_threshold(max(before[0], PATIENCE), *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
