"""A run's fields at its end as the piecewise polynomials that they are, and their L² distances."""

from functools import cached_property
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.polynomials import Polynomials
from stiv_continuum.api.result import Result
from stiv_continuum.models import MODELS
from stiv_continuum.results.errors import SYMBOLS

BLOCK_VALUES = 1 << 21  # of Σ at the quadrature points, at a time
ON_FLOOR = 1e-3  # of the variance's norm: with more from floored points, it is not the model's


class EndState:
    """Of a finished `result`."""

    def __init__(self, result: Result) -> None:
        self.result, self.degree = result, MODELS[result.summary["case"]["model"]].degree(result)
        self.vertices = result.nodes[:: self.degree]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The fields that it has."""
        stored = "covariance" in self.result.matrices
        at_end = stored and self.result["time"][-1] in self.result.snapshot_times
        return tuple(name for name in SYMBOLS if at_end or name != "covariance")

    @cached_property
    def norms(self) -> dict[str, float]:
        """Of those fields."""
        return {name: distance(name, self) for name in self.names}

    @property
    def unknowns(self) -> int:
        """The values of μ, and of Σ if the model has it, at the inner nodes."""
        inner = self.result.nodes.size - 2
        return inner + inner**2 if "covariance" in self.result.matrices else inner

    @property
    def variance_on_floor(self) -> bool:
        """Whether the strain variance is, in good part, under the solver's floor."""
        variance, weights = self.values("strain_variance"), self.result.weights
        floored = variance <= self.result.summary.get("variance_floor", 0.0) * (1 + 1e-9)
        return bool(weights[floored] @ variance[floored] ** 2 > ON_FLOOR**2 * weights @ variance**2)

    def values(self, name: str) -> Array:
        """At the nodes, or at the points."""
        return self.result.covariance() if name == "covariance" else self.result.fields[name][-1]

    def basis(self, name: str, x: Array) -> Any:
        """The sparse matrix that takes those values to the positions `x`."""
        return Polynomials(self.result.nodes, self.result.points, self.degree).basis(name, x)


def distance(name: str, first: EndState, second: EndState | None = None) -> float:
    """Over the interval, or for Σ the square. The rule is exact. Without `second`, the norm."""
    states = [first] if second is None else [first, second]
    cuts = np.unique(np.concatenate([state.vertices for state in states]))
    points, weights = np.polynomial.legendre.leggauss(max(state.degree for state in states) + 1)
    x = (cuts[:-1, None] + np.outer(np.diff(cuts), (points + 1) / 2)).ravel()
    weights = np.outer(np.diff(cuts), weights / 2).ravel()
    terms = [
        (state.basis(name, x), sign * state.values(name))
        for state, sign in zip(states, (1, -1), strict=False)
    ]
    if name != "covariance":
        return float(np.sqrt(weights @ sum(basis @ values for basis, values in terms) ** 2))
    total, count = 0.0, max(1, BLOCK_VALUES // x.size)
    for rows in (slice(start, start + count) for start in range(0, x.size, count)):
        gap = sum(basis @ (basis[rows] @ values).T for basis, values in terms)
        total += float(weights @ gap**2 @ weights[rows])
    return float(np.sqrt(total))
