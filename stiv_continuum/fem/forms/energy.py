"""The weak form of the mean's equation: its energy and its friction in UFL.

    e(μ) = ∫⟨u(ε, x, t)⟩ + ½γ(∂ε/∂x)² dx + ∫⟨g(μ, x, t)⟩ dx        ε = ∂μ/∂x
    R(v, w) = ∫η(x) v w + ν ∂v/∂x ∂w/∂x dx                         R(μ′, w) = −e′(μ; w)

- The Gaussian averages ⟨u⟩ and ⟨g⟩ come from the one energy, site by site. Each enters as the
  parabola that touches it at the present μ, so no formula is ever compiled. Each link of a
  device is one more cell beyond x = 1, and one more such spring.
- The coupling is in mixed form. The pull p = −γ ∂ε/∂x makes the form stationary.
- Integrals without a derivative are lumped, by Gauss–Lobatto quadrature.
"""

from typing import Any, NamedTuple

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy import sparse

from discrete_ref.arrays import Array, nearest
from discrete_ref.physics.spread import lower_band
from stiv_continuum.fem.forms.bands import BandAssembler
from stiv_continuum.fem.forms.compiling import compiled_form
from stiv_continuum.fem.space.interval import IntervalSpace, Rule
from stiv_continuum.machine.meshes import interval

CHAIN, DEVICE = 1, 2  # the tags of the cells


class Pointwise(NamedTuple):
    """A coefficient at the points of a rule."""

    function: Any
    places: np.ndarray
    """The point or the node of the space, for each of its values."""

    def set(self, values: Array) -> None:
        self.function.x.array[:] = values[self.places]


class EnergyForms:
    """On `space`, with the drag η. Vectors and bands are on all its nodes.

    Attributes:
        friction: R, as LAPACK's lower band.
    """

    def __init__(self, space: IntervalSpace, drag: float) -> None:
        self.space, links = space, len(space.ends.links)
        self._domain = domain = interval(np.r_[space.vertices, 2.0 + np.arange(links)])
        cells = np.arange(space.widths.size + links, dtype=np.int32)
        in_device = mesh.compute_midpoints(domain, 1, cells)[:, 0] > 1
        self._tags = mesh.meshtags(domain, 1, cells, np.where(in_device, DEVICE, CHAIN))
        functions = fem.functionspace(domain, ("Lagrange", space.degree))
        self._mean, self._touching, self._pull = (fem.Function(functions) for _ in range(3))
        self._to_dofs = self._prolongation(functions)
        self._to_nodes = self._to_dofs.T.tocsr()
        self._mass_shares = space.masses / space.chain_mass

        test, trial = ufl.TestFunction(functions), ufl.TrialFunction(functions)
        force = ufl.derivative(self._energy(), self._mean, test)
        self._force = compiled_form(force)
        hessian = compiled_form(ufl.derivative(force, self._mean, trial))
        friction = compiled_form(self._friction(drag, trial, test))

        width = len(space.operators.hessian_taps)
        self._hessian = BandAssembler(hessian, self._to_dofs, width)
        self._vector = fem.assemble_vector(self._force)
        self.friction = BandAssembler(friction, self._to_dofs, width).assemble()
        self.friction[0, space.masses.size - 1 : -1] += drag * np.array(space.ends.links)
        self._bond_hessian = np.zeros_like(self.friction)
        if space.coupling:
            self._eliminate_pull(compiled_form(ufl.derivative(force, self._pull, trial)))

    def _energy(self) -> Any:
        space, pull = self.space, self._pull
        strain, moved = self._mean.dx(0), self._mean - self._touching
        dx, lumped = self._dx(space.gauss), self._dx(space.lobatto)
        with_links = self._dx(space.gauss, (CHAIN, DEVICE))

        self._of_springs = self._at_points(), self._at_points()
        stress, stiffness = (each.function for each in self._of_springs)
        energy = (stress * moved.dx(0) + stiffness * moved.dx(0) ** 2 / 2) * with_links
        if space.coupling:
            compliance = self._at_nodes()
            compliance.set(np.pad(1 / space.couplings(space.grid.nodes[1:-1]), 1))
            energy += pull.dx(0) * strain * dx - compliance.function * pull**2 / 2 * lumped
        self._of_substrate = [self._at_nodes() for _ in range(2 * space.medium.has_substrate)]
        if self._of_substrate:
            slope, curvature = (each.function for each in self._of_substrate)
            energy += (slope * moved + curvature * moved**2 / 2) * lumped
        return energy

    def _friction(self, drag: float, v: Any, w: Any) -> Any:
        space, masses = self.space, self._at_nodes()
        masses.set(drag * self._mass_shares * space.medium.drag_factor(space.grid.nodes))
        dashpots = fem.Constant(self._domain, float(drag * space.medium.dashpot))
        on_masses = masses.function * v * w * self._dx(space.lobatto)
        return on_masses + dashpots * v.dx(0) * w.dx(0) * self._dx(space.gauss)

    def _dx(self, rule: Rule, cells: Any = CHAIN) -> Any:
        return rule.measure(self._domain)(cells, subdomain_data=self._tags)

    def _at_points(self) -> Pointwise:
        """A link's cell has one value."""
        links = np.arange(1.5, 1 + len(self.space.ends.links), dtype=float)
        function, x = self._coefficient(self.space.gauss)
        index = nearest(self.space.grid.points, x)
        index[x > 1] = self.space.grid.points.size + nearest(links, x[x > 1])
        return Pointwise(function, index)

    def _at_nodes(self) -> Pointwise:
        function, x = self._coefficient(self.space.lobatto)
        return Pointwise(function, nearest(self.space.grid.nodes, x))

    def _coefficient(self, rule: Rule) -> tuple[Any, Array]:
        """With the x of each of its values."""
        points, weights = rule.points[:, None], rule.weights
        element = basix.ufl.quadrature_element("interval", points=points, weights=weights)
        values = fem.functionspace(self._domain, element)
        return fem.Function(values), values.tabulate_dof_coordinates()[:, 0]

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
        band = lower_band(second @ pull)[: len(self.friction)]
        self._bond_hessian[: len(band)] = band

    def derivatives(self, mean: Array, stress: Array, stiffness: Array) -> tuple[Array, Array]:
        """f = ∂e/∂μ and the band of H = ∂²e/∂μ², given ⟨u′⟩ and ⟨u″⟩ at the sites."""
        self._mean.x.array[:] = self._touching.x.array[:] = self._to_dofs @ mean
        if self.space.coupling:
            self._pull.x.array[:] = self._to_pull @ mean
        for coefficient, values in zip(self._of_springs, (stress, stiffness), strict=True):
            coefficient.set(values)
        for coefficient, values in zip(self._of_substrate, (stress, stiffness), strict=False):
            on_nodes = np.zeros(self._mass_shares.size)
            on_nodes[self.space.substrate_nodes] = values[self.space.operators.elements :]
            coefficient.set(self._mass_shares * on_nodes)
        self._vector.array[:] = 0.0
        fem.assemble_vector(self._vector.array, self._force)
        return self._to_nodes @ self._vector.array, self._hessian.assemble() + self._bond_hessian
