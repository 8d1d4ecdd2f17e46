"""TR-BDF2: each of two stages solves y = known + γΔt·y′(y). It is L-stable and of second order."""

import math

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined

GAMMA = 1 - math.sqrt(0.5)
INNER = 2 * GAMMA  # the inner stage's share of the step
OUTER = math.sqrt(2) / 4  # the last stage's weight on each earlier one
QUADRATURE = ((1 - OUTER) / 3, (3 * OUTER + 1) / 3, GAMMA / 3)  # of third order
ERROR = (QUADRATURE[0] - OUTER, QUADRATURE[1] - OUTER, QUADRATURE[2] - GAMMA)


@inlined
def parabola(start: float, inner: float, end: float) -> tuple[float, float]:
    """b and c of start + bs + cs² through the three stages, with s from 0 to 1."""
    c = (end - start - (inner - start) * (1 / INNER)) * (1 / (1 - INNER))
    return end - start - c, c


@inlined
def integral(f: tuple[float, float, float], g: tuple[float, float, float]) -> float:
    """∫f dg over the step, both being parabolas through the stages."""
    (f1, f2), (g1, g2) = parabola(*f), parabola(*g)
    return f[0] * (g1 + g2) + g1 * (f1 / 2 + f2 * (1 / 3)) + g2 * (f1 * (2 / 3) + f2 / 2)


@inlined
def column(rows: Array, i: int) -> tuple[float, float, float]:
    """An entry in the three stages."""
    return rows[0, i], rows[1, i], rows[2, i]
