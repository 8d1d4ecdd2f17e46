"""Gaussian averages of a term, by a rule that is chosen anew for each one.

A polynomial has exact moments. Any other formula is averaged by a pair of Gauss–Hermite rules, and
by larger pairs until two agree. If none do, or if a kink or a narrow feature lies within reach,
Clenshaw–Curtis panels take over. They end at those places, and shrink wherever they must.

Only the function f itself is evaluated. Stein's identity ⟨f⁽ⁿ⁾⟩ = ⟨f Heₙ(ξ)⟩/σⁿ gives the averages
of its derivatives, with ξ in standard deviations σ. So a force that jumps has its δ of stiffness.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.terms.programs import CUTS, FORCE, Program, coefficient, evaluate

PAIRS = ((5, 6), (10, 13), (20, 25), (51, 64))  # each has an odd rule, and so a point at the mean
PANELS = len(PAIRS)  # the `first_rule` of a formula whose kinks are not all known
PANEL_POINTS = 33
AGREEMENT = 1e-9  # of the coarser rule. The finer one, which is taken, is better by far
ROUND_OFF = 1e-14
LEAST_SPREAD = 1e-7  # of the variable's size. Stein's identity would divide round-off by less
REACH, WIDEST_PANEL = 7.0, 3.5  # standard deviations
MOST_PANELS = 4000  # a pole would take any number

type Averages = tuple[float, float, float, float]
"""Of a function and its first three derivatives."""


def _hermite_pair(counts: tuple[int, int]) -> Array:
    """Rows of ξ from the mean outwards, the finer rule's weights, and the coarser rule's."""
    (few, coarse), (many, fine) = map(np.polynomial.hermite_e.hermegauss, counts)
    rows = np.array([np.r_[many, few], np.r_[fine, 0 * few], np.r_[0 * many, coarse]])
    rows[1:] /= math.sqrt(math.tau)
    return rows[:, np.argsort(np.abs(rows[0]))]


def _clenshaw_curtis() -> Array:
    """The same rows on [0, 1]. Its ends are just inside, so that they take a kink's own side."""
    angles, rows = np.linspace(0, math.pi, PANEL_POINTS), np.zeros((3, PANEL_POINTS))
    rows[0] = 0.5 - (0.5 - 1e-11) * np.cos(angles)
    for every in (1, 2):
        orders = np.arange(angles[::every].size)
        integrals = np.divide(1, 1.0 - orders**2, out=0.0 * orders, where=orders % 2 == 0)
        rows[every, ::every] = np.linalg.solve(np.cos(np.outer(orders, angles[::every])), integrals)
    return rows


_RULES = np.ascontiguousarray(np.hstack([*map(_hermite_pair, PAIRS), _clenshaw_curtis()]))
_STARTS = np.cumsum([0, *map(sum, PAIRS), PANEL_POINTS])
LANES = int(np.diff(_STARTS).max())


class _Normal(NamedTuple):
    """What is averaged over, and where."""

    place: int
    mean: float
    spread: float


@kernel
def average(program: Program, quantity: int, place: int, mean: float, variance: float) -> Averages:
    """Of the place's ENERGY, FORCE or RATE over Normal(mean, variance). NaN if it has none."""
    term = program.terms[place]
    routine = program.routines[term, quantity]
    if routine.is_polynomial:
        return _by_moments(program, routine, place, mean, variance)
    size = abs(mean) + routine.length
    normal = _Normal(place, mean, math.sqrt(max(variance, (LEAST_SPREAD * size) ** 2)))
    allowed = routine.stiffness * (AGREEMENT * normal.spread + ROUND_OFF * size)
    if quantity != FORCE:
        allowed *= routine.length
    sums = math.nan, math.nan, math.nan, math.nan
    if _next_cut(program, normal, -REACH) == REACH:
        sums = _by_hermite(program, routine, normal, allowed)
    if math.isnan(sums[0]):
        sums = _by_panels(program, routine, normal, allowed)
    inverse = 1 / normal.spread
    return sums[0], sums[1] * inverse, sums[2] * inverse**2, sums[3] * inverse**3


@inlined
def _by_moments(
    program: Program, routine: Any, place: int, mean: float, variance: float
) -> Averages:
    """Mₙ = mean · Mₙ₋₁ + (n − 1) · variance · Mₙ₋₂."""
    m0, m1, m2, m3 = 1.0, 0.0, 0.0, 0.0
    f0 = f1 = f2 = f3 = 0.0
    for n in range(routine.stop - routine.start):
        c = coefficient(program, routine, n, place)
        f0, f1 = f0 + c * m0, f1 + c * n * m1
        f2, f3 = f2 + c * n * (n - 1) * m2, f3 + c * n * (n - 1) * (n - 2) * m3
        m0, m1, m2, m3 = mean * m0 + n * variance * m1, m0, m1, m2
    return f0, f1, f2, f3


