"""The values of SciPy's `PchipInterpolator`, which takes longer to import than a front to solve."""

import numpy as np

from discrete_ref.arrays import Array


def monotone_cubic(x: Array, y: Array, at: Array) -> Array:
    """The piecewise cubic through two points or more that overshoots none of them. `x` rises."""
    gaps = np.diff(x)
    chords = np.diff(y) / gaps
    slopes = _slopes(gaps, chords)
    piece = np.clip(x.searchsorted(at, "right") - 1, 0, gaps.size - 1)
    share, chord = (at - x[piece]) / gaps[piece], chords[piece]
    bulge = (1 - share) * (slopes[piece] - chord) - share * (slopes[piece + 1] - chord)
    return y[piece] + (at - x[piece]) * (chord + (1 - share) * bulge)


def _slopes(gaps: Array, chords: Array) -> Array:
    """A weighted harmonic mean of the chords on both sides, or 0 where they turn."""
    if gaps.size == 1:
        return np.repeat(chords, 2)
    before, after = chords[:-1], chords[1:]
    left, right = 2 * gaps[1:] + gaps[:-1], gaps[1:] + 2 * gaps[:-1]
    inner = np.zeros(before.size)
    sums = left * after + right * before
    np.divide((left + right) * before * after, sums, out=inner, where=before * after > 0)
    return np.r_[_end_slope(gaps, chords), inner, _end_slope(gaps[::-1], chords[::-1])]


def _end_slope(gaps: Array, chords: Array) -> float:
    """That of the parabola through the first three points, as far as the piece stays monotone."""
    slope = chords[0] + (chords[0] - chords[1]) * gaps[0] / (gaps[0] + gaps[1])
    low, high = sorted((0.0, 3 * chords[0]))
    return float(np.clip(slope, low, high))
