"""Tell pulling from releasing."""

import numpy as np

from discrete_ref.arrays import Array


def releasing(control: Array) -> np.ndarray:
    """For each row, whether it was reached by a fall. A hold belongs to the move before it."""
    moves = np.sign(np.diff(control))
    if not moves.any():
        return np.zeros(control.size, bool)
    moving = np.flatnonzero(moves)
    latest = np.maximum(moving.searchsorted(np.arange(-1, moves.size), "right") - 1, 0)
    return moves[moving[latest]] < 0
