"""An exact solution with every term on. Its sources are derived in UFL, from the strong form

    R μ′ = −δe/δμ + s        RₓRᵧ Σ′ = −(HₓRᵧ + RₓHᵧ) Σ + 2θRδ + S

S takes the noise's term away again, as that would leave Σ with a kink on its diagonal.
"""

import functools
from contextlib import ExitStack

import numpy as np
import ufl
from manufactured import Forced, level_mean
from mpi4py import MPI

from discrete_ref import Polynomial, Ramp, SpringChain, Terms
from discrete_ref.arrays import nearest
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.forms.compiling import compiled_expression, fem
from stiv_continuum.fem.lyapunov.lines.covariance import LineCovariance
from stiv_continuum.fem.simulation import ContinuumSimulation
from stiv_continuum.fem.space.interval import Medium
from stiv_continuum.fem.start import Start
from stiv_continuum.fem.step.back_ends import BackEnds
from stiv_continuum.machine.meshes import interval

DRAG, FRICTION, GAMMA, NOISE = 2.0, 0.3, 0.01, 1e-3
TERMS = Terms(
    spring_energy="0.1 * (1 + x) * (1 + t) * cos(2 * z)",
    substrate_energy="0.3 * (1 + x * t) * cos(3 * r)",
    drag_factor="0.5 + x",
    temperature_factor="1 + 2 * t",
    internal_friction=FRICTION,
)
MEDIUM = Medium(TERMS.drag_at, FRICTION / DRAG, has_substrate=True)


def amplitudes(t):
    """Of sin kπx · sin kπy in Σ, for k = 1 and 2."""
    return 0.04 * (1 + 3 * t), 0.002 * (1 - t)


def exact_covariance(x, y, t):
    waves = [np.sin(k * np.pi * x) * np.sin(k * np.pi * y) for k in (1, 2)]
    return sum(a * wave for a, wave in zip(amplitudes(t), waves, strict=True))


class Sources:
    """At the nodes of `space`."""

    def __init__(self, space):
        self.space, self.domain = space, interval(space.vertices)
        (x,), self.time = ufl.SpatialCoordinate(self.domain), fem.Constant(self.domain, 0.0)
        t = ufl.variable(self.time)
        waves, mean = [ufl.sin(k * np.pi * x) for k in (1, 2)], level_mean(x, t, ufl)
        spread = sum(a * wave**2 for a, wave in zip(amplitudes(t), waves, strict=True))
        variance = sum(a * wave.dx(0) ** 2 for a, wave in zip(amplitudes(t), waves, strict=True))
        z, r = ufl.variable(mean.dx(0)), ufl.variable(mean)
        # The averages in closed form, with u = z²/2 + z⁴/4.
        spring = z**2 / 2 + (z**4 + 6 * z**2 * variance) / 4
        spring += 0.1 * (1 + x) * (1 + t) * ufl.cos(2 * z) * ufl.exp(-2 * variance)
        substrate = 0.3 * (1 + x * t) * ufl.cos(3 * r) * ufl.exp(-4.5 * spread)

        def friction(f):
            return DRAG * (0.5 + x) * f - FRICTION * f.dx(0, 0)

        def hessian(f):
            springs = -(ufl.diff(ufl.diff(spring, z), z) * f.dx(0)).dx(0)
            return springs + GAMMA * f.dx(0, 0, 0, 0) + ufl.diff(ufl.diff(substrate, r), r) * f

        force = -ufl.diff(spring, z).dx(0) + GAMMA * mean.dx(0, 0, 0, 0) + ufl.diff(substrate, r)
        rows = [x, friction(ufl.diff(mean, t)) + force, *map(friction, waves), *map(hessian, waves)]
        self.expression = compiled_expression(ufl.as_vector(rows), space.lobatto.points[:, None])

    def __call__(self, time):
        """Ms on all nodes, and MSM without the noise on the free ones."""
        self.time.value, space = time, self.space
        cells = np.arange(space.widths.size, dtype=np.int32)
        x, *columns = self.expression.eval(self.domain, cells).reshape(-1, 6).T
        rows = np.zeros((5, space.grid.nodes.size))
        rows[:, nearest(space.grid.nodes, x)] = columns
        rows *= space.chain_mass
        rates, total = np.subtract(amplitudes(1), amplitudes(0)), 0.0
        for a, rate, r, h in zip(amplitudes(time), rates, rows[1:3], rows[3:], strict=True):
            total = total + rate * np.outer(r, r) + a * (np.outer(h, r) + np.outer(r, h))
        return rows[0] * np.pad(np.ones(rows.shape[1] - 2), 1), total[1:-1, 1:-1]


class ForcedLines(Forced, LineCovariance):
    pass


class ForcedBackEnds(BackEnds):
    def covariance(self):
        return ForcedLines(self.space, self.comm, self.drag, self.noise, {})


class Manufactured(ContinuumSimulation):
    _back_ends = ForcedBackEnds

    def __init__(self, space, end, step, method):
        potential, x = Polynomial([0, 0, 0.5, 0, 0.25]), space.grid.nodes
        physics = {"drag": DRAG, "beta": 1, "coupling": GAMMA, "terms": TERMS}
        system = SpringChain(potential, Ramp(0.2, 1), springs=1, **physics)
        inner = exact_covariance(x[1:-1, None], x[1:-1], 0)
        start, options = (
            Start(level_mean(x, 0), lambda rows: inner[rows]),
            Solver(fixed_step=step, method=method),
        )
        super().__init__(system, end, space, NOISE, start, MPI.COMM_SELF, options, ExitStack())

    def _begin(self, start):
        space, sources = self.space, functools.lru_cache(4)(Sources(self.space))
        units = np.eye(space.grid.nodes.size)[1:-1]
        mobility = np.array([space.velocity(unit / DRAG, 0.0)[1:-1] for unit in units])
        self.stepper.drive = lambda time: space.velocity(sources(time)[0] / DRAG, 0.0)
        self.covariance.source = lambda time: (
            mobility @ sources(time)[1] @ mobility - 2 * NOISE * (1 + 2 * time) * mobility
        )
        super()._begin(start)
