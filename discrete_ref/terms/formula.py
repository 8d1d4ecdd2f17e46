"""One term: a tree with the values of its parameters, and its averages over a Gaussian."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.terms.tree import Node, symbol

OUTER, INNER = "_outer", "_inner"  # the symbols of a change of units. No parameter has such a name


@cache
def hermite(count: int) -> tuple[Array, Array]:
    """Points ξ and weights whose sum is the average over Normal(0, 1)."""
    from scipy.special import roots_hermitenorm

    points, weights = roots_hermitenorm(count)
    return points, weights / weights.sum()


@dataclass(frozen=True)
class Formula:
    """The term of the case's `key`. Its parameters stay symbols, so no value is compiled in.

    Attributes:
        variable: the first of the term's variables, which for an energy is the random one.
    """

    key: str
    variable: str
    tree: Node
    values: Mapping[str, float]

    @classmethod
    def of(cls, key: str, variable: str, tree: Node, parameters: Mapping[str, float]) -> Self:
        """Ready for a change of units."""
        tree = symbol(OUTER) * tree.substituted(variable, symbol(INNER) * symbol(variable))
        used = {name: parameters[name] for name in sorted(tree.symbols & parameters.keys())}
        return cls(key, variable, tree, dict.fromkeys((OUTER, INNER), np.float64(1)) | used)

    @property
    def parameters(self) -> dict[str, float]:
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

    @cached_property
    def exact_points(self) -> int | None:
        """How many points average it exactly, if it is a polynomial. Three give its spread too."""
        coefficients = self.tree.coefficients(self.variable)
        return None if coefficients is None else max((len(coefficients) + 1) // 2 + 1, 3)

    def average(self, mean: Array, variance: Array, x: Array, t: float, points: int) -> Array:
        """Over Normal(mean, variance)."""
        if self.tree.value == 0:
            return np.zeros(mean.size)
        return self._at_points(mean, variance, x, t, points) @ hermite(points)[1]

    def stiffnesses(self, mean: Array, variance: Array, x: Array, t: float, points: int) -> Array:
        """The averages of its second, third and fourth derivatives, as rows.

        The last two come from the first by Stein's identity, and are for a variance above zero.
        """
        (xi, weights), spread = hermite(points), np.sqrt(variance)
        values = self.slope.slope._at_points(mean, variance, x, t, points)
        second = values @ weights
        with np.errstate(all="ignore"):
            changes = (values - second[:, None]) * weights
            return np.array([second, changes @ xi / spread, changes @ xi**2 / variance])

    def _at_points(self, mean: Array, variance: Array, x: Array, t: float, points: int) -> Array:
        return self(mean[:, None] + np.sqrt(variance)[:, None] * hermite(points)[0], x[:, None], t)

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

    @cached_property
    def fingerprint(self) -> str:
        """A name for its tree, which spaces and brackets do not change."""

        def rule(node: Node, operands: list[str]) -> str:
            text = repr((node.operation, node.value, node.name, operands))
            return hashlib.sha256(text.encode()).hexdigest()[:16]

        return self.tree.fold(rule)
