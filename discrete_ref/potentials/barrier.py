"""Find the phase boundary of a sampled potential."""

import numpy as np

from discrete_ref.arrays import Array


def falls(force: Array) -> np.ndarray:
    """Where the force is below an earlier one by more than round-off, however steep a wall is."""
    size = np.abs(force) + np.median(np.abs(force))
    return np.maximum.accumulate(force) - force > 1e-9 * size


def find_barrier(strain: Array, energy: Array, force: Array) -> tuple[float, bool]:
    """The phase boundary, and whether there are two phases.

    The samples must include every turning point of the force. The boundary is the most prominent
    maximum of the energy. A well so tilted that it has no maximum gets the middle of the force's
    largest drop. A convex potential has one phase; its boundary is put at its minimum.
    """
    drop = np.maximum.accumulate(force) - force
    if not falls(force).any():
        return float(np.interp(0.0, force, strain)), False
    wells = np.minimum.accumulate(energy), np.minimum.accumulate(energy[::-1])[::-1]
    prominence = energy - np.maximum(*wells)
    if prominence[peak := np.argmax(prominence)] > 0:
        left = peak if force[peak] > 0 else peak - 1
        if force[left] > force[left + 1]:
            return float(np.interp(0.0, -force[left : left + 2], strain[left : left + 2])), True
        return float(strain[peak]), True
    bottom = int(np.argmax(drop))
    top = int(np.argmax(force[: bottom + 1]))
    falling = np.minimum.accumulate(force[top : bottom + 1])
    halfway = 0.5 * (force[top] + force[bottom])
    return float(np.interp(-halfway, -falling, strain[top : bottom + 1])), True
