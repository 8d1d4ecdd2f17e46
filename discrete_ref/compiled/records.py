"""Numbers with names, which Python and kernels can both change in place."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def record_type(fields: Sequence[tuple[Any, ...]]) -> np.dtype:
    """For arrays whose elements have these fields as attributes, compiled or not."""
    return np.dtype((np.record, list(fields)))


def record(**values: float) -> Any:
    """A record with these fields, read and set as attributes."""
    return np.rec.array([tuple(values.values())], [(name, float) for name in values])[0]
