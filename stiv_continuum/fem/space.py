"""The finite-element space of μ on the interval. The space of Σ is its tensor product."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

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


class Rule(NamedTuple):
    """A quadrature rule on [0, 1], from left to right."""

    points: Array
    weights: Array

    def measure(self, domain: Any) -> Any:
        """UFL's dx on `domain`, by this rule."""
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


@cache
def _element(degree: int) -> Any:
    return basix.ufl.element("Lagrange", "interval", degree).basix_element


class Ends(NamedTuple):
    """What the chain has at its pulled end."""

    spring: float = 0.0
    """The length ℓ of a spring: the masses stop ℓ/2 short of the end."""
    links: tuple[float, ...] = ()
    """For each link of the device, the drag of its near node over η."""


class IntervalSpace:
    """Lagrange elements with Gauss–Lobatto nodes, which lump the mass, on a DOLFINx interval.

    Strain, variance and stress live at `degree` Gauss points per cell. Each link of a device adds a
    node and a point of weight 1 to `operators`, but not to `grid`. Every rank holds the whole
    interval, as it is small beside the square.

    Attributes:
        end_mass: that of the masses which move with the chain's last node.
    """

    def __init__(self, vertices: Array, degree: int, ends: Ends = Ends()) -> None:  # noqa: B008
        self.vertices, self.degree, self.ends = vertices, degree, ends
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
        self.end_mass = float(self.chain_mass[-1] - ends.spring / 2)
        self.operators = self._build_operators()

    def _build_operators(self) -> Operators:
        (nodes, _, weights), degree, links = self.grid, self.degree, self.ends.links
        slopes = shape_functions(degree, self.gauss.points, derivative=1)
        gradient = (slopes / self.widths[:, None, None]).reshape(-1, degree + 1)
        mass, near = self.chain_mass, nodes.size - 1 + np.arange(len(links))[:, None]
        if links:
            mass = np.r_[mass[:-1], max(self.end_mass, 0.0) + links[0], links[1:], 1.0]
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
        taps = tuple(range(1, degree + 1))
        return Operators(nodes, mass, weights, gradient, scaled, relaxation, taps)

    @cached_property
    def functions(self) -> Any:
        """The DOLFINx function space, on the chain alone."""
        geometry = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
        connectivity = np.arange(self.widths.size)[:, None] + np.arange(2)
        interval = mesh.create_mesh(MPI.COMM_SELF, connectivity, geometry, self.vertices[:, None])
        return fem.functionspace(interval, ("Lagrange", self.degree))

    def _spread(self, reference_points: Array) -> Array:
        return (self.vertices[:-1, None] + np.outer(self.widths, reference_points)).ravel()

    def strain(self, mean: Array) -> Array:
        """Dμ at the points."""
        return np.sum(self.operators.gradient * mean[self.point_nodes], axis=1)

    def nodal_forces(self, stress: Array) -> Array:
        """DᵀW m at the nodes."""
        terms = self.operators.gradient * (self.operators.weights * stress)[:, None]
        return np.bincount(self.point_nodes.flat, terms.flat)

    def scaled_hessian(self, stiffness: Array) -> Array:
        """M^(−½) DᵀW⟨u″⟩D M^(−½) on all nodes, as a band."""
        operators = self.operators
        band = np.zeros((operators.mass.size, self.degree + 1))
        gradient, weights = operators.scaled_gradient, operators.weights
        banded.add_stiffness(gradient, weights, stiffness, 1.0, band, operators.taps)
        return band

    def integrate(self, strain: Array) -> Array:
        """The mean, from 0 at the wall, whose derivative is `strain`."""
        chain, links = np.split(strain, [self.grid.points.size])
        slopes = shape_functions(self.degree, self.gauss.points, derivative=1)[:, 1:]
        rises = np.linalg.solve(slopes, chain.reshape(-1, self.degree).T * self.widths).T
        mean = np.r_[0.0, (np.r_[0.0, np.cumsum(rises[:-1, -1])][:, None] + rises).ravel()]
        return np.r_[mean, mean[-1] + np.cumsum(links)]
