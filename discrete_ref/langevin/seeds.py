"""The seed of one run in a series, each of which starts where the last ended."""

import zlib

import numpy as np


def stage_seed(seed: int, stage: int, carried: np.ndarray | None = None) -> np.random.SeedSequence:
    """For the run with `stage` runs before it, which starts from the paths that are `carried`.

    The paths alone would not do, as those of a hopping chain can end each cycle as they began it.
    Trailing zeros leave a seed sequence as it is, so a first run has that of its plain `seed`.
    """
    if carried is None:
        return np.random.SeedSequence([seed, 0, stage])
    return np.random.SeedSequence([seed, zlib.crc32(carried.tobytes()), max(stage - 1, 0)])
