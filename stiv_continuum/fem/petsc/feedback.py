"""How a point's variance acts back on itself within one step.

A larger E changes the stress, and so the strain. Both change the stiffness w, and so Σ. Each point
is taken on its own, held by its stiffness, by its friction, and by the rest of the chain in series.
This estimate says how to correct a guess, and whether a step is too long. It does not enter the
solution.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from discrete_ref.arrays import Array
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.fem.weak import bands
from stiv_continuum.stepping.scheme import GAMMA

LEAST_HOLD = 0.3  # of what holds a point, that a negative stiffness or a gain may be taken to leave
WALL_STIFFNESS = 0.25  # of the wells'. A coupling holds a point where w passes through zero


class Points(NamedTuple):
    """At the end of a step. Where E is on its floor, the higher derivatives count as zero."""

    stiffness: Array
    third: Array
    fourth: Array
    held: Array
    """The variance that Σ gives."""
    hidden: Array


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

    def __init__(
        self, space: IntervalSpace, material: Material, friction: Array, stiffness: float
    ) -> None:
        self._weights, self._friction = space.operators.weights, friction
        mobility = np.r_[0.0, 1 / friction[0, 1:-1], 0.0]
        self.mobility = self._weights * (space.gradient.power(2) @ mobility)
        self._bonds, self._coupled = material.bond_support, material.bond_support > 0
        self._softest = WALL_STIFFNESS * stiffness
        weighted = sparse.diags_array(self._weights) @ space.gradient
        self._to_band = bands.outer_products(weighted, space.gradient, len(friction) - 1)

    def _support(self, stiffness: Array) -> Array:
        """The stiffness of all other points in series, which a prescribed force leaves at zero.

        Among several equally soft points, one softens as another stiffens, and is held more firmly.
        """
        with np.errstate(all="ignore"):
            own = self._weights / (stiffness + self._bonds)
            share, support = own / own.sum(), self._weights / (own.sum() - own)
            firmer = np.where((share > 0) & (share < 0.5), (1 - share) / (1 - 2 * share), 1.0)
            return np.where((support > 0) & (support < np.inf), support * np.minimum(firmer, 2), 0)

    def _hold(self, stiffness: Array, duration: float) -> Array:
        friction = 1 / (duration * self.mobility)
        return np.maximum(stiffness + friction, LEAST_HOLD * (np.abs(stiffness) + friction))

    def feedback(self, step: float, at: Points) -> Feedback:
        """Where a coupling ties points together, it is that of a change to all of them."""
        in_wall = np.maximum(np.abs(at.stiffness), self._softest)
        stiffness = np.where(self._coupled, in_wall, at.stiffness + self._support(at.stiffness))
        stretch = at.third / (2 * self._hold(stiffness, GAMMA * step))
        softening = at.held / self._hold(stiffness, step) + _over(at.hidden, stiffness)
        softening[self._coupled] /= 2  # there E goes as w^(−½)
        return Feedback(softening * (at.third * stretch - at.fourth / 2), np.abs(stretch))

    def is_stable(self, step: float, at: Points, hessian: Array) -> bool:
        """Whether no departure from the state grows faster than the step can follow.

        Equal springs turn unstable while w is still positive, as their variance gives way. A long
        implicit step would damp that, and go on along a branch that the chain leaves.
        """
        stiffness = at.stiffness + self._bonds
        hold = self._hold(stiffness + self._support(at.stiffness), 2 * GAMMA * step)
        softening = at.held / hold + _over(at.hidden, stiffness)
        balance = 1 + softening * at.fourth / 2
        if not (balance > 0).all():
            return False
        loss = self._to_band @ (softening * at.third**2 / (2 * balance))
        jacobian = self._friction + GAMMA * step * (hessian - loss.reshape(hessian.shape))
        return bands.factored(jacobian[:, 1:-1]) is not None


def _over(hidden: Array, stiffness: Array) -> Array:
    return np.divide(hidden, stiffness, out=np.zeros(hidden.size), where=hidden > 0)
