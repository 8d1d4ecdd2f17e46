"""The mean energy of the Gaussian as one UFL form, and all that is derived from it.

    e(μ) = ∫⟨u(ε)⟩ + ⟨s(ε, x, t)⟩ + ½γ(∂ε/∂x)² dx + ∫⟨g(μ, x, t)⟩ dx        ε = ∂μ/∂x

- The potential u has exact averages. They enter as the parabola that touches ⟨u⟩ at the present
  strain. Each link of a device is one more cell beyond x = 1, and one more such spring.
- The terms s and g are averaged by the quadrature rule itself, which takes each of its points once
  for every Gauss–Hermite point ξ. There ε or μ is moved by ξ standard deviations.
- The coupling is in mixed form. The pull p = −γ ∂ε/∂x makes the form stationary.
"""

from typing import Any, NamedTuple

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy import sparse

from discrete_ref.arrays import Array
from discrete_ref.system import SpringChain
from discrete_ref.terms.formula import Formula, hermite
from discrete_ref.terms.tree import ARITHMETIC
from stiv_continuum.fem.space import IntervalSpace, Rule
from stiv_continuum.fem.weak.bands import BandAssembler, lower_band
from stiv_continuum.fem.weak.compiling import compiling, nearest
from stiv_continuum.fem.weak.meshes import interval

CHAIN, DEVICE = 1, 2  # the tags of the cells
SATURATED = 20.0  # tanh is ±1 to round-off from here on, where UFL's derivative would overflow
UFL = ARITHMETIC | {
    **{name: getattr(ufl, name) for name in ("sin", "cos", "exp", "sqrt", "atan", "erf")},
    "log": ufl.ln,
    "tanh": lambda a: ufl.conditional(abs(a) < SATURATED, ufl.tanh(a), ufl.sign(a)),
    "where": lambda test, positive, otherwise: ufl.conditional(test > 0, positive, otherwise),
}


class Pointwise(NamedTuple):
    """A coefficient at the points of a rule."""

    function: Any
    places: np.ndarray
    """The point or the node of the space, for each of its values."""
    xi: Array
    """The Gauss–Hermite point of each."""

    def set(self, values: Array) -> None:
        self.function.x.array[:] = values[self.places]

    def set_spread(self, variance: Array) -> None:
        self.function.x.array[:] = np.sqrt(variance)[self.places] * self.xi


