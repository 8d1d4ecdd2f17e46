"""Carry paths over to other tables. Those are made for a run's range of tension, so for its end."""

import numpy as np

from discrete_ref.jumps.landscape import BINS, Landscape
from discrete_ref.jumps.patterns import Paths, arrange


def rearrange(land: Landscape, paths: Paths) -> None:
    """Derive anew all that follows from the phases and the tables."""
    for derived in (paths.edges, paths.weights, paths.counts):
        derived[:] = 0
    arrange(land, paths)


def rebinned(counts: np.ndarray, old: Landscape, new: Landscape) -> np.ndarray:
    """Rows of a histogram of forces, with the hops of each old bin spread evenly over it."""
    before, after = (each.least_force + each.bin_width * np.arange(BINS + 1) for each in (old, new))
    after[[0, -1]] = -np.inf, np.inf  # the outer bins hold all that is beyond them
    below = [np.interp(after, before, np.r_[0, np.cumsum(row)]) for row in counts]
    return np.diff(np.rint(below)).astype(int)
