"""An exact solution of the coupled nonlinear equations at ℓ = 0, with sources derived in UFL."""

from contextlib import ExitStack

import numpy as np
import ufl
from mpi4py import MPI

from discrete_ref import Polynomial, Ramp, SpringChain
from discrete_ref.arrays import nearest
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.forms.compiling import compiled_expression, fem
from stiv_continuum.fem.lyapunov.adi.covariance import AdiCovariance
from stiv_continuum.fem.simulation import ContinuumSimulation
from stiv_continuum.fem.space.interval import shape_functions
from stiv_continuum.fem.start import Start
from stiv_continuum.fem.step.back_ends import BackEnds
from stiv_continuum.machine.meshes import tensor_square

DRAG = 4.0


def mean(x, t, library=np):
    return (0.2 + t) * x + 0.15 * (1 + 2 * t) * library.sin(np.pi * x) * (1 + x)


def covariance(x, y, t, library=np):
    first, second = (library.sin(k * np.pi * x) * library.sin(k * np.pi * y) for k in (1, 2))
    return 0.02 * (1 + 3 * t) * first * (1 + x) * (1 + y) + 0.002 * (1 - t) * second


def level_mean(x, t, library=np):
    """With ∂ε/∂x = 0 at both ends, as a coupling demands."""
    waves = 0.15 * (1 + 2 * t) * library.sin(np.pi * x) + 0.03 * library.sin(2 * np.pi * x)
    return (0.2 + t) * x + waves


def level_covariance(x, y, t, library=np):
    first, second = (library.sin(k * np.pi * x) * library.sin(k * np.pi * y) for k in (1, 2))
    return 0.04 * (1 + 3 * t) * first + 0.002 * (1 - t) * second


def solution(space):
    return (level_mean, level_covariance) if space.coupling else (mean, covariance)


class Sources:
    """The residuals of the exact solution for u = z²/2 + z⁴/4, at the nodes."""

    def __init__(self, space):
        self.square = tensor_square(space.vertices, MPI.COMM_SELF)
        (x, y), self.time = ufl.SpatialCoordinate(self.square), fem.Constant(self.square, 0.0)
        t, (mean, covariance) = ufl.variable(self.time), solution(space)

        def averages(position):
            a, b = ufl.variable(position), ufl.variable(position)
            strain = ufl.diff(mean(a, t, ufl), a)
            variance = ufl.diff(ufl.diff(covariance(a, b, t, ufl), a), b)
            return strain + strain**3 + 3 * strain * variance, (
                1 + 3 * strain**2 + 3 * variance
            ) / DRAG

        (stress, w_x), (_, w_y), sigma = averages(x), averages(y), covariance(x, y, t, ufl)
        for_mean = ufl.diff(mean(x, t, ufl), t) - stress.dx(0) / DRAG
        for_sigma = ufl.diff(sigma, t) - (w_x * sigma.dx(0)).dx(0) - (w_y * sigma.dx(1)).dx(1)
        if bonds := space.coupling / DRAG:
            for_mean += bonds * mean(x, t, ufl).dx(0, 0, 0, 0)
            for_sigma += bonds * (sigma.dx(0, 0, 0, 0) + sigma.dx(1, 1, 1, 1))
        points = np.dstack(np.meshgrid(*[space.lobatto.points] * 2)).reshape(-1, 2)
        self.expression = compiled_expression(ufl.as_vector([x, y, for_mean, for_sigma]), points)
        self.nodes, self.cells = space.grid.nodes, np.arange(space.widths.size**2, dtype=np.int32)
        # Both sources are polynomials in time, of degree three at most.
        times = np.linspace(0, 1, 4)
        samples = np.array([self.evaluate(time) for time in times])
        self.coefficients = np.linalg.solve(np.vander(times), samples.reshape(4, -1))

    def evaluate(self, time):
        self.time.value = time
        x, y, *sources = self.expression.eval(self.square, self.cells).reshape(-1, 4).T
        on_nodes = np.zeros((2, self.nodes.size, self.nodes.size))
        on_nodes[:, nearest(self.nodes, x), nearest(self.nodes, y)] = sources
        return on_nodes

    def __call__(self, time):
        return (time ** np.arange(3, -1, -1) @ self.coefficients).reshape(2, self.nodes.size, -1)


class Forced:
    """A covariance that adds half of a step's source before it and half after.

    No step may be rejected.
    """

    time = 0.0

    def attempt(self, stiffness, step):
        self.add(step / 2)
        assert super().attempt(stiffness, step)
        super().accept()
        self.time += step
        self.add(step / 2)
        return True

    def add(self, duration):
        forced = self.whole() + duration * self.source(self.time)
        self.load(lambda block: forced[block])

    def accept(self):
        pass


class ForcedAdi(Forced, AdiCovariance):
    pass


class ForcedBackEnds(BackEnds):
    def covariance(self):
        return ForcedAdi(self.space, self.comm, self.drag, self.noise)


class Manufactured(ContinuumSimulation):
    _back_ends = ForcedBackEnds

    def __init__(self, space, end, step):
        potential, x = Polynomial([0, 0, 0.5, 0, 0.25]), space.grid.nodes
        bath, (mean, covariance) = {"drag": DRAG, "beta": 1}, solution(space)
        system = SpringChain(potential, Ramp(0.2, 1), springs=1, coupling=space.coupling, **bath)
        start = Start(mean(x, 0), lambda rows: covariance(x[1:-1, None], x[1:-1], 0)[rows])
        self.sources = Sources(space)
        super().__init__(
            system, end, space, 0.0, start, MPI.COMM_SELF, Solver(fixed_step=step), ExitStack()
        )

    def _begin(self, start):
        self.stepper.drive = lambda time: self.sources(time)[0, :, 0]
        self.covariance.source = lambda time: self.sources(time)[1, 1:-1, 1:-1]
        super()._begin(start)


def vertices(cells, graded):
    s = np.linspace(0, 1, cells + 1)
    return np.expm1(s) / np.expm1(1) if graded else s


def l2_errors(space, mean, covariance, exact_mean, exact_covariance):
    points, weights = np.polynomial.legendre.leggauss(6)
    x = (space.vertices[:-1, None] + np.outer(space.widths, (points + 1) / 2)).ravel()
    w, basis = np.outer(space.widths, weights / 2).ravel(), np.zeros((x.size, mean.size))
    for cell, nodes in enumerate(space.cell_nodes):
        basis[6 * cell : 6 * cell + 6, nodes] = shape_functions(space.degree, (points + 1) / 2)
    squares = (basis @ covariance @ basis.T - exact_covariance(x[:, None], x)) ** 2
    return np.sqrt([w @ (basis @ mean - exact_mean(x)) ** 2, w @ squares @ w])
