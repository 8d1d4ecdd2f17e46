"""The forces on the paths at one time, without their noise."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from discrete_ref.arrays import Array
from discrete_ref.langevin.kernels import Springs, whole_tension
from discrete_ref.system import SpringChain


class Forces(NamedTuple):
    """With a column per path."""

    tensions: Array
    """Of each element, with the coupling's pull and the mean stress of its dashpot."""
    drifts: Array
    """The velocities that they give the free masses, and that of the last node."""

    @classmethod
    def on(cls, system: SpringChain, springs: Springs, nodes: Array, time: float) -> "Forces":
        """`nodes` has a row per node."""
        terms, count = system.terms, system.springs
        tensions, drifts = np.empty((2, system.masses + 1, nodes.shape[1]))
        for spring, row in enumerate(tensions):
            whole_tension(springs, spring, nodes, row)
        tensions[-1] += system.boundary(system.loading(time))[1]
        x = np.arange(1, count + 1)[:, None] / count
        if terms.spring:
            lengths = np.diff(nodes[: count + 1], axis=0)
            tensions[:count] += terms.spring.slope(lengths, x - 0.5 / count, time)
        net = np.subtract(tensions[1:], tensions[:-1], out=drifts[:-1])
        if terms.substrate:
            net[: count - 1] -= terms.substrate.slope(nodes[1:count], x[:-1], time)
        if not terms.friction:
            net /= system.drags[:, None]
            drifts[-1] = 0.0
            return cls(tensions, drifts)
        drifts[-1] = speed = system.loading.velocity(time)
        net[-1] += end_dashpot(system) * speed
        net[:] = cho_solve_banded((friction_factor(system), True), net, check_finite=False)
        tensions[:count] += terms.friction * np.diff(drifts[:count], axis=0, prepend=0.0)
        return cls(tensions, drifts)


def end_dashpot(system: SpringChain) -> float:
    """The friction between the last mass and the last node. A device's links have none."""
    return 0.0 if system.device.links else system.terms.friction


def friction_factor(system: SpringChain) -> Array:
    """The Cholesky factor of the free masses' friction matrix, as LAPACK's lower band."""
    dashpots = np.zeros(system.masses + 1)
    dashpots[: system.springs] = system.terms.friction
    diagonal = system.drags + dashpots[:-1] + dashpots[1:]
    return cholesky_banded(np.array([diagonal, -dashpots[1:]]), lower=True)
