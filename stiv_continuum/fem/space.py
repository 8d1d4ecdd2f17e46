"""The finite-element space of μ on the interval. The space of Σ is its tensor product."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import basix
import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.simulation import Grid
from stiv_continuum.fem import banded


class Operators(NamedTuple):
    """The space as kernels see it. Point q reads degree + 1 nodes, from `banded.first_node`."""

    nodes: Array
    mass: Array
    """The lumped mass M of each node."""
    weights: Array
    """The quadrature weight W of each point."""
    gradient: Array
    """D: the derivative at each point of its cell's shape functions."""
    scaled_gradient: Array
    """D M^(−½), with zeros for the two end nodes."""
    relaxation: Array
    """2W diag(D M⁻¹ Dᵀ): times w, the rate at which a point's own variance decays."""
    taps: tuple[int, ...]
    """1 … degree. The length of a tuple is known to the compiler, which unrolls loops over it."""
    hessian_taps: tuple[int, ...]
    """1 … the bandwidth of the Hessian, which a coupling doubles."""
    bond_weights: Array
    """γ/M at the chain's inner nodes, and 0 at its ends and beyond."""
    bond_band: Array
    """The coupling's Hessian γK₀M⁻¹K₀, with K₀ = DᵀWD over the chain."""
    scaled_bond_band: Array
    """The same between two factors M^(−½)."""
    chain_points: int


class Rule(NamedTuple):
    """A quadrature rule on [0, 1], from left to right."""

    points: Array
    weights: Array

    def measure(self, domain: Any) -> Any:
        """UFL's dx on `domain`, by this rule."""
        import ufl

        points = self.points.reshape(self.weights.size, -1)
        rule = {"quadrature_points": points, "quadrature_weights": self.weights}
        return ufl.dx(domain, metadata={"quadrature_rule": "custom", **rule})


@cache
def _rule(kind: Any, exactness: int) -> Rule:
    points, weights = basix.make_quadrature(basix.CellType.interval, exactness, kind)
    order = np.argsort(points[:, 0])
    return Rule(points[order, 0], weights[order])


def shape_functions(degree: int, reference_points: Array, derivative: int = 0) -> Array:
    """A row per point of the reference cell's shape functions, from left to right."""
    element = _element(degree)
    table = element.tabulate(derivative, reference_points[:, None])[derivative, :, :, 0]
    return table[:, np.argsort(element.points[:, 0])]


def _element(degree: int) -> Any:
    """Not cached: Basix reports an element that is still alive at the exit as a leak."""
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType.interval, degree, basix.LagrangeVariant.gll_warped
    )


class Ends(NamedTuple):
    """What the chain has at its pulled end."""

    spring: float = 0.0
    """The length ℓ of a spring: the masses stop ℓ/2 short of the end. A smooth field has 0."""
    links: tuple[float, ...] = ()
    """For each link of the device, the drag of its near node over η."""
    coarse: bool = False
    """Whether cells hold several springs, so that the drag must add up to that of the masses."""


NO_DEVICE = Ends()


