"""Sixteen doubles as one value in a kernel, and the transposition of an 8 × 8 block.

Numba's vectoriser cannot keep a recurrence in registers or transpose, so these few operations are
written as LLVM vectors, which LLVM maps to whatever the processor has. Indices are not checked.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

import discrete_ref.compiled.plain_lanes as plain
from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, instruction
from discrete_ref.compiled.plain_lanes import BLOCK, LANES

_ROUNDING = 1.5 * 2.0**52 + 1023  # adding it leaves a biased whole number in the low bits
_TAYLOR = tuple(1 / math.factorial(k) for k in reversed(range(12)))


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
_vector = ir.VectorType(ir.DoubleType(), LANES)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _vector))


def aligned_zeros(rows: int, columns: int) -> Array:
    """Zeros whose rows start on cache lines, if `columns` is a multiple of BLOCK."""
    values = np.zeros(rows * columns + BLOCK)
    skip = -values.ctypes.data % (8 * BLOCK) // 8
    return values[skip : skip + rows * columns].reshape(rows, columns)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list, count: int) -> Any:
    view = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, view, index)
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), count).as_pointer())


def _shuffle(builder: Any, left: Any, right: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(left, right, mask)


@instruction(plain.load)
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + LANES]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(
            _pointer(context, builder, array, values[0], values[1:], LANES), align=8
        )

    return _lanes(array, types.intp, types.intp), emit


@instruction(plain.store)
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """array[row, column : column + LANES] = value."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _pointer(context, builder, array, values[0], values[1:3], LANES)
        builder.store(values[3], target, align=8)

    return types.void(array, types.intp, types.intp, _lanes), emit


@instruction(plain.zeros_like)
def zeros_like(_: Any, taps: Any) -> Any:
    """A tuple of zero lanes, as long as `taps`."""
    kind = types.UniTuple(_lanes, len(taps))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, kind, [ir.Constant(_vector, None)] * len(taps))

    return kind(taps), emit


@instruction(plain.transpose_block)
def transpose_block(_: Any, source: Any, i: Any, j: Any, target: Any, k: Any, m: Any) -> Any:
    """target[k : k + 8, m : m + 8] = source[i : i + 8, j : j + 8].T."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def row(kind: Any, place: Any, offset: int) -> Any:
            array, first, column = place
            index = [builder.add(first, first.type(offset)), column]
            return _pointer(context, builder, kind, array, index, BLOCK)

        rows = [builder.load(row(source, values[:3], r), align=8) for r in range(BLOCK)]
        for bit in (1, 2, 4):  # swap this bit between the row index and the column index
            low = [BLOCK + c - bit if c & bit else c for c in range(BLOCK)]
            high = [pick + bit for pick in low]
            rows = [
                _shuffle(builder, rows[r & ~bit], rows[r | bit], high if r & bit else low)
                for r in range(BLOCK)
            ]
        for r in range(BLOCK):
            builder.store(rows[r], row(target, values[3:], r), align=8)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit


def _spread(builder: Any, value: Any) -> Any:
    """A number in every lane; lanes as they are."""
    if value.type == _vector:
        return value
    first = builder.insert_element(ir.Constant(_vector, None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _operands(*kinds: Any) -> list[Any]:
    return [kind if kind == _lanes else types.float64 for kind in kinds]


@instruction(plain.filled)
def filled(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _lanes(types.float64), lambda context, builder, _, values: _spread(builder, values[0])


@instruction(plain.if_less)
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b and else `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, first, second = (_spread(builder, value) for value in values)
        return builder.select(builder.fcmp_ordered("<", left, right), first, second)

    return _lanes(*_operands(a, b, then, otherwise)), emit


@instruction(plain.low_bits_as_exponent)
def _low_bits_as_exponent(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), LANES)
        shifted = builder.shl(builder.bitcast(values[0], words), ir.Constant(words, [52] * LANES))
        return builder.bitcast(shifted, _vector)

    return _lanes(_lanes), emit


@inlined
def exponential(x: Any) -> Any:
    """exp(x) for |x| < 700, to 1e-14: a power of two times a Taylor series."""
    rounded = x * (1 / math.log(2)) + _ROUNDING
    rest, series = x - (rounded - _ROUNDING) * math.log(2), filled(0.0)
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * _low_bits_as_exponent(rounded)


def _define(symbol: Any, operation: str, left: Any, right: Any) -> None:
    """Give `left symbol right` its meaning."""

    @type_callable(symbol)
    def infer(context: Any) -> Any:
        return lambda a, b: _lanes if (a, b) == (left, right) else None

    @lower_builtin(symbol, left, right)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (_spread(builder, value) for value in values)
        return getattr(builder, operation)(a, b, flags=("contract",))


for _name, _operation in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _pair in ((_lanes, _lanes), (types.float64, _lanes), (_lanes, types.float64)):
        _define(getattr(operator, _name), _operation, *_pair)
