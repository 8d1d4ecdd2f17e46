"""Numbers with names, which Python and kernels can both change in place."""

from typing import Any

import numpy as np


def record(**values: float) -> Any:
    """A record with these fields, read and set as attributes."""
    return np.rec.array([tuple(values.values())], [(name, float) for name in values])[0]
