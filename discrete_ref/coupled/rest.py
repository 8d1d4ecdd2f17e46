"""The Gaussian state at rest of a coupled chain, or of a mesh that stands for one.

It is a minimum of the free energy, found by turns: the strains go downhill at a fixed variance, and
then the variance follows their stiffness. So the search cannot end in an unstable state. The ends
have fewer neighbours and so more variance, which makes no such state quite uniform.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from discrete_ref.arrays import Array
from discrete_ref.coupled.spread import Elements, StrainSpread
from discrete_ref.coupled.wall import Coexistence, smooth_wall
from discrete_ref.errors import InputError
from discrete_ref.physics.stationary import first_guess, require_well
from discrete_ref.potentials.stack import mixed_derivatives
from discrete_ref.system import SpringChain

MOST_STEPS = 3000  # of one search, which then takes two or three seconds
LONGEST_STRIDE = 0.1  # of the distance between the wells, so that no barrier is stepped over
TILT = 1e-3  # of that distance, so that the search does not sit on top of a symmetric barrier
SETTLED = 1e-10
SOFTEST = 0.1  # of a well's stiffness: what stands in for that of a wall which is not at rest
LEAST_SHARE = 0.02  # of a change in stiffness that is taken, however the search oscillates

type Hidden = Callable[[Array], Array]
"""The variance that the elements cannot hold, from their stiffness."""


class Rest(NamedTuple):
    """A state of the elements."""

    strain: Array
    spread: StrainSpread
    """The covariance of the strains, over the thermal energy."""


def coupled_rest(
    system: SpringChain,
    control: float,
    elements: Elements,
    thermal: float,
    well: int = 0,
    hidden: Hidden = np.zeros_like,
) -> Rest:
    """With each spring in one phase if that is stable, and otherwise with a wall."""
    search = _Search(system, control, elements, thermal, hidden)
    rest = search.descend(first_guess(system, control, well)[search.kinds], system.plain)
    if rest is None and system.bistable and not well:
        rest = search.descend(search.wall_guess(), uniform=False)
    if rest is None:
        where = f" with its springs in well {well}" if well else ""
        raise InputError(
            f"no stable state of the coupled chain{where} was found at the loading's start, "
            f"{control:g}: start it further inside one well, or give initial.mean and "
            "initial.covariance"
        )
    require_well(system, search.kinds, rest.strain, well)
    slack = [-(search.weights @ rest.strain)] if system.device.holds_force else []
    return rest._replace(strain=np.r_[rest.strain, slack])


def spread_around(system: SpringChain, elements: Elements, strain: Array) -> StrainSpread | None:
    """For a given `strain` with a wall in it, which need not be at rest. None if it has no wall.

    Each phase has the fluctuations of its own well, and the wall those of a soft spring.
    """
    kinds, held = elements.kinds, system.device.holds_force
    bistable = np.array([law.bistable for law in system.laws])[kinds]
    beyond = (strain > np.array([law.barrier for law in system.laws])[kinds])[bistable]
    if beyond.all() or not beyond.any():
        return None
    stiffness = mixed_derivatives(system.laws, kinds, strain, np.zeros(kinds.size))[2]
    return StrainSpread(elements, np.maximum(stiffness, SOFTEST * _stiffest(system)[kinds]), held)


def _stiffest(system: SpringChain) -> Array:
    stiffness = np.array([law.stiffest(*law.span) for law in system.laws])
    return np.where(stiffness > 0, stiffness, 1.0)


class _Search:
    """Among the elastic elements: a prescribed force's link is left out."""

    def __init__(
        self,
        system: SpringChain,
        control: float,
        elements: Elements,
        thermal: float,
        hidden: Hidden,
    ) -> None:
        self._system, self._control, self._elements = system, control, elements
        self._thermal, self._hidden, self._held = thermal, hidden, system.device.holds_force
        count = elements.kinds.size - self._held
        self.kinds, self.weights = elements.kinds[:count], elements.weights[:count]
        self._bonds = elements.bonds[:count, :count]
        self._widths = np.array([law.width or np.inf for law in system.laws])[self.kinds]
        self._stiffest = _stiffest(system)[self.kinds]

    def descend(self, strain: Array, uniform: bool) -> Rest | None:
        """None if it does not settle, or if it should stay `uniform` and splits into phases."""
        sizes = np.nan_to_num(self._widths, posinf=0)
        strain = self._with_length(strain + TILT * sizes * np.linspace(-1, 1, strain.size))
        stiffness = self._stiffest
        spread, shares, last_lag = self._spread(stiffness), np.ones(strain.size), 0 * strain
        variance = self._variance(stiffness, spread)
        for _ in range(MOST_STEPS):
            _, stress, found, _, _ = mixed_derivatives(
                self._system.laws, self.kinds, strain, variance
            )
            gradient = self.weights * stress + self._bonds @ (strain - strain[0])
            tension = self._control if self._held else gradient[-1] / self.weights[-1]
            gradient -= tension * self.weights
            curvature, stable = self._curvature(found)
            change = -curvature.times(gradient[:, None])[:, 0]
            lag = found - stiffness if self._thermal else last_lag
            still = np.abs(change) <= SETTLED * (np.sqrt(variance) + np.abs(strain).max() + sizes)
            if still.all() and (np.abs(lag) <= SETTLED * self._stiffest).all():
                return Rest(strain, curvature) if stable else None
            strain = strain + self._downhill(strain, variance, tension, gradient, change)
            if uniform and np.ptp(strain) > self._widths[0] / 2:
                return None
            if self._thermal:
                overshot = lag * last_lag < 0
                shares = np.clip(np.where(overshot, 0.6, 1.2) * shares, LEAST_SHARE, 1.0)
                stiffness, spread = self._softened(stiffness, spread, shares * lag)
                variance, last_lag = self._variance(stiffness, spread), lag
        return None

    def wall_guess(self) -> Array:
        """Phase 2 at the pulled end, as a pull leaves it, over as much as gives the length."""
        system, types = self._system, self._system.types
        kind = max((k for k, each in enumerate(types) if each.bistable), key=self._count)
        tension = Coexistence.of(types[kind]).tension
        first, second = (system.isotension(well).at(tension).strain[self.kinds] for well in (1, 2))
        x = np.cumsum(self.weights) - self.weights / 2
        needed = self._control - self.weights @ first
        place = np.interp(needed, np.cumsum((self.weights * (second - first))[::-1]), x[::-1])
        width = smooth_wall(types[kind], system.coupling).width
        return first + (second - first) * (1 + np.tanh(2 * (x - place) / width)) / 2

    def _count(self, kind: int) -> float:
        return float(self.weights[self.kinds == kind].sum())

    def _with_length(self, strain: Array) -> Array:
        if self._held:
            return strain
        gap = self._control - self.weights @ strain
        return strain + gap / (self._stiffest * (self.weights @ (1 / self._stiffest)))

    def _spread(self, stiffness: Array) -> StrainSpread:
        return StrainSpread(self._elements, stiffness, self._held)

    def _variance(self, stiffness: Array, spread: StrainSpread) -> Array:
        hidden = self._hidden(np.r_[stiffness, [1.0] * self._held])[: stiffness.size]
        return self._thermal * spread.variances() + hidden

    def _curvature(self, stiffness: Array) -> tuple[StrainSpread, bool]:
        """The inverse Hessian, and whether it is definite without being stiffened."""
        extra = 0.0
        while True:
            try:
                return self._spread(stiffness + extra * self._stiffest), not extra
            except LinAlgError:
                extra = 10 * extra or 1e-4

    def _softened(
        self, stiffness: Array, spread: StrainSpread, change: Array
    ) -> tuple[Array, StrainSpread]:
        """As much of `change` as leaves the Hessian definite, with room to spare."""
        for share in (1.0, 0.25, 0.05, 0.01):
            with contextlib.suppress(LinAlgError):
                if share < 1:  # at the edge the variance is endless
                    self._spread(stiffness + 2 * share * change)
                return stiffness + share * change, self._spread(stiffness + share * change)
        return stiffness, spread

    def _downhill(
        self, strain: Array, variance: Array, tension: float, gradient: Array, change: Array
    ) -> Array:
        """As much of `change` as lowers the mean energy."""

        def enthalpy(tried: Array) -> tuple[float, float]:
            energy = mixed_derivatives(self._system.laws, self.kinds, tried, variance)[0]
            terms, uneven = self.weights * (energy - tension * tried), tried - tried[0]
            bonds = uneven @ (self._bonds @ uneven) / 2
            size = self.weights @ (np.abs(energy) + self._stiffest * tried**2) + bonds
            return float(terms.sum() + bonds), float(size)

        change = change / max(1.0, np.abs(change / (LONGEST_STRIDE * self._widths)).max())
        start, size = enthalpy(strain)
        while -(gradient @ change) > 1e-10 * size and enthalpy(strain + change)[0] > start:
            change = change / 2
        return change