@kernel
def _next_cut(program: Program, normal: _Normal, after: float) -> float:
    """The first ξ beyond `after` at which the term may change abruptly, or else REACH."""
    cuts, nearest = program.routines[program.terms[normal.place], CUTS], REACH
    for index in range(cuts.stop - cuts.start):
        cut = (coefficient(program, cuts, index, normal.place) - normal.mean) / normal.spread
        if after < cut < nearest:
            nearest = cut
    return nearest


@kernel
def _values(
    program: Program, routine: Any, normal: _Normal, rule: int, left: float, width: float
) -> int:
    """At the ξ of a rule, moved to `left` and stretched by `width`. Return their register."""
    first, count = _STARTS[rule], _STARTS[rule + 1] - _STARTS[rule]
    for lane in range(count):
        xi = left + width * _RULES[0, first + lane]
        program.registers[0, lane] = normal.mean + normal.spread * xi
    return evaluate(program, routine, normal.place, count)


@kernel
def _sums(
    values: Array, centre: float, rule: int, left: float, width: float
) -> tuple[Averages, float, float]:
    """⟨(f − centre) Heₙ⟩ for n up to 3, the gap between the two rules, and ⟨|f − centre|⟩."""
    s0 = s1 = s2 = s3 = coarse0 = coarse1 = size = 0.0
    for lane in range(_STARTS[rule + 1] - _STARTS[rule]):
        column, value = _STARTS[rule] + lane, values[lane] - centre
        xi = left + width * _RULES[0, column]
        if rule == PANELS:
            value *= width * math.exp(-0.5 * xi * xi) * (1 / math.sqrt(math.tau))
        fine, coarse = value * _RULES[1, column], value * _RULES[2, column]
        s0, s1, size = s0 + fine, s1 + fine * xi, size + abs(fine)
        s2, s3 = s2 + fine * (xi * xi - 1), s3 + fine * xi * (xi * xi - 3)
        coarse0, coarse1 = coarse0 + coarse, coarse1 + coarse * xi
    return (s0, s1, s2, s3), abs(s0 - coarse0) + abs(s1 - coarse1), size


@inlined
def _by_hermite(program: Program, routine: Any, normal: _Normal, allowed: float) -> Averages:
    for rule in range(routine.first_rule, PANELS):
        values = program.registers[_values(program, routine, normal, rule, 0.0, 1.0)]
        sums, gap, size = _sums(values, values[0], rule, 0.0, 1.0)
        if gap <= allowed + AGREEMENT * size + ROUND_OFF * abs(values[0]) < math.inf:
            return values[0] + sums[0], sums[1], sums[2], sums[3]
    return math.nan, math.nan, math.nan, math.nan


@kernel
def _by_panels(program: Program, routine: Any, normal: _Normal, allowed: float) -> Averages:
    values = program.registers[_values(program, routine, normal, 0, 0.0, 1.0)]
    centre = values[1]  # beside the mean, which may lie on a kink
    allowed += AGREEMENT * _sums(values, centre, 0, 0.0, 1.0)[2] + ROUND_OFF * abs(centre)
    narrowest = ROUND_OFF * (abs(normal.mean) / normal.spread + REACH)
    left, width, growth = -REACH, WIDEST_PANEL, 2.0
    s0, s1, s2, s3 = centre, 0.0, 0.0, 0.0
    for _ in range(MOST_PANELS):
        right = min(left + width, _next_cut(program, normal, left + narrowest))
        values = program.registers[_values(program, routine, normal, PANELS, left, right - left)]
        sums, gap, size = _sums(values, centre, PANELS, left, right - left)
        # A jump of the force that no cut marks is cornered to within round-off, and then let be.
        leeway = 1.0 if width > narrowest else 1e4
        if gap <= leeway * (allowed + AGREEMENT * size) < math.inf:
            s0, s1, s2, s3 = s0 + sums[0], s1 + sums[1], s2 + sums[2], s3 + sums[3]
            if right == REACH:
                return s0, s1, s2, s3
            left, width, growth = right, min(growth * width, WIDEST_PANEL), 4.0
        elif width <= narrowest:
            break
        else:
            width, growth = max((right - left) / 4, narrowest), 1.0
    return math.nan, math.nan, math.nan, math.nan
