"""One term: a tree with the values of its parameters."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.terms.profiles import Parameter, Profile
from discrete_ref.terms.tree import Node, call, symbol, without_overflow

OUTER, INNER = "_outer", "_inner"  # the symbols of a change of units. No parameter has such a name
BISECTIONS = 52  # which take a root from the spacing of any grid to round-off


@dataclass(frozen=True)
class Formula:
    """The term of the case's `key`.

    Attributes:
        variable: the first of the term's variables, which for an energy is the random one.
        fingerprint: a name for it as it was written, which spaces and brackets do not change.
    """

    key: str
    variable: str
    tree: Node
    values: Mapping[str, Any]
    fingerprint: str

    @classmethod
    def of(cls, key: str, variable: str, tree: Node, parameters: Mapping[str, Parameter]) -> Self:
        """Ready for a change of units."""
        tree = symbol(OUTER) * tree.substituted(variable, symbol(INNER) * symbol(variable))
        used = {name: parameters[name] for name in sorted(tree.symbols & parameters.keys())}
        for name in (name for name, value in used.items() if isinstance(value, Profile)):
            tree = tree.substituted(name, call("along", symbol(name), symbol("x")))
        values = dict.fromkeys((OUTER, INNER), np.float64(1)) | used
        return cls(key, variable, without_overflow(tree), values, tree.fold(_digest))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Those that it uses."""
        return {name: value for name, value in self.values.items() if name not in (OUTER, INNER)}

    def scaled(self, outer: float, inner: float = 1.0) -> Self:
        """outer · f(inner · variable)."""
        factors = {OUTER: outer * self.values[OUTER], INNER: inner * self.values[INNER]}
        return replace(self, values={**self.values, **factors})

    def __call__(self, value: Any, x: Any = 0.0, t: Any = 0.0) -> Array:
        """At this `value` of its variable. The arguments are broadcast."""
        given = {"x": x, "t": t, self.variable: value}
        given = {name: np.asarray(each, float) for name, each in given.items()}
        found, shape = self.tree.evaluate({**self.values, **given}), np.broadcast(value, x, t).shape
        return found if np.shape(found) == shape else np.full(shape, found)

    @cached_property
    def slope(self) -> Self:
        """The derivative in its variable."""
        return replace(self, tree=self.tree.derivative(self.variable))

    @cached_property
    def rate(self) -> Self:
        """The derivative in time."""
        return replace(self, tree=self.tree.derivative("t"))

    @property
    def changes(self) -> bool:
        """Whether it depends on time."""
        return "t" in self.tree.symbols

    @property
    def varies(self) -> bool:
        """Whether it depends on x."""
        return "x" in self.tree.symbols

    @cached_property
    def coefficients(self) -> list[Node] | None:
        """If it is a polynomial in its variable: those, from the constant up."""
        return self.tree.coefficients(self.variable)

    def shapes_along(self, x: Array) -> Array:
        """A column for each of its largest parts that depend on x alone, over that part's range."""
        parts = [p for p in self.tree.parts_in(frozenset({"x", *self.values})) if "x" in p.symbols]
        columns = np.reshape([p.evaluate({**self.values, "x": x}) for p in parts], (-1, x.size)).T
        columns = np.nan_to_num(columns, posinf=0.0, neginf=0.0)
        ranges = np.ptp(columns, axis=0)
        uneven = ranges > 1e-9 * np.abs(columns).max(axis=0)
        return columns[:, uneven] / ranges[uneven]

    def mixes(self, first: str, second: str) -> bool:
        """Whether these two variables meet within a function or a condition."""
        calls = (n for n in self.tree.nodes if n.operation in ("sin", "cos"))
        return any({first, second} <= n.symbols for n in (*self.tree.sharp_arguments, *calls))

    def landmarks(self, name: str, grid: Array, **others: Any) -> Array:
        """Values of the variable `name`, within a `grid`, at which it may have a narrow feature.

        They are the zeros of the sums within its sharp arguments, as t₀ is in a pulse of t − t₀.
        So no pulse, bump or kink is too narrow to be found. The `others` are broadcast together.
        """
        inner = {part: None for argument in self.tree.sharp_arguments for part in argument.nodes}
        sums = [part for part in inner if part.operation in ("add", "symbol", "sin", "cos")]
        return self.zeros(sums, name, grid, **others)

    @property
    def conditions(self) -> list[Node]:
        """The parts whose sign chooses between two pieces, or whose zero may make an atan jump."""
        tests = [node.operands[0] for node in self.tree.nodes if node.operation == "where"]
        angles = [n for each in self.tree.nodes if each.operation == "atan" for n in each.nodes]
        return tests + [node.operands[1] for node in angles if node.operation == "divide"]

    def kinks(self, name: str, grid: Array, **others: Any) -> Array:
        """Those among the `landmarks` at which one of its conditions changes."""
        known = {name, *others, *self.values}
        return self.zeros([c for c in self.conditions if c.symbols <= known], name, grid, **others)

    def zeros(self, parts: list[Node], name: str, grid: Array, **others: Any) -> Array:
        """Where any of these `parts` changes its sign, by bisection."""
        found = [np.empty(0)]
        for part in (each for each in parts if name in each.symbols):
            own = [key for key in others if key in part.symbols]
            columns = map(np.ravel, np.broadcast_arrays(*(others[key] for key in own)))
            given: dict[str, Any] = dict(zip(own, columns, strict=True))
            signs = part.evaluate({**self.values, **given, name: grid[:, None]}) > 0
            rows, cases = np.nonzero(signs[1:] != signs[:-1])
            given = {**self.values, **{key: column[cases] for key, column in given.items()}}
            low, high, first = grid[rows], grid[rows + 1], signs[rows, cases]
            for _ in range(BISECTIONS if rows.size else 0):
                middle = (low + high) / 2
                beyond = (part.evaluate(given | {name: middle}) > 0) != first
                low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
            found.append(high)
        return np.unique(np.concatenate(found))

    def checked(self, value: Any, x: Any = 0.0, t: Any = 0.0, what: str = "") -> Array:
        """Its values, or a refusal that says where one is not finite."""
        found = self(value, x, t)
        self.require(np.isfinite(found), f"{what}is not finite", value, x, t)
        return found

    def require(self, holds: Any, fault: str, value: Any, x: Any = 0.0, t: Any = 0.0) -> None:
        """Refuse the term at the first of these arguments at which a condition does not hold."""
        if holds.all():
            return
        given = {"x": x, "t": t, self.variable: np.multiply(value, self.values[INNER])}
        names = [
            name for name in dict.fromkeys([self.variable, *given]) if name in self.tree.symbols
        ]
        at = (f"{n} = {np.broadcast_to(given[n], holds.shape)[~holds][0]:.4g}" for n in names)
        place = f" at {', '.join(at)}, which the run may reach" if names else ""
        raise InputError(f"{self.key} {fault}{place}: change the formula or its parameters")


def _digest(node: Node, operands: list[str]) -> str:
    text = repr((node.operation, node.value, node.name, operands))
    return hashlib.sha256(text.encode()).hexdigest()[:16]
