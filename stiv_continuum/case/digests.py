"""Short names for numbers, by which a run knows that its inputs have not changed."""

import hashlib
from typing import Any

import numpy as np


def digest(values: Any) -> str:
    """Of an array, or of what NumPy makes into one."""
    return f"data {hashlib.sha256(np.asarray(values, float).tobytes()).hexdigest()[:16]}"
