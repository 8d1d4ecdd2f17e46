"""A set length from a set tension, for a chain whose length fluctuates almost normally.

With L(p) the mean length at the tension p, any mean f(p) becomes, at the set length L,

    f − f″/(2βL′) + f′L″/(2βL′²)

That is the first order in 1/N. The skewness and the kurtosis of the length tell when it is enough.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.equilibrium.springs import Rest, Springs, extension_at
from discrete_ref.system import SpringChain

STRIDE = 0.25  # of the differences, in tensions that move the length by a standard deviation
# The next order's force, over kT per step in length. Measured errors are under a third of it.
MOST_NEGLECTED, MOST_DISTORTION = 1e-3, 0.3
# Of a step squared: a smaller variance leaves a tooth for each switch, of over 1e-3 kT per step.
TOOTHLESS = 0.5
SAMPLES = 100  # of a curve's tensions


class Spread(NamedTuple):
    """Of the whole length at a set tension."""

    deviation: Array
    skewness: Array
    kurtosis: Array
    """Its excess over that of a normal distribution."""


class LongChain:
    """The expansion for these `springs`."""

    def __init__(self, springs: Springs) -> None:
        self._springs, self._beta = springs, springs.system.beta
        self._step, self._within_wells = _step_and_variance(springs.system)

    def spread(self, tension: Array, length: Callable[[Array], Array]) -> Spread:
        """By differences of the `length`."""
        centre = length(tension)
        # No length spreads more than by its springs' whole range, so this stride is short enough.
        reach = self._springs.system.springs * max(p.width for p in self._springs.system.types)
        stride = np.full(tension.shape, STRIDE / self._beta)
        stride /= reach + np.sqrt(self._loose_variance(tension))
        slope = np.abs(length(tension + stride) - centre) / stride
        stride = STRIDE / np.sqrt(self._beta * slope)
        far_below, below, above, far_above = (length(tension + k * stride) for k in (-2, -1, 1, 2))
        first = (8 * (above - below) - (far_above - far_below)) / 12
        second = above - 2 * centre + below
        third = (far_above - far_below) / 2 - (above - below)
        deviation = np.sqrt(np.abs(first) / (self._beta * stride))
        shift = self._beta * stride * deviation
        return Spread(deviation, second / (first * shift), third / (first * shift**2))

    def spread_of_many(self, tension: Array, length: Callable[[Array], Array]) -> Spread:
        """The same. Where the expansion holds and changes little, a few tensions stand for all."""
        order = np.unique(tension)
        if order.size <= 2 * SAMPLES:
            return self.spread(tension, length)
        some = order[np.linspace(0, order.size - 1, SAMPLES).round().astype(int)]
        known = self.spread(some, length)
        holds, changes = self.holds(known), np.abs(np.diff(self.force(some, known) - some))
        scale = self._beta * np.minimum(self._step, known.deviation[1:])
        is_smooth = holds[1:] & holds[:-1] & (changes * scale < MOST_NEGLECTED)
        found = np.array([np.interp(tension, some, values) for values in known])
        rough = ~is_smooth[np.maximum(some.searchsorted(tension), 1) - 1]
        if rough.any():
            found[:, rough] = self.spread(tension[rough], length)
        return Spread(*found)

    def _loose_variance(self, tension: Array) -> Array:
        """That of the length if the springs had no coupling, at the middle one of these."""
        loose = self._springs.system.isotension()
        return loose.at(np.median(tension)).variance @ loose.counts

    def holds(self, spread: Spread) -> np.ndarray:
        """Whether the first order is enough."""
        distortion = spread.skewness**2 + np.abs(spread.kurtosis)
        neglected = distortion**1.5 * np.minimum(1, self._step / spread.deviation)
        smooth = TOOTHLESS * self._step**2
        has_teeth = (self._within_wells < smooth) & (spread.deviation**2 > smooth)
        return (neglected < MOST_NEGLECTED) & (distortion < MOST_DISTORTION) & ~has_teeth

    def force(self, tension: Array, spread: Spread) -> Array:
        """At the set length that is the mean length at `tension`."""
        return tension + spread.skewness / (2 * self._beta * spread.deviation)

    def rest(self, control: float, tension: float, spread: Spread) -> Rest:
        """At the set length `control`, which is the mean length at `tension`."""
        deviation, skewness, kurtosis = map(float, spread)
        stride = STRIDE / (self._beta * deviation)
        _, middle, _ = states = [self._springs.at(tension + k * stride) for k in (-1, 0, 1)]
        weights = np.array([0.0, 1.0, 0.0]) - np.array([1.0, -2.0, 1.0]) / (2 * STRIDE**2)
        weights += skewness * np.array([-1.0, 0.0, 1.0]) / (4 * STRIDE)

        def mean(quantity: Callable[[Rest], Array | float]) -> Array:
            return weights @ np.array([quantity(state) for state in states])

        log_density = kurtosis / 8 - 5 * skewness**2 / 24 - math.log(math.tau * deviation**2) / 2
        free_energy = middle.energy - middle.entropy - log_density / self._beta
        force, strain = float(mean(lambda each: each.tension)), mean(lambda each: each.strain)
        energy = float(mean(lambda each: each.energy))
        return Rest(
            tension=force,
            extension=float(extension_at(self._springs.system, control, force)),
            energy=energy,
            entropy=energy - free_energy,
            strain=strain,
            variance=mean(lambda each: each.variance + (each.strain - strain) ** 2),
            phase_fraction=mean(lambda each: each.phase_fraction),
        )


def _step_and_variance(system: SpringChain) -> tuple[float, float]:
    """The largest step of any type, and the variance of the length without any switches."""
    step, variance = 0.0, 0.0
    for kind, potential in enumerate(system.types):
        if potential.bistable:
            phases = Coexistence.of(potential)
            wells = [system.isotension(well).at(phases.tension).variance[kind] for well in (1, 2)]
            step = max(step, phases.step)
            variance += system.isotension().counts[kind] * min(wells)
    return step or math.inf, variance
