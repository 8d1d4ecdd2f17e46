"""Exact Gaussian averages of a piecewise polynomial.

Every potential is one array, `pieces`, with a row per piece from left to right: where the piece
starts, the jumps of u′ and u″ there, an origin, and the coefficients of u in powers of
(strain − origin). u is continuous, and has degree two at most unless there is only one piece.

An average is that of the piece holding the mean, plus a tail term for each knot within reach.
The tail terms are small and never cancel, so E → 0 and |ε|/√E ≫ 1 lose no digits.
"""

import math

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel

START, FORCE_JUMP, STIFFNESS_JUMP, ORIGIN, COEFFICIENTS = range(5)
REACH = 9.0  # standard deviations; the density there is 1e-18

type Derivatives = tuple[float, float, float, float, float]


@inlined
def piece_at(pieces: Array, strain: float) -> int:
    """The row that holds `strain`. A knot belongs to the piece on its left."""
    low, high = 0, pieces.shape[0] - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if strain > pieces[middle, START]:
            low = middle
        else:
            high = middle - 1
    return low


@inlined
def _polynomial_averages(pieces: Array, row: int, mean: float, variance: float) -> Derivatives:
    """Averages of one piece, from the moments Mₙ = x Mₙ₋₁ + (n − 1) E Mₙ₋₂."""
    x = mean - pieces[row, ORIGIN]
    c0 = pieces[row, COEFFICIENTS]
    c1 = pieces[row, COEFFICIENTS + 1]
    c2 = pieces[row, COEFFICIENTS + 2]
    m0, m1, m2, m3, m4 = x * x + variance, x, 1.0, 0.0, 0.0
    u0, u1, u2, u3, u4 = c0 + c1 * x + c2 * m0, c1 + 2 * c2 * x, 2 * c2, 0.0, 0.0
    for n in range(3, pieces.shape[1] - COEFFICIENTS):
        m0, m1, m2, m3, m4 = x * m0 + (n - 1) * variance * m1, m0, m1, m2, m3
        c = pieces[row, COEFFICIENTS + n]
        u0 += c * m0
        u1 += c * n * m1
        u2 += c * n * (n - 1) * m2
        u3 += c * n * (n - 1) * (n - 2) * m3
        u4 += c * n * (n - 1) * (n - 2) * (n - 3) * m4
    return u0, u1, u2, u3, u4


@inlined
def mean_derivatives(pieces: Array, mean: float, variance: float) -> Derivatives:
    """⟨u⟩, ⟨u′⟩, ⟨u″⟩, ⟨u‴⟩ and ⟨u⁗⟩ over Normal(mean, variance).

    They give all sensitivities too: ∂⟨f⟩/∂ε = ⟨f′⟩ and ∂⟨f⟩/∂E = ½⟨f″⟩.
    """
    row = piece_at(pieces, mean)
    u0, u1, u2, u3, u4 = _polynomial_averages(pieces, row, mean, variance)
    reach = REACH * REACH * variance
    first = row + 1
    while first > 1 and (mean - pieces[first - 1, START]) ** 2 < reach:
        first -= 1
    for knot in range(first, pieces.shape[0]):
        gap = mean - pieces[knot, START]
        if not gap * gap < reach:
            break
        spread = math.sqrt(variance)
        inverse = 1 / spread
        z = gap * inverse
        side = 1.0 if knot > row else -1.0
        density = math.exp(-0.5 * z * z) * (1 / math.sqrt(2 * math.pi))
        tail = 0.5 * math.erfc(abs(z) * math.sqrt(0.5))
        overshoot = spread * (density - abs(z) * tail)
        square_overshoot = variance * tail - abs(gap) * overshoot
        jump, bend = pieces[knot, FORCE_JUMP], pieces[knot, STIFFNESS_JUMP]
        peak = density * inverse
        u0 += jump * overshoot + 0.5 * side * bend * square_overshoot
        u1 += side * jump * tail + bend * overshoot
        u2 += jump * peak + side * bend * tail
        u3 += (bend - jump * z * inverse) * peak
        u4 += (jump * (z * z - 1) * inverse - bend * z) * inverse * peak
    return u0, u1, u2, u3, u4


@kernel
def tabulate_averages(pieces: Array, mean: Array, variance: Array, out: Array) -> None:
    """Fill the five rows of `out` with `mean_derivatives` at each point."""
    for i in range(mean.size):
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = mean_derivatives(
            pieces, mean[i], variance[i]
        )


@kernel
def shares_beyond(barriers: Array, mean: Array, variance: Array, out: Array) -> None:
    """The share of each normal distribution that lies past its barrier."""
    for i in range(out.size):
        if variance[i] > 0:
            out[i] = 0.5 * math.erfc((barriers[i] - mean[i]) / math.sqrt(2 * variance[i]))
        else:
            out[i] = 1.0 if mean[i] > barriers[i] else 0.0


@kernel
def balanced_variances(
    pieces: Array,
    mean: Array,
    thermal_energy: Array,
    extra: Array,
    stiffest: float,
    coupling: float,
    out: Array,
) -> None:
    """The lowest root E of E⟨u″⟩ = `thermal_energy`, averaged at E + `extra`; NaN without one.

    In a long chain with the `coupling` κ, √(⟨u″⟩(⟨u″⟩ + 4κ)) takes the place of ⟨u″⟩.
    Newton's method climbs from below in bounded strides. The function is concave before its
    first maximum, so two close roots there are not stepped over.
    """
    for i in range(mean.size):
        low, high = 0.0, math.inf
        variance = 1e-3 * thermal_energy[i] / (stiffest + 2 * coupling)
        out[i] = math.nan
        for _ in range(1000):
            _, _, stiffness, _, fourth = mean_derivatives(pieces, mean[i], variance + extra[i])
            if coupling and stiffness > 0:
                held = math.sqrt(stiffness * (stiffness + 4 * coupling))
                stiffness, fourth = held, fourth * (stiffness + 2 * coupling) / held
            excess = variance * stiffness - thermal_energy[i]
            slope = stiffness + 0.5 * variance * fourth
            if excess < 0:
                low = variance
            else:
                high = variance
            guess = variance - excess / slope if slope > 0 else math.inf
            if abs(guess - variance) <= 1e-14 * variance or high - low <= 1e-14 * variance:
                out[i] = variance
                break
            if high == math.inf:
                variance = min(guess, 1.3 * variance)
            else:
                variance = guess if low < guess < high else 0.5 * (low + high)