class IntervalSpace:
    """Lagrange elements with Gauss–Lobatto nodes, which lump the mass, on the interval.

    Strain, variance and stress live at `degree` Gauss points per cell. Each link of a device adds a
    node and a point of weight 1 to `operators`, but not to `grid`. Every rank holds the whole
    interval, as it is small beside the square.

    Attributes:
        coupling: γ.
        bonds: the sparse B of the coupling energy ½εᵀBε, for the strains at all points.
        end_mass: that of the masses which move with the chain's last node.
    """

    def __init__(
        self, vertices: Array, degree: int, ends: Ends = NO_DEVICE, coupling: float = 0.0
    ) -> None:
        self.vertices, self.degree, self.ends, self.coupling = vertices, degree, ends, coupling
        self.widths = np.diff(vertices)
        self.centres = vertices[:-1] + self.widths / 2
        self.lobatto = _rule(basix.QuadratureType.gll, 2 * degree - 1)
        self.gauss = _rule(basix.QuadratureType.gauss_jacobi, 2 * degree - 1)
        self.cell_nodes = degree * np.arange(self.widths.size)[:, None] + np.arange(degree + 1)
        nodes = np.append(self._spread(self.lobatto.points[:-1]), vertices[-1])
        weights = np.outer(self.widths, self.gauss.weights).ravel()
        self.grid = Grid(nodes, self._spread(self.gauss.points), weights)
        self.chain_mass = np.bincount(
            self.cell_nodes.flat, np.outer(self.widths, self.lobatto.weights).flat
        )
        self.end_mass = max(float(self.chain_mass[-1]) - ends.spring / 2, 0.0)
        self.operators = self._build_operators()

    def _build_operators(self) -> Operators:
        (nodes, _, weights), degree, links = self.grid, self.degree, self.ends.links
        slopes = shape_functions(degree, self.gauss.points, derivative=1)
        gradient = (slopes / self.widths[:, None, None]).reshape(-1, degree + 1)
        mass, near = self.chain_mass.copy(), nodes.size - 1 + np.arange(len(links))[:, None]
        if self.ends.coarse and degree > 1:
            # The last node may stand for under half a spring. Its neighbour then gives up the rest.
            mass[-2] += min(mass[-1] - self.ends.spring / 2, 0.0)
        if links:
            mass = np.r_[mass[:-1], self.end_mass + links[0], links[1:], 1.0]
            nodes, weights = (np.r_[values, np.ones(len(links))] for values in (nodes, weights))
        points = np.arange(weights.size)
        first = np.minimum(points - points % degree, mass.size - 1 - degree)
        self.point_nodes = first[:, None] + np.arange(degree + 1)
        read = self.point_nodes[len(gradient) :]
        gradient = np.vstack([gradient, 1.0 * (read == near + 1) - (read == near)])
        inverse_root = mass**-0.5
        inverse_root[0] = inverse_root[-1] = 0.0
        scaled = gradient * inverse_root[self.point_nodes]
        relaxation = 2 * weights * np.sum(scaled**2, axis=1)
        bond_weights, width = np.zeros(mass.size), 2 * degree if self.coupling else degree
        bond_band, scaled_bond_band = np.zeros((2, mass.size, width + 1))
        if self.coupling:
            bond_weights[1 : self.chain_mass.size - 1] = self.coupling / self.chain_mass[1:-1]
            hessian = self._couple(gradient, bond_weights)
            for k in range(min(width + 1, mass.size)):
                bond_band[k:, k] = hessian.diagonal(k)
                scaled_bond_band[k:, k] = (
                    bond_band[k:, k] * inverse_root[k:] * inverse_root[: mass.size - k]
                )
        return Operators(
            nodes=nodes,
            mass=mass,
            weights=weights,
            gradient=gradient,
            scaled_gradient=scaled,
            relaxation=relaxation,
            taps=tuple(range(1, degree + 1)),
            hessian_taps=tuple(range(1, width + 1)),
            bond_weights=bond_weights,
            bond_band=bond_band,
            scaled_bond_band=scaled_bond_band,
            chain_points=self.grid.points.size,
        )

    def _couple(self, gradient: Array, bond_weights: Array) -> Any:
        """Set `bonds`, and return their Hessian in the nodes. −M⁻¹DᵀWε is ∂ε/∂x there."""
        derivative = self._sparse(gradient)
        weights = np.r_[self.grid.weights, np.zeros(len(self.ends.links))]
        jumps = derivative.T * weights
        self.bonds = scipy.sparse.csr_array(jumps.T @ (jumps * bond_weights[:, None]))
        return derivative.T @ self.bonds @ derivative

    def inner_masses(self, is_chain: bool) -> Array:
        """How much of the chain's inner masses each of its nodes stands for.

        Equal springs have none at their ends, and so report the last one's tension as the chain
        does. Higher degrees need the whole reaction to keep their order, as does a coupled field.
        """
        masses, ends = self.operators.mass[: self.chain_mass.size].copy(), self.chain_mass[[0, -1]]
        if self.ends.coarse:
            ends = np.maximum(ends - self.ends.spring / 2, 0.0)
        elif self.degree == 1 and (is_chain or not self.coupling):
            ends = np.zeros(2)
        masses[0], masses[-1] = ends[0], self.end_mass if self.ends.links else ends[1]
        return masses

    def vertex_edges(self) -> np.ndarray:
        """How many springs lie before each vertex of a mesh of coarse cells."""
        return np.rint(self.vertices / self.ends.spring).astype(int)

    @cached_property
    def gradient(self) -> Any:
        """The sparse D."""
        return self._sparse(self.operators.gradient)

    def _sparse(self, gradient: Array) -> Any:
        starts = np.arange(0, gradient.size + 1, self.degree + 1)
        shape = len(gradient), len(gradient) + 1
        return scipy.sparse.csr_array((gradient.ravel(), self.point_nodes.ravel(), starts), shape)

    def with_vertices(self, vertices: Array) -> "IntervalSpace":
        """Linear cells between other vertices, on the same chain."""
        return IntervalSpace(vertices, 1, self.ends, self.coupling)

    def bond_tension(self, strain: Array) -> Array:
        """−γ ∂²ε/∂x² at the points."""
        if not self.coupling:
            return np.zeros(strain.size)
        return self.bonds @ (strain - strain[0]) / self.operators.weights

    def bond_energy(self, strain: Array) -> float:
        """½γ∫(∂ε/∂x)²."""
        if not self.coupling:
            return 0.0
        return (
            float((self.operators.weights * (strain - strain[0])) @ self.bond_tension(strain)) / 2
        )

    def stiffness_ratio(self, stiffness: float) -> float:
        """The coupling's hold on the shortest wave, over that of `stiffness` on the longest."""
        return float(self.operators.scaled_bond_band[:, 0].max() / (np.pi**2 * stiffness))

    def _spread(self, reference_points: Array) -> Array:
        return (self.vertices[:-1, None] + np.outer(self.widths, reference_points)).ravel()

    def strain(self, mean: Array) -> Array:
        """Dμ at the points."""
        return np.einsum("qa,qa->q", self.operators.gradient, mean.take(self.point_nodes))

    def cell_slopes(self, nodal: Array) -> Array:
        """The mean derivative in each cell."""
        return np.diff(nodal[: self.chain_mass.size : self.degree]) / self.widths

    def nodal_forces(self, stress: Array) -> Array:
        """DᵀW m at the nodes."""
        terms = self.operators.gradient * (self.operators.weights * stress)[:, None]
        return np.bincount(self.point_nodes.ravel(), terms.ravel())

    def scaled_hessian(self, stiffness: Array) -> Array:
        """M^(−½) DᵀW⟨u″⟩D M^(−½) and the coupling's share, on all nodes, as a band."""
        operators = self.operators
        band = operators.scaled_bond_band.copy()
        gradient, weights = operators.scaled_gradient, operators.weights
        banded.add_stiffness(gradient, weights, stiffness, 1.0, band, operators.taps)
        return band

    @cached_property
    def _rises(self) -> Array:
        """From a unit cell's strains to the rise of the mean at each of its later nodes."""
        return np.linalg.inv(shape_functions(self.degree, self.gauss.points, derivative=1)[:, 1:])

    def integrate(self, strain: Array) -> Array:
        """The mean, from 0 at the wall, whose derivative is `strain`, along the first axis."""
        chain, links = np.split(strain.reshape(len(strain), -1), [self.grid.points.size])
        by_cell = chain.reshape(self.widths.size, self.degree, -1) * self.widths[:, None, None]
        rises, zero = self._rises @ by_cell, np.zeros((1, chain.shape[1]))
        rises += np.vstack([zero, np.cumsum(rises[:-1, -1], axis=0)])[:, None]
        mean = np.vstack([zero, rises.reshape(chain.shape)])
        return np.vstack([mean, mean[-1] + np.cumsum(links, axis=0)]).reshape(-1, *strain.shape[1:])

    def integration_weights(self, nodes: np.ndarray) -> Array:
        """The rows of `integrate`, as a matrix, for these nodes."""
        points, degree = self.operators.weights, self.degree
        rows = points * (np.arange(points.size) < nodes[:, None])
        for row in np.flatnonzero((nodes % degree > 0) & (nodes < self.grid.points.size)):
            cell, place = divmod(int(nodes[row]), degree)
            rows[row, degree * cell : degree * (cell + 1)] = (
                self.widths[cell] * self._rises[place - 1]
            )
        return rows
