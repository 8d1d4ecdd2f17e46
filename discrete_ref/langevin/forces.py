"""The forces on the paths and their energies at one time. `nodes` has a row per node."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded

from discrete_ref.arrays import Array
from discrete_ref.langevin.kernels import find_energies, find_forces
from discrete_ref.langevin.steps import Physics
from discrete_ref.system import SpringChain


class Forces(NamedTuple):
    """Without their noise, and with a column per path."""

    tensions: Array
    """Of each element, with the coupling's pull and the mean stress of its dashpot."""
    drifts: Array
    """The velocities that they give the free masses, and that of the last node."""

    @classmethod
    def on(cls, system: SpringChain, physics: Physics, nodes: Array, time: float) -> "Forces":
        springs, program, dashpots = physics.for_lanes(nodes.shape[1])
        tensions, drifts = np.zeros((2, system.masses + 1, nodes.shape[1]))
        find_forces(springs, program, float(time), nodes, (tensions, drifts))
        tensions[-1] += system.boundary(system.loading(time))[1]
        net = drifts[:-1]
        net += np.diff(tensions, axis=0)
        if dashpots is None:
            net /= system.drags[:, None]
            return cls(tensions, drifts)
        drifts[-1] = speed = system.loading.velocity(time)
        net[-1] += dashpots.friction[-1] * speed
        net[:] = cho_solve_banded((dashpots.factor, True), net, check_finite=False)
        tensions += dashpots.friction[:, None] * np.diff(drifts, axis=0, prepend=0.0)
        return cls(tensions, drifts)


def path_energy(physics: Physics, nodes: Array, time: float) -> Array:
    """The energy of each path."""
    energy, (springs, program, _) = np.zeros(nodes.shape[1]), physics.for_lanes(nodes.shape[1])
    find_energies(springs, program, float(time), np.ascontiguousarray(nodes), energy)
    return energy
