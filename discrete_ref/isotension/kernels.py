"""The moments of exp(−β(u − pz)), by Gauss–Legendre panels that follow the exponent.

A potential is cut into segments on which its force is smooth and monotonic, so each holds one
stationary point at most. From the low end of each monotonic stretch, panels that rise by a few kT
are added until the weight is negligible. Wells of any width and depth cost the same.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.potentials.averages import COEFFICIENTS, ORIGIN

STRAIN, VARIANCE, ENERGY, ENTROPY, FRACTION = range(5)
LOW, HIGH, ROW, SIDE = range(4)
PANEL, NEGLIGIBLE = 4.0, 40.0  # in kT
_POINTS, _WEIGHTS = (tuple(values.tolist()) for values in np.polynomial.legendre.leggauss(8))


class Laws(NamedTuple):
    """Several potentials, cut into segments."""

    pieces: Array
    segments: Array
    """A row each: LOW, HIGH, the ROW of `pieces`, and the SIDE of the barrier, 1 or 2."""
    spans: np.ndarray
    """For each law, its first segment and the one after its last."""
    counts: Array
    """How many springs have each law."""
    widths: Array
    """A length for each law from which to start a search."""
    betas: Array
    convex: np.ndarray
    """Whether each law has one well at every tension, and is not confined."""


@inlined
def _tilted(laws: Laws, row: int, tension: float, z: float) -> tuple[float, float, float]:
    """u − pz and its first two derivatives."""
    x, value, slope, half_curvature = z - laws.pieces[row, ORIGIN], 0.0, 0.0, 0.0
    for column in range(laws.pieces.shape[1] - 1, COEFFICIENTS - 1, -1):
        half_curvature = half_curvature * x + slope
        slope = slope * x + value
        value = value * x + laws.pieces[row, column]
    return value - tension * z, slope - tension, 2 * half_curvature


@inlined
def _at_start(laws: Laws, segment: int, tension: float) -> tuple[float, float, float]:
    return _tilted(laws, int(laws.segments[segment, ROW]), tension, laws.segments[segment, LOW])


@kernel
def _turning_point(laws: Laws, segment: int, tension: float, width: float) -> float:
    """The stationary point of u − pz in a segment; without one, the segment's lower end."""
    low, high = laws.segments[segment, LOW], laws.segments[segment, HIGH]
    row = int(laws.segments[segment, ROW])
    if low == -math.inf:
        low = high - width
        while _tilted(laws, row, tension, low)[1] > 0:
            low += low - high
    if high == math.inf:
        high = low + width
        while _tilted(laws, row, tension, high)[1] < 0:
            high += high - low
    left, right = _tilted(laws, row, tension, low)[1], _tilted(laws, row, tension, high)[1]
    if not left * right < 0:
        return low if left + right > 0 else high
    z = 0.5 * (low + high)
    for _ in range(200):
        _, slope, curvature = _tilted(laws, row, tension, z)
        if slope * left > 0:
            low = z
        else:
            high = z
        guess = z - slope / curvature
        if not abs(guess - z) > 1e-9 * width:
            break
        z = guess if low < guess < high else 0.5 * (low + high)
    return z


@kernel
def _add_stretch(
    laws: Laws, row: int, tension: float, ends: tuple, origin: tuple, width: float, sums: Array
) -> None:
    """Add ∫(1, z − z₀, (z − z₀)², f − f₀) exp(−β(f − f₀)) between `ends`, where f is monotonic."""
    (z, stop), (centre, lowest, beta) = ends, origin
    if abs(stop) < math.inf and (
        _tilted(laws, row, tension, stop)[0] < _tilted(laws, row, tension, z)[0]
    ):
        z, stop = stop, z
    height = _tilted(laws, row, tension, z)[0]
    while z != stop and beta * (height - lowest) < NEGLIGIBLE:
        end = stop if width >= abs(stop - z) else z + math.copysign(width, stop - z)
        top = _tilted(laws, row, tension, end)[0]
        if beta * (top - height) > PANEL and abs(end - z) > 1e-14 * abs(z):
            width = 0.5 * abs(end - z)
            continue
        for k in range(len(_POINTS)):
            x = 0.5 * (z + end + _POINTS[k] * (end - z))
            excess = _tilted(laws, row, tension, x)[0] - lowest
            weight = 0.5 * abs(end - z) * _WEIGHTS[k] * math.exp(-beta * excess)
            sums[0] += weight
            sums[1] += weight * (x - centre)
            sums[2] += weight * (x - centre) ** 2
            sums[3] += weight * excess
        z, height, width = end, top, 2 * width


