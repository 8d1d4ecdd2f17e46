"""Form and factor B = I + K̄ + K²/2 in twice the usual precision.

With coupling, K reaches 10⁷ and more, so B in doubles keeps nothing of its long waves. Its factor L
is no worse conditioned than K, though. So only B and its elimination need more digits: L is
rounded, and the O(n²) sweeps stay as they are. A number here is a pair whose sum is its value.
"""

from fractions import Fraction
from typing import Any

from llvmlite import ir
from numba import types

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, instruction, kernel
from stiv_continuum.fem.space.banded import entry

type Pair = tuple[float, float]


@instruction(lambda a, b, c: float(Fraction(a) * Fraction(b) + Fraction(c)))
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fma", [double], kind), values)

    return types.float64(types.float64, types.float64, types.float64), emit


@inlined
def _sum(a: float, b: float) -> Pair:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inlined
def _add_product(total: Pair, a: Pair, b: Pair) -> Pair:
    """The second number only gathers the round-off, until `_sum` makes the two a pair again."""
    product = _fma(a[0], b[0], 0.0)  # a plain product might be fused with the sum below
    high, low = _sum(total[0], product)
    return high, total[1] + (low + (_fma(a[0], b[0], -product) + a[0] * b[1] + a[1] * b[0]))


@inlined
def _add_plain_product(total: Pair, a: float, b: float) -> Pair:
    product = _fma(a, b, 0.0)
    high, low = _sum(total[0], product)
    return high, total[1] + (low + _fma(a, b, -product))


@inlined
def _product(a: Pair, b: Pair) -> Pair:
    product = _fma(a[0], b[0], 0.0)
    rest = _fma(a[0], b[0], -product) + a[0] * b[1] + a[1] * b[0]
    high = product + rest
    return high, rest - (high - product)


@kernel
def factorise_step(average: Array, final: Array, high: Array, low: Array, taps: tuple) -> bool:
    """Leave L and 1/D of B = LDLᵀ in `high`. False if B is not positive definite.

    All are bands with `len(taps)` rows of zeros at both ends, and `low` is scratch.
    """
    width = len(taps)
    half = width // 2
    for i in range(width, high.shape[0] - width):
        for k in range(width, -1, -1):
            value = _sum(average[i, k] if k <= half else 0.0, 1.0 if k == 0 else 0.0)
            for a in range(-half, half - k + 1):
                left, right = 0.5 * entry(final, i, a), entry(final, i + a, -k - a)
                value = _add_plain_product(value, left, right)
            for j in range(k + 1, width + 1 if k else 0):
                earlier = -high[i - k, j - k], -low[i - k, j - k]
                value = _add_product(value, (high[i, j], low[i, j]), earlier)
            high[i, k], low[i, k] = _sum(*value)
        pivot = high[i, 0], low[i, 0]
        for k in range(width, 0, -1):
            value = high[i, k], low[i, k]
            high[i, k], low[i, k] = _product(value, (high[i - k, 0], low[i - k, 0]))
            pivot = _add_product(pivot, value, (-high[i, k], -low[i, k]))
        pivot = _sum(*pivot)
        if not pivot[0] > 0:
            return False
        high[i, 0] = inverse = 1 / pivot[0]
        low[i, 0] = -inverse * (_fma(pivot[0], inverse, -1.0) + pivot[1] * inverse)
    return True
