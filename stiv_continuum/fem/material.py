"""The springs at each point of a mesh."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.potentials.stack import Stack
from discrete_ref.system import SpringChain
from stiv_continuum.fem.hidden import HiddenWaves
from stiv_continuum.fem.space import IntervalSpace

SAFE_STRIDE = 0.1  # of the distance between the wells. A smooth wall takes points across steadily


class Tolerances(NamedTuple):
    """What a run neglects."""

    floor: float
    """The least variance at which the potential is averaged."""
    strain: float
    variance: float


class Material(NamedTuple):
    """The constants of a run on one mesh."""

    stack: Stack
    kinds: np.ndarray
    """Each point's index in the system's `laws`."""
    hidden: HiddenWaves
    bond_support: Array
    """The stiffness with which its neighbours' coupling holds each point."""
    stride: Array
    """How far a point's strain may go across its barrier in one long step, beyond its spread."""
    barriers: Array
    """Of each cell."""
    drag: float
    end_drag: float
    """The drag on a prescribed end that counts towards the force."""
    held: bool
    """Whether the loading is the last point's tension, and not the last node's position."""
    thermal_points: int
    """The stress of later points, a trap's or a force's, does not depend on their variance."""
    tolerances: Tolerances

    @classmethod
    def on(
        cls,
        space: IntervalSpace,
        system: SpringChain,
        is_chain: bool,
        tolerances: Tolerances,
    ) -> "Material":
        """`is_chain` says whether the mesh has the noise of a chain."""
        kinds, chain = system.kinds_at(space.grid.points), space.grid.points.size
        end_mass = space.inner_masses(is_chain)[-1]
        support, stride = np.zeros((2, kinds.size))
        if system.coupling:
            support[:chain] = space.bonds.diagonal()[:chain] / space.grid.weights
            stride = SAFE_STRIDE * np.array([law.width for law in system.laws])[kinds]
        return cls(
            stack=Stack.of(system.laws, kinds),
            kinds=kinds,
            hidden=HiddenWaves.on(space, system, space.ends.coarse),
            bond_support=support,
            stride=stride,
            barriers=system.barriers_at(space.centres),
            drag=system.drag,
            end_drag=0.0 if space.ends.links else float(system.drag * end_mass),
            held=system.device.holds_force,
            thermal_points=kinds.size - (system.device.kind != "extension"),
            tolerances=tolerances,
        )
