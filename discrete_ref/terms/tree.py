"""Expressions as trees, which can be differentiated and evaluated."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

HIGHEST_POWER = 32  # a whole power up to this becomes a product, which is many times faster


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


NUMPY: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "sin": np.sin,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "tanh": np.tanh,
    "sqrt": np.sqrt,
    "atan": np.arctan,
    "erf": _erf,
    "where": lambda test, positive, otherwise: np.where(test > 0, positive, otherwise),
    "softplus": lambda a: np.logaddexp(0.0, a),
    "absorb": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "along": operator.call,
}
"""Every operation, on arrays. "absorb" is the chain rule's product, in which 0 · ∞ is 0: a
function that has levelled off stays level, however far its argument overflows. "along" takes a
parameter that is a profile at a place x."""

SHARP = frozenset(NUMPY) - {"add", "multiply", "absorb", "sin", "cos", "along"}
"""These can change abruptly where something within their argument passes through zero."""


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A "number" with its `value`, a "symbol" with its `name`, or an operation on `operands`."""

    operation: str
    operands: tuple["Node", ...] = ()
    value: float = math.nan
    name: str = ""

    def __add__(self, other: "Node") -> "Node":
        if self.value == 0:
            return other
        return self if other.value == 0 else call("add", self, other)

    def __neg__(self) -> "Node":
        return number(-1) * self

    def __sub__(self, other: "Node") -> "Node":
        return self + -other

    def __mul__(self, other: "Node") -> "Node":
        if self.value == 0 or other.value == 1:
            return self
        return other if other.value == 0 or self.value == 1 else call("multiply", self, other)

    def __truediv__(self, other: "Node") -> "Node":
        vanishes = self.value == 0 and other.value != 0
        return self if vanishes or other.value == 1 else call("divide", self, other)

    def __pow__(self, other: "Node") -> "Node":
        power = other.value
        if not (power.is_integer() and abs(power) <= HIGHEST_POWER):
            return call("power", self, other)
        if power <= 0:
            return ONE / self ** number(-power) if power else ONE
        half = self ** number(power // 2)
        return half * half * self if power % 2 else half * half

    @cached_property
    def nodes(self) -> list["Node"]:
        """All that it is made of, each after its operands, and last itself."""
        done: dict[Node, None] = {}
        waiting = [self]
        while waiting:
            if missing := [each for each in waiting[-1].operands if each not in done]:
                waiting += missing
            else:
                done[waiting.pop()] = None
        return list(done)

    @cached_property
    def symbols(self) -> frozenset[str]:
        """The names that it depends on."""
        if self.name:
            return frozenset([self.name])
        return frozenset().union(*(each.symbols for each in self.operands))

    def fold[T](self, rule: Callable[["Node", list[T]], T]) -> T:
        """Apply `rule` to each node and to what it gave for that node's operands."""
        found: dict[Node, T] = {}
        for node in self.nodes:
            found[node] = rule(node, [found[each] for each in node.operands])
        return found[self]

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """With these `values` of its symbols."""

        def rule(node: Node, operands: list[Any]) -> Any:
            if operands:
                return NUMPY[node.operation](*operands)
            return values[node.name] if node.name else np.float64(node.value)

        with np.errstate(all="ignore"):
            return self.fold(rule)

    @cached_property
    def sharp_arguments(self) -> list["Node"]:
        """Those of its SHARP operations: a condition's test, a divisor, a function's argument."""
        found: list[Node] = []
        for node in self.nodes:
            if node.operation == "where":
                found.append(node.operands[0])
            elif node.operation in SHARP:
                found += node.operands[node.operation == "divide" :]
        return found

    def parts_in(self, names: frozenset[str]) -> list["Node"]:
        """Its largest parts that depend on no symbol but these."""
        mixed = [node for node in self.nodes if not node.symbols <= names]
        parts = (each for node in mixed for each in node.operands if each.symbols <= names)
        return list(dict.fromkeys(parts)) if mixed else [self]

    def substituted(self, name: str, new: "Node") -> "Node":
        """With `new` in the place of a symbol."""

        def rule(node: Node, operands: list[Node]) -> Node:
            if operands:
                return call(node.operation, *operands)
            return new if node.name == name else node

        return self.fold(rule)

    def derivative(self, name: str) -> "Node":
        """With respect to a symbol."""

        def rule(node: Node, slopes: list[Node]) -> Node:
            if all(slope.value == 0 for slope in slopes):
                return ONE if node.name == name else ZERO
            if node.operation == "where":
                return call("where", node.operands[0], *slopes[1:])
            pairs = zip(_partials(node), slopes, strict=True)
            product = Node.__mul__ if node.operation in ("add", "multiply") else _absorbing
            return sum((product(partial, slope) for partial, slope in pairs), ZERO)

        return self.fold(rule)

    def coefficients(self, name: str) -> list["Node"] | None:
        """Those of a polynomial in the symbol, from the constant up. None if it is not one."""

        def rule(node: Node, parts: list[Any]) -> list[Node] | None:
            if node.name == name:
                return [ZERO, ONE]
            if None in parts:
                return None
            return [node] if all(len(part) == 1 for part in parts) else _combined(node, *parts)

        return self.fold(rule)


def number(value: float) -> Node:
    """A constant."""
    return Node("number", value=float(value))


def symbol(name: str) -> Node:
    """A variable or a parameter."""
    return Node("symbol", name=name)


def call(operation: str, *operands: Node) -> Node:
    """An operation of `NUMPY`. On numbers alone, it is done at once."""
    node = Node(operation, operands)
    is_constant = all(each.operation == "number" for each in operands)
    return number(node.evaluate({})) if is_constant else node


ZERO, ONE = number(0), number(1)


def absolute(a: Node) -> Node:
    """|a|."""
    return call("where", a, a, -a)


def greater(a: Node, b: Node) -> Node:
    """max(a, b)."""
    return call("where", a - b, a, b)


def lesser(a: Node, b: Node) -> Node:
    """min(a, b)."""
    return call("where", a - b, b, a)


def without_overflow(tree: Node) -> Node:
    """With log(1 + eᵘ) and eᵛ/(1 + eᵘ) rewritten, so that they have a value at any u."""

    def rule(node: Node, operands: list[Node]) -> Node:
        if node.operation in ("log", "divide") and operands[-1].operation == "add":
            one, power = sorted(operands[-1].operands, key=lambda each: each.value != 1)
            if one.value == 1 and power.operation == "exp":
                logarithm = call("softplus", power.operands[0])
                if node.operation == "log":
                    return logarithm
                if merged := _times_exponential(operands[0], -logarithm):
                    return merged
        return call(node.operation, *operands) if operands else node

    return tree.fold(rule)


def _times_exponential(product: Node, exponent: Node) -> Node | None:
    """product · exp(exponent), if one of its factors is an exponential that can take that in."""
    if product.operation == "exp":
        return call("exp", product.operands[0] + exponent)
    if product.operation == "multiply":
        for factor, other in (product.operands, product.operands[::-1]):
            if merged := _times_exponential(factor, exponent):
                return merged * other
    return None


def _absorbing(a: Node, b: Node) -> Node:
    return a * b if "number" in (a.operation, b.operation) else call("absorb", a, b)


def _partials(node: Node) -> tuple[Node, ...]:
    """With respect to each operand."""
    a, b = node.operands[0], node.operands[-1]
    rules: dict[str, Callable[[], tuple[Node, ...]]] = {
        "add": lambda: (ONE, ONE),
        "multiply": lambda: (b, a),
        "absorb": lambda: (b, a),
        "softplus": lambda: (call("exp", a - node),),
        "divide": lambda: (ONE / b, -node / b),
        "power": lambda: (b * a ** (b - ONE), node * call("log", a)),
        "sin": lambda: (call("cos", a),),
        "cos": lambda: (-call("sin", a),),
        "exp": lambda: (node,),
        "log": lambda: (ONE / a,),
        "tanh": lambda: (ONE - node * node,),
        "sqrt": lambda: (number(0.5) / node,),
        "atan": lambda: (ONE / (ONE + a * a),),
        "erf": lambda: (number(2 / math.sqrt(math.pi)) * call("exp", -a * a),),
    }
    return rules[node.operation]()


def _combined(node: Node, *parts: list[Node]) -> list[Node] | None:
    """The coefficients of an operation on polynomials."""
    first, second = parts[0], parts[-1]
    if node.operation == "divide" and len(second) == 1:
        return [each / second[0] for each in first]
    if node.operation == "add":
        shorter, longer = sorted(parts, key=len)
        return [a + b for a, b in zip(shorter, longer, strict=False)] + longer[len(shorter) :]
    is_product = node.operation in ("multiply", "absorb")
    if is_product and len(first) + len(second) - 2 <= HIGHEST_POWER:
        product = [ZERO] * (len(first) + len(second) - 1)
        for i, a in enumerate(first):
            for j, b in enumerate(second):
                product[i + j] += _absorbing(a, b) if node.operation == "absorb" else a * b
        return product
    return None
