"""The device at the end of the limit's chain. Its links are in equilibrium at their tension."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.isotension.springs import Isotension
from discrete_ref.system import SpringChain


class End(NamedTuple):
    """The pulled end at one time."""

    length: float
    """Of the chain."""
    extension: float
    """Of the chain and the linker."""
    tension: float
    """In the linker."""
    force: float
    viscous: float
    """The dissipation of the device's own drag."""


class Instrument:
    """Finds the chain's length at which the chain and the device pull equally."""

    def __init__(self, system: SpringChain) -> None:
        self._device = device = system.device
        links, self._has_linker = device.elastic_links, device.linker is not None
        self._links = (
            Isotension(links, np.ones(len(links)), device.beta or system.beta) if links else None
        )
        self._drag = device.link_drags(0.0)[-1]

    def end(
        self, length: float, tension: float, known: float = 0.0, duration: float = np.inf
    ) -> End:
        """The end's velocity is (extension − `known`) / `duration`."""
        linker = self._links.at(tension).strain[0] if self._links and self._has_linker else 0.0
        speed = (length + linker - known) / duration
        return End(
            length, length + linker, tension, tension + self._drag * speed, self._drag * speed**2
        )

    def excess(self, end: End, control: float) -> float:
        """By how much the loading that this end needs exceeds `control`."""
        if self._device.holds_force:
            return end.force - control
        trap = self._device.stiffness if self._device.kind == "trap" else None
        return end.extension + end.force / (trap or np.inf) - control

    def balance(
        self, end_at: Callable[[float], End], control: float, guess: float, tolerance: float
    ) -> End:
        """The end for the loading `control`, from `guess`. `end_at` is called for it last."""
        first, stride = self.excess(end_at(guess), control), 10 * tolerance
        while first * self.excess(end_at(other := guess - np.copysign(stride, first)), control) > 0:
            guess, stride = other, 4 * stride
        length = scipy.optimize.brentq(
            lambda x: self.excess(end_at(x), control), guess, other, xtol=1e-6 * tolerance
        )
        return end_at(length)

    def energies(self, end: End) -> Array:
        """The links' energy and T·S."""
        if self._links is None:
            return np.zeros(2)
        state = self._links.at(
            [end.tension, end.force][not self._has_linker :][: self._links.counts.size]
        )
        return np.array([np.trace(state.energy), np.trace(state.entropy)])
