"""An exact solution with every term on. Its sources are derived in UFL, from the strong form

    R μ′ = −δe/δμ + s        RₓRᵧ Σ′ = −(HₓRᵧ + RₓHᵧ) Σ + 2θRδ + S

S takes the noise's term away again, as that would leave Σ with a kink on its diagonal.
"""

import numpy as np
import ufl
from manufactured import level_mean
from mpi4py import MPI

from discrete_ref import Polynomial, Ramp, SpringChain, Terms
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.start import Start
from stiv_continuum.fem.lyapunov.lines.covariance import LineCovariance
from stiv_continuum.fem.lyapunov.lines.simulation import PetscSimulation
from stiv_continuum.fem.forms import bands
from stiv_continuum.fem.forms.compiling import compiling, nearest
from stiv_continuum.fem.forms.energy import EnergyForms, fem
from stiv_continuum.fem.forms.meshes import interval

DRAG, FRICTION, GAMMA, NOISE = 2.0, 0.3, 0.01, 1e-3
TERMS = Terms(
    spring_energy="0.1 * (1 + x) * (1 + t) * cos(2 * z)",
    substrate_energy="0.3 * (1 + x * t) * cos(3 * r)",
    drag_factor="0.5 + x",
    temperature_factor="1 + 2 * t",
    internal_friction=FRICTION,
)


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
        with compiling() as jit:
            points = space.lobatto.points[:, None]
            self.expression = fem.Expression(
                ufl.as_vector(rows), points, jit_options=jit["jit_options"]
            )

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


class ForcedForms(EnergyForms):
    def set_fluctuations(self, time, *variances):
        super().set_fluctuations(time, *variances)
        self.time, self.load = time, self.sources(time)[0]

    def derivatives(self, *state):
        force, hessian = super().derivatives(*state)
        return force - self.load, hessian


class ForcedCovariance(LineCovariance):
    """Adds half of a step's source before it and half after."""

    def half_source(self, time):
        mobility = bands.factored(self._friction)(np.eye(self.size))
        noise = 2 * NOISE * (1 + 2 * time) * mobility
        return self.step / 2 * (mobility @ self.forms.sources(time)[1] @ mobility - noise)

    def attempt(self, *step):
        before = self._state.lines.copy()
        self._state.lines += self.half_source(self.forms.time - self.step)
        assert super().attempt(*step)
        self._state.lines[:] = before
        self._tried.lines += self.half_source(self.forms.time)
        self._measure(self._tried)
        return True


class Manufactured(PetscSimulation):
    def __init__(self, space, end, step):
        potential, x = Polynomial([0, 0, 0.5, 0, 0.25]), space.grid.nodes
        physics = {"drag": DRAG, "beta": 1, "coupling": GAMMA, "terms": TERMS}
        system = SpringChain(potential, Ramp(0.2, 1), springs=1, **physics)
        inner = exact_covariance(x[1:-1, None], x[1:-1], 0)
        start, options = Start(level_mean(x, 0), lambda rows: inner[rows]), Solver(fixed_step=step)
        super().__init__(system, end, space, NOISE, start, MPI.COMM_SELF, options)

    def _operators(self, comm):
        forms = ForcedForms(self.space, self.system, self.space.inner_masses(is_chain=False))
        forms.sources = Sources(self.space)
        covariance = ForcedCovariance(self.space, comm, DRAG, self._noise, forms.friction, {})
        covariance.forms, covariance.step = forms, self.options.fixed_step
        return forms, covariance