class EnergyForms:
    """On `space`, whose nodes have these inner `masses`. Vectors and bands are on all its nodes.

    Attributes:
        friction: R, as LAPACK's lower band.
    """

    def __init__(self, space: IntervalSpace, system: SpringChain, masses: Array) -> None:
        self.space, self._terms, links = space, system.terms, len(space.ends.links)
        self._domain = domain = interval(np.r_[space.vertices, 2.0 + np.arange(links)])
        cells = np.arange(space.widths.size + links, dtype=np.int32)
        in_device = mesh.compute_midpoints(domain, 1, cells)[:, 0] > 1
        self._tags = mesh.meshtags(domain, 1, cells, np.where(in_device, DEVICE, CHAIN))
        functions = fem.functionspace(domain, ("Lagrange", space.degree))
        self._mean, self._touching, self._pull = (fem.Function(functions) for _ in range(3))
        self._to_dofs = self._prolongation(functions)
        self._to_nodes = self._to_dofs.T.tocsr()
        share = np.pad(masses / space.chain_mass, (0, links))
        drag = system.drag * share * system.terms.drag_at(space.operators.nodes)

        # One vector holds every number, so that no change of a value changes the compiled form.
        numbers: dict[Any, float] = {"time": 0.0, "friction": system.terms.friction}
        numbers["compliance"] = 1 / space.coupling if space.coupling else 0.0
        for term in self._terms.energies:
            numbers |= {(term.key, name): value for name, value in term.values.items()}
            numbers |= {node: node.value for node in term.tree.nodes if node.operation == "number"}
        self._numbers = fem.Constant(domain, np.array([*numbers.values()]))
        self._symbols = {name: self._numbers[place] for place, name in enumerate(numbers)}
        self._symbols["time"] = time = ufl.variable(self._symbols["time"])

        energy, dissipation = self._energy(share), self._dissipation(functions, drag)
        test, trial = ufl.TestFunction(functions), ufl.TrialFunction(functions)
        force = ufl.derivative(energy, self._mean, test)
        changes = any(term.changes for term in self._terms.energies)
        with compiling() as jit:
            self._force = fem.form(force, **jit)
            hessian = fem.form(ufl.derivative(force, self._mean, trial), **jit)
            mixed = (
                fem.form(ufl.derivative(force, self._pull, trial), **jit)
                if space.coupling
                else None
            )
            friction = fem.form(dissipation, **jit)
            self._power = fem.form(ufl.diff(energy, time), **jit) if changes else None

        width = len(space.operators.hessian_taps)
        self._hessian = BandAssembler(hessian, self._to_dofs, width)
        self._vector = fem.assemble_vector(self._force)
        self.friction = BandAssembler(friction, self._to_dofs, width).assemble()
        self.friction[0, masses.size - 1 : -1] += system.drag * np.array(space.ends.links)
        self._bond_hessian = np.zeros_like(self.friction)
        if mixed:
            self._eliminate_pull(mixed)

    def _energy(self, share: Array) -> Any:
        space, terms = self.space, self._terms
        mean, pull = self._mean, self._pull
        strain, beyond = mean.dx(0), (mean - self._touching).dx(0)
        self._stress, self._stiffness = (self._at_points(space.gauss) for _ in range(2))
        stress, stiffness = self._stress.function, self._stiffness.function
        everywhere, chain = self._dx(space.gauss, (CHAIN, DEVICE)), self._dx(space.gauss)

        energy = (stress * beyond + stiffness * beyond**2 / 2) * everywhere
        if space.coupling:
            compliance, lumped = self._symbols["compliance"], self._dx(space.lobatto)
            energy += pull.dx(0) * strain * chain - compliance * pull**2 / 2 * lumped
        if terms.spring:
            points = terms.points_for(terms.spring)
            self._strain_spread = spread = self._at_points(space.gauss, points)
            spring = self._term(terms.spring, strain + spread.function)
            energy += spring * self._dx(_with_hermite(space.gauss, points))
        if terms.substrate:
            points = terms.points_for(terms.substrate)
            self._node_spread, masses = (self._at_nodes(points) for _ in range(2))
            masses.set(share)
            substrate = self._term(terms.substrate, mean + self._node_spread.function)
            # A node without mass adds nothing, even where the formula has no value, as at a wall.
            substrate = ufl.conditional(masses.function > 0, masses.function * substrate, 0)
            energy += substrate * self._dx(_with_hermite(space.lobatto, points))
        return energy

    def _dissipation(self, functions: Any, drag_at_nodes: Array) -> Any:
        """The bilinear form of R: the drag on the masses, and the dashpots."""
        drag, space = self._at_nodes(1), self.space
        drag.set(drag_at_nodes)
        u, v = ufl.TrialFunction(functions), ufl.TestFunction(functions)
        masses = drag.function * u * v * self._dx(space.lobatto)
        return masses + self._symbols["friction"] * u.dx(0) * v.dx(0) * self._dx(space.gauss)

    def _term(self, formula: Formula, variable: Any) -> Any:
        values = {name: self._symbols[formula.key, name] for name in formula.values}
        values |= {"x": ufl.SpatialCoordinate(self._domain)[0], "t": self._symbols["time"]}
        return formula.tree.evaluate(values | {formula.variable: variable}, UFL, self._symbols.get)

    def _dx(self, rule: Rule, cells: Any = CHAIN) -> Any:
        return rule.measure(self._domain)(cells, subdomain_data=self._tags)

    def _at_points(self, rule: Rule, hermite_points: int = 1) -> Pointwise:
        """A link's cell has one value."""
        links = np.arange(1.5, 1 + len(self.space.ends.links), dtype=float)
        function, x, xi = self._coefficient(rule, hermite_points)
        index = nearest(self.space.grid.points, x)
        index[x > 1] = self.space.grid.points.size + nearest(links, x[x > 1])
        return Pointwise(function, index, xi)

    def _at_nodes(self, hermite_points: int) -> Pointwise:
        function, x, xi = self._coefficient(self.space.lobatto, hermite_points)
        return Pointwise(function, nearest(self.space.grid.nodes, x), xi)

    def _coefficient(self, rule: Rule, hermite_points: int) -> tuple[Any, Array, Array]:
        """With the x and the ξ of each of its values."""
        points, weights = _with_hermite(rule, hermite_points)
        element = basix.ufl.quadrature_element("interval", points=points[:, None], weights=weights)
        values = fem.functionspace(self._domain, element)
        x = values.tabulate_dof_coordinates()[:, 0]
        xi = np.empty(x.size)
        xi[values.dofmap.list] = np.tile(hermite(hermite_points)[0], rule.points.size)
        return fem.Function(values), x, xi

    def _prolongation(self, functions: Any) -> Any:
        """From the space's nodes to the degrees of freedom. A link's cell stays straight."""
        x, nodes = functions.tabulate_dof_coordinates()[:, 0], self.space.grid.nodes
        place = np.where(x > 1, nodes.size - 2 + x.round(12), nearest(nodes, x))
        rows, shape = np.arange(x.size), (x.size, self.space.operators.mass.size)
        below, above = (np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)
        parts = [sparse.csr_array((w, (rows, at.astype(int))), shape) for at, w in (below, above)]
        return parts[0] + parts[1]

    def _eliminate_pull(self, mixed: Any) -> None:
        """The lumped mass makes p = γM⁻¹K₀μ explicit, with K₀ = ∂²e/∂μ∂p, and p = 0 at the ends."""
        second = self._to_nodes @ fem.assemble_matrix(mixed).to_scipy() @ self._to_dofs
        pull = sparse.diags_array(self.space.operators.bond_weights) @ second
        self._to_pull = sparse.csr_array(self._to_dofs @ pull)
        self._bond_hessian = lower_band(second @ pull, len(self.friction) - 1)

    def set_fluctuations(self, time: float, strain_variance: Array, node_variance: Array) -> None:
        """Those that the terms are averaged over."""
        self._numbers.value[0] = time
        if self._terms.spring:
            self._strain_spread.set_spread(strain_variance)
        if self._terms.substrate:
            self._node_spread.set_spread(node_variance)

    def derivatives(self, mean: Array, stress: Array, stiffness: Array) -> tuple[Array, Array]:
        """f = ∂e/∂μ and the band of H = ∂²e/∂μ², given ⟨u′⟩ and ⟨u″⟩ at the points."""
        self._mean.x.array[:] = self._touching.x.array[:] = self._to_dofs @ mean
        if self.space.coupling:
            self._pull.x.array[:] = self._to_pull @ mean
        self._stress.set(stress)
        self._stiffness.set(stiffness)
        self._vector.array[:] = 0.0
        fem.assemble_vector(self._vector.array, self._force)
        return self._to_nodes @ self._vector.array, self._hessian.assemble() + self._bond_hessian

    def power(self) -> float:
        """∂e/∂t, at the mean of the latest `derivatives`."""
        return fem.assemble_scalar(self._power) if self._power else 0.0


def _with_hermite(rule: Rule, count: int) -> Rule:
    """Each point of `rule`, `count` times over."""
    return Rule(np.repeat(rule.points, count), np.outer(rule.weights, hermite(count)[1]).ravel())