@kernel
def _around_the_well(laws: Laws, law: int, tension: float) -> tuple[int, int]:
    """The span of the segments that carry weight, for a convex law. A linker has hundreds."""
    first, last = laws.spans[law, 0], laws.spans[law, 1]
    low, high = first, last - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if _at_start(laws, middle, tension)[1] < 0:
            low = middle
        else:
            high = middle - 1
    z = _turning_point(laws, low, tension, laws.widths[law])
    top = _tilted(laws, int(laws.segments[low, ROW]), tension, z)[0] + NEGLIGIBLE / laws.betas[law]
    high = low + 1
    while low > first and _at_start(laws, low, tension)[0] < top:
        low -= 1
    while high < last and _at_start(laws, high, tension)[0] < top:
        high += 1
    return low, high


@kernel
def moments(laws: Laws, law: int, tension: float, out: Array) -> None:
    """Fill `out` with STRAIN … FRACTION. ENTROPY is T·S."""
    first, last = laws.spans[law, 0], laws.spans[law, 1]
    if laws.convex[law]:
        first, last = _around_the_well(laws, law, tension)
    width = laws.widths[law]
    centre, lowest = 0.0, math.inf
    for segment in range(first, last):
        row = int(laws.segments[segment, ROW])
        inner = _turning_point(laws, segment, tension, width)
        for z in (laws.segments[segment, LOW], inner, laws.segments[segment, HIGH]):
            value = _tilted(laws, row, tension, z)[0] if abs(z) < math.inf else math.inf
            if value < lowest:
                centre = z
                lowest = value
    for k in range(out.size):
        out[k] = 0.0
    left, origin = 0.0, (centre, lowest, laws.betas[law])
    for segment in range(first, last):
        row = int(laws.segments[segment, ROW])
        inner = _turning_point(laws, segment, tension, width)
        for end in (laws.segments[segment, LOW], laws.segments[segment, HIGH]):
            _add_stretch(laws, row, tension, (inner, end), origin, width, out)
        if laws.segments[segment, SIDE] == 1:
            left = out[0]
    total, shift, square, excess = out[0], out[1] / out[0], out[2] / out[0], out[3] / out[0]
    out[STRAIN], out[VARIANCE], out[FRACTION] = centre + shift, square - shift**2, 1 - left / total
    out[ENERGY] = lowest + excess + tension * out[STRAIN]
    out[ENTROPY] = excess + math.log(total) / laws.betas[law]


@kernel
def tabulate(laws: Laws, tensions: Array, out: Array) -> None:
    """out[i, law] = the `moments` at each tension."""
    for i in range(tensions.size):
        for law in range(laws.counts.size):
            moments(laws, law, tensions[i], out[i, law])


@kernel
def tabulate_between(laws: Laws, whole: Array, tensions: Array, ends: Array, out: Array) -> None:
    """The same for one law, whose `whole` segments are cut to a row of `ends` at each tension."""
    for i in range(tensions.size):
        count = 0
        for segment in whole:
            low, high = max(segment[LOW], ends[i, 0]), min(segment[HIGH], ends[i, 1])
            if low < high:
                cut = laws.segments[count]
                cut[LOW], cut[HIGH], cut[ROW], cut[SIDE] = low, high, segment[ROW], segment[SIDE]
                count += 1
        laws.spans[0, 1] = count
        moments(laws, 0, tensions[i], out[i])


@kernel
def balance(laws: Laws, lengths: Array, guess: float, scratch: Array, out: Array) -> None:
    """The tension at which all the springs have each total length, by guarded Newton steps."""
    tension = guess
    for i in range(lengths.size):
        low, high, stride = -math.inf, math.inf, 0.0
        for _ in range(400):
            length, compliance, spread = 0.0, 0.0, 0.0
            for law in range(laws.counts.size):
                moments(laws, law, tension, scratch)
                length += laws.counts[law] * scratch[STRAIN]
                compliance += laws.counts[law] * laws.betas[law] * scratch[VARIANCE]
                spread += laws.counts[law] * scratch[VARIANCE]
            if length < lengths[i]:
                low = tension
            else:
                high = tension
            change = (lengths[i] - length) / compliance
            thermal = math.sqrt(spread) / compliance
            if not min(abs(change), high - low) > 1e-9 * thermal + 1e-13 * abs(tension):
                break
            stride = 4 * stride + 10 * thermal + abs(tension)
            tension += math.copysign(min(abs(change), stride), change)
            if not low < tension < high:
                tension = 0.5 * (low + high)
        out[i] = tension
