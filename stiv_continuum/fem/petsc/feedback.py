"""How a point's assumed variance acts on the variance that Σ then gives it, within one step.

A larger E changes the stress, and so the strain. Both change the stiffness w, and so Σ. Each point
is taken on its own, held by its stiffness and by its friction. This estimate only says how to
correct a guess, and whether to. It does not enter the solution.
"""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.stepping.scheme import GAMMA

LEAST_HOLD = 0.3  # of what holds a point, that a negative stiffness or a gain may be taken to leave
WALL_STIFFNESS = 0.25  # of the wells'. A coupling holds a point where w passes through zero


class Feedback(NamedTuple):
    """At each point, per change of the assumed variance."""

    gain: Array
    """The change of the variance that comes back."""
    stretch: Array
    """The size of the change of strain."""

    def corrected(self, assumed: Array, found: Array) -> Array:
        """Newton's estimate of the variance that would come back unchanged."""
        return assumed + (found - assumed) / np.maximum(1 - self.gain, LEAST_HOLD)


class LocalModel:
    """On `space`, with the band of R, and wells of about this `stiffness`."""

    def __init__(self, space: IntervalSpace, friction: Array, stiffness: float) -> None:
        mobility = np.r_[0.0, 1 / friction[0, 1:-1], 0.0]
        self.mobility = space.operators.weights * (space.gradient.power(2) @ mobility)
        self._coupled = np.zeros(self.mobility.size, bool)
        self._coupled[: space.grid.points.size] = space.coupling > 0
        self._softest = WALL_STIFFNESS * stiffness

    def feedback(self, step: float, stiffnesses: Array, variance: Array, hidden: Array) -> Feedback:
        """From the rows ⟨u″⟩, ⟨u‴⟩ and ⟨u⁗⟩. Σ gives all of the `variance` that is not `hidden`."""
        stiffness, third, fourth = stiffnesses
        stiffness = np.where(self._coupled, np.maximum(np.abs(stiffness), self._softest), stiffness)

        def hold(duration: float) -> Array:
            friction = 1 / (duration * self.mobility)
            return np.maximum(stiffness + friction, LEAST_HOLD * (np.abs(stiffness) + friction))

        stretch = third / (2 * hold(GAMMA * step))
        softening = (variance - hidden) / hold(step)
        softening += np.divide(hidden, stiffness, out=np.zeros(hidden.size), where=hidden > 0)
        softening[self._coupled] /= 2  # there E goes as w^(−½)
        return Feedback(softening * (third * stretch - fourth / 2), np.abs(stretch))
