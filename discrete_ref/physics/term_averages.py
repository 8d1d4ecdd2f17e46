"""The potential and the terms together, averaged over a Gaussian on any line of nodes."""

from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.potentials.stack import mixed_derivatives
from discrete_ref.system import SpringChain
from discrete_ref.terms.formula import Formula
from discrete_ref.terms.terms import MOST_POINTS

REFINEMENT = 3  # times the terms' points: for the chain, which is a check, and for every start
UNRESOLVED = 1e-3  # of the stiffness: about the error that the default tolerance leaves


class Line(NamedTuple):
    """Nodes with both ends, and the points between them, a device's links last.

    The chain's springs are such points, and so are the Gauss points of finite elements.
    """

    gradient: Any
    """The sparse D, from the nodes to the strains at the points."""
    weights: Array
    kinds: np.ndarray
    points: Array
    """The x of the chain's points."""
    nodes: Array
    """The x of every node."""
    masses: Array
    """How much of the substrate's energy each node has."""


class Moments(NamedTuple):
    """Of a Gaussian on a `Line`."""

    mean: Array
    node_variance: Array
    strain: Array
    strain_variance: Array


class Pointwise(NamedTuple):
    """Averages of an energy, and of its first two derivatives."""

    energy: Array
    force: Array
    stiffness: Array


class Averager:
    """Of `system` on a `line`, with `refinement` times the terms' own number of points.

    Attributes:
        error: the worst of the `check`s so far, over the stiffness.
    """

    def __init__(self, system: SpringChain, line: Line, refinement: int = 1) -> None:
        self.system, self.line, self._refinement = system, line, refinement
        self._inner = np.flatnonzero(line.masses)
        self.error = 0.0

    def points(self, energy: Formula) -> int:
        """Of the rule for it."""
        return self.system.terms.points_for(energy, self._refinement)

    def _on_springs(self, moments: Moments) -> tuple[Array, Array, Array]:
        chain = slice(self.line.points.size)
        return moments.strain[chain], moments.strain_variance[chain], self.line.points

    def _on_masses(self, moments: Moments) -> tuple[Array, Array, Array]:
        inner = self._inner
        return moments.mean[inner], moments.node_variance[inner], self.line.nodes[inner]

    def _rows(self, energy: Formula, where: tuple[Array, Array, Array], time: float) -> list[Array]:
        orders = energy, energy.slope, energy.slope.slope
        return [each.average(*where, time, self.points(energy)) for each in orders]

    def springs(self, moments: Moments, time: float) -> Pointwise:
        """At every point, without the coupling."""
        system, line = self.system, self.line
        rows = mixed_derivatives(system.laws, line.kinds, moments.strain, moments.strain_variance)
        if energy := system.terms.spring:
            rows[:3, : line.points.size] += self._rows(energy, self._on_springs(moments), time)
        return Pointwise(*rows[:3])

    def substrate(self, moments: Moments, time: float) -> Pointwise:
        """At every node, times its mass."""
        rows = np.zeros((3, self.line.masses.size))
        if energy := self.system.terms.substrate:
            rows[:, self._inner] = self._rows(energy, self._on_masses(moments), time)
        return Pointwise(*rows * self.line.masses)

    def substrate_stiffness(self, moments: Moments, time: float) -> Array:
        """That of `substrate` alone."""
        found = np.zeros(self.line.masses.size)
        if energy := self.system.terms.substrate:
            where = self._on_masses(moments)
            found[self._inner] = energy.slope.slope.average(*where, time, self.points(energy))
        return found * self.line.masses

    def added_force(self, moments: Moments, time: float) -> Array:
        """What the spring's term adds to ⟨u′⟩, at every point."""
        found = np.zeros(self.line.weights.size)
        if energy := self.system.terms.spring:
            where = self._on_springs(moments)
            found[: self.line.points.size] = energy.slope.average(*where, time, self.points(energy))
        return found

    def added_stiffnesses(self, moments: Moments, time: float) -> Array:
        """What the spring's term adds to ⟨u″⟩, ⟨u‴⟩ and ⟨u⁗⟩, at every point."""
        rows = np.zeros((3, self.line.weights.size))
        if energy := self.system.terms.spring:
            found = energy.stiffnesses(*self._on_springs(moments), time, self.points(energy))
            rows[:, : self.line.points.size] = found
        return rows

    def _energies(
        self, moments: Moments
    ) -> list[tuple[Formula, tuple[Array, Array, Array], Array]]:
        """Each with where it is averaged, and the weights of its sum."""
        terms, line = self.system.terms, self.line
        both = [
            (terms.spring, self._on_springs(moments), line.weights[: line.points.size]),
            (terms.substrate, self._on_masses(moments), line.masses[self._inner]),
        ]
        return [
            (energy, where, weights) for energy, where, weights in both if energy and weights.size
        ]

    def power(self, moments: Moments, time: float) -> float:
        """⟨∂e/∂t⟩, the work that the terms do as they change."""
        return sum(
            float(weights @ energy.rate.average(*where, time, self.points(energy)))
            for energy, where, weights in self._energies(moments)
            if energy.changes
        )

    def shift(self, moments: Moments, start: float, end: float) -> float:
        """The integral of `power` between two times, in a state that stands still."""
        total = 0.0
        for energy, where, weights in self._energies(moments):
            if energy.changes:
                old, new = (energy.average(*where, t, self.points(energy)) for t in (start, end))
                total += float(weights @ (new - old))
        return total

    def check(self, moments: Moments, time: float, stiffness: float) -> None:
        """Compare with a finer rule. An odd one sees what lies between the middle points.

        Args:
            stiffness: a spring's. The longest wave has π² times that against a substrate.
        """
        for energy, where, weights in self._energies(moments):
            if energy.exact_points:
                continue
            counts = self.points(energy), 2 * self.points(energy) + 1
            own, finer = (energy.slope.slope.average(*where, time, count) for count in counts)
            held = stiffness if energy.variable == "z" else stiffness * (np.pi / weights.sum()) ** 2
            if np.isfinite(finer).all():  # it reaches further than the run's own points
                miss = np.abs(own - finer).max() / (held + np.abs(finer).max())
                self.error = max(self.error, float(miss))

    def notes(self) -> list[Note]:
        """If a check has failed."""
        if self.error <= UNRESOLVED:
            return []
        points = self.system.terms.points
        remedy = f"Raise terms.points to {min(4 * points, MOST_POINTS)}"
        if points >= MOST_POINTS:
            remedy = 'Smooth the formula, or use model = "langevin"'
        text = (
            "An energy in [terms] has finer features than its Gauss–Hermite points resolve at this "
            f"run's variance. Its averages are off by up to {self.error:.1%} of the stiffness. "
            f"{remedy}. No number is enough for a pole that the Gaussian's tails reach."
        )
        return [doubt(Code.TERM_UNRESOLVED, text)]
