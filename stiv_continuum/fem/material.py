"""The springs at each point of a mesh.

A point of weight W may stand for W/ℓ springs. Σ then gives only the variance H of their mean
strain. The waves that the mesh cannot hold are fast and in balance, so one spring has the variance

    E = H + (1 − ℓ/W) / (β⟨u″⟩(ε, E))
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.potentials.stack import Stack
from discrete_ref.system import SpringChain
from stiv_continuum.fem.space import IntervalSpace, shape_functions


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
    hidden: Array
    """(1 − ℓ/W)/β at each point, or 0 where the mesh holds every wave."""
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
        cls, space: IntervalSpace, system: SpringChain, coarse: bool, tolerances: Tolerances
    ) -> "Material":
        """With `coarse`, the cells hold springs of the length `space.ends.spring`."""
        kinds, hidden = system.kinds_at(space.grid.points), hidden_share(space) * coarse
        # Equal springs report the last one's tension, as the chain does. Higher degrees need the
        # whole reaction to keep their order.
        end_mass = space.end_mass if coarse else space.chain_mass[-1] * (space.degree > 1)
        return cls(
            Stack.of(system.laws, kinds),
            kinds,
            hidden / system.beta,
            system.barriers_at(space.centres),
            system.drag,
            0.0 if space.ends.links else float(system.drag * end_mass),
            system.device.holds_force,
            kinds.size - (system.device.kind != "extension"),
            tolerances,
        )


def hidden_share(space: IntervalSpace) -> Array:
    """1 − ℓ/W at each point: the share of a spring's variance that lies in waves within it."""
    share = np.zeros(space.operators.weights.size)
    share[: space.grid.weights.size] = 1 - space.ends.spring / space.grid.weights
    return np.where(share > 1e-6, share, 0.0)


def hidden_entropy(space: IntervalSpace, beta: float, stiffness: Array) -> float:
    """T·S of those waves: (ℓ/2β)[(r − 1) log(2πe ℓ²/β⟨u″⟩) − log r] for a point of r springs.

    At a higher degree, log det Σ must also be changed from the nodes to the points' lengths.
    """
    spring, coarse = space.ends.spring, np.flatnonzero(hidden_share(space))
    count = space.grid.weights[coarse] / spring
    inner = np.log(math.tau * math.e * spring**2 / (beta * stiffness[coarse]))
    slopes = shape_functions(space.degree, space.gauss.points, derivative=1)[:, 1:]
    jacobian = np.linalg.slogdet(space.gauss.weights[:, None] * slopes).logabsdet
    total = (count - 1) @ inner - np.log(count).sum() + 2 * space.widths.size * jacobian
    return float(spring / (2 * beta) * total)
