"""Numbers with names, which Python and kernels can both change in place."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np


class Record(np.void):  # type: ignore[misc]
    """Like NumPy's `record`, which takes ten times as long to find a field."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except (ValueError, IndexError):
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record_type(fields: Sequence[tuple[Any, ...]]) -> np.dtype:
    """For arrays whose elements have these fields as attributes, compiled or not."""
    return _shared_type(tuple(fields))


@cache
def _shared_type(fields: tuple[tuple[Any, ...], ...]) -> np.dtype:
    """Numba knows a record's type at once only if it has met that very object."""
    return np.dtype((Record, list(fields)))


def record(**values: float) -> Any:
    """A record with these fields, read and set as attributes."""
    return np.array([tuple(values.values())], record_type([(name, float) for name in values]))[0]
