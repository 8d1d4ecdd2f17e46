"""A formula as a list of operations on rows of paths, which one compiled kernel carries out.

So no formula is ever compiled. Whatever is the same on all paths is found beforehand, in NumPy.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.terms.formula import Formula
from discrete_ref.terms.tree import Node

OPERATIONS = (
    *("constant", "add", "multiply", "divide", "where", "sqrt"),
    *("power", "sin", "cos", "exp", "log", "tanh", "atan", "erf"),
)
CONSTANT, ADD, MULTIPLY, DIVIDE, WHERE, SQRT, POWER, SIN, COS, EXP, LOG, TANH, ATAN = range(13)
CUBIC = 4  # coefficients. A polynomial is padded to a multiple of these, which one loop takes
LIBRARY_CALL = 5.0  # what a sine or the like costs, in steps of one mass without terms


class Program(NamedTuple):
    """Register 0 holds the variable, and register i + 1 the result of row i of `code`."""

    code: np.ndarray
    """Rows of an operation and up to three registers. With none, the formula is a polynomial."""
    constants: Array
    """[step, place, i], with one step if none changes. A polynomial's start at its top."""


class Compiler:
    """Of a `formula` at the places `x`. Without one, its programs do nothing.

    Attributes:
        cost: of one evaluation, in steps of one mass without terms.
    """

    def __init__(self, formula: Formula | None, x: Array) -> None:
        self._formula, self._x = formula, x
        self._constants: list[Node] = []
        rows: list[list[int]] = []
        if formula and formula.tree.value != 0:
            coefficients = formula.tree.coefficients(formula.variable)
            if coefficients is None:
                rows = self._translated(formula)
            else:
                self._constants = coefficients[::-1]
        self.code = np.array(rows, np.int64).reshape(-1, 4)
        self.cost = LIBRARY_CALL * np.count_nonzero(self.code[:, 0] >= POWER) + 0.1 * len(rows)
        changes = any("t" in node.symbols for node in self._constants)
        self.values_per_step = x.size * (len(self._constants) + CUBIC) if changes else 0
        self._steady = None if changes else self._at(np.zeros(1))

    def _translated(self, formula: Formula) -> list[list[int]]:
        rows, registers = list[list[int]](), dict[Node, int]()

        def register(node: Node) -> int:
            if node not in registers:
                rows.append([CONSTANT, len(self._constants), 0, 0])
                self._constants.append(node)
                registers[node] = len(rows)
            return registers[node]

        for node in formula.tree.nodes:
            if node.name == formula.variable:
                registers[node] = 0
            elif any(formula.variable in each.symbols for each in node.operands):
                operands = [register(each) for each in node.operands]
                rows.append([OPERATIONS.index(node.operation), *operands, 0, 0][:4])
                registers[node] = len(rows)
        return rows

    def at(self, times: Array) -> Program:
        """For steps at these times."""
        return self._steady or self._at(times)

    def _at(self, times: Array) -> Program:
        padding = 0 if self.code.size else -len(self._constants) % CUBIC
        constants = np.zeros((times.size, self._x.size, padding + len(self._constants)))
        given = {**self._formula.values, "x": self._x, "t": times[:, None]} if self._formula else {}
        for column, node in enumerate(self._constants, padding):
            constants[..., column] = node.evaluate(given)
        return Program(self.code, constants)


@inlined
def is_empty(program: Program) -> bool:
    """Whether it adds nothing."""
    return program.constants.shape[2] == 0 and program.code.shape[0] == 0


@inlined
def add_values(
    program: Program, step: int, place: int, scale: float, registers: Array, out: Array
) -> None:
    """out += scale · the formula, whose variable is in `registers[0]`."""
    constants = program.constants[min(step, len(program.constants) - 1), place]
    variable = registers[0]
    if constants.size == CUBIC and program.code.shape[0] == 0:
        a, b, c, d = constants[0], constants[1], constants[2], constants[3]
        for lane in range(out.size):
            v = variable[lane]
            out[lane] += scale * (((a * v + b) * v + c) * v + d)
    else:
        result = registers[_run(program.code, constants, registers)]
        for lane in range(out.size):
            out[lane] += scale * result[lane]


@kernel
def _run(code: np.ndarray, constants: Array, registers: Array) -> int:
    """Return the register of the result."""
    if code.shape[0] == 0:
        _horner(constants, registers[0], registers[1])
        return 1
    for row in range(code.shape[0]):
        operation, out = code[row, 0], registers[row + 1]
        if operation == CONSTANT:
            for lane in range(out.size):
                out[lane] = constants[code[row, 1]]
        else:
            a, b, c = registers[code[row, 1]], registers[code[row, 2]], registers[code[row, 3]]
            _apply(operation, a, b, c, out)
    return code.shape[0]


@inlined
def _horner(constants: Array, variable: Array, out: Array) -> None:
    for lane in range(out.size):
        out[lane] = 0.0
    for first in range(0, constants.size, CUBIC):
        a, b = constants[first], constants[first + 1]
        c, d = constants[first + 2], constants[first + 3]
        for lane in range(out.size):
            v = variable[lane]
            out[lane] = (((out[lane] * v + a) * v + b) * v + c) * v + d


@inlined
def _apply(operation: int, a: Array, b: Array, c: Array, out: Array) -> None:
    if operation == ADD:
        for lane in range(out.size):
            out[lane] = a[lane] + b[lane]
    elif operation == MULTIPLY:
        for lane in range(out.size):
            out[lane] = a[lane] * b[lane]
    elif operation == DIVIDE:
        for lane in range(out.size):
            out[lane] = a[lane] / b[lane]
    elif operation == WHERE:
        for lane in range(out.size):
            out[lane] = b[lane] if a[lane] > 0 else c[lane]
    else:
        for lane in range(out.size):
            out[lane] = _function(operation, a[lane], b[lane])


@inlined
def _function(operation: int, a: float, b: float) -> float:
    if operation == SQRT:
        return math.sqrt(a)
    if operation == POWER:
        return a**b
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == TANH:
        return math.tanh(a)
    return math.atan(a) if operation == ATAN else math.erf(a)
