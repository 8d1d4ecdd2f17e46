"""The Gaussian at rest at time 0, of a chain or of a mesh: a minimum of its free energy.

At rest the mean force f vanishes, and Σ = θH⁻¹ for the mean Hessian H. So Σ is kept as θP⁻¹, with
P the Hessian of trial stiffnesses. The natural gradient then moves the mean by −P⁻¹f, and each
trial stiffness towards its average. The length of a step is Barzilai and Borwein's.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from discrete_ref.arrays import Array
from discrete_ref.energy.sites import Sites
from discrete_ref.errors import InputError
from discrete_ref.physics.guesses import first_guess, may_have_a_wall, require_well, wall_guess
from discrete_ref.physics.spread import Elements, Spread, spread_of
from discrete_ref.system import SpringChain

MOST_ITERATIONS = 3000
SETTLED, STALLED = 1e-13, 1e-6  # of the spread. Round-off may stop a fine mesh anywhere between
PATIENCE = 30  # iterations without a new least residual, which then is round-off
NEAR = 1e-3  # a residual below which a long step can no longer skip the root of lowest variance
STRIDE = 0.05  # of the range of strain: no step leaps over a well
TILT = 1e-3  # of that range, so that a coupled chain does not sit on top of a symmetric barrier
SOFTEST = 0.1  # of a well's stiffness: what stands in for that of a wall which is not at rest


class Rest(NamedTuple):
    """A stationary Gaussian."""

    strain: Array
    """Of the elements."""
    spread: Spread
    """Their covariance, over θ."""
    free_energy: float
    """Up to a constant."""


class _Trial(NamedTuple):
    """Stiffnesses at the sites, and what follows from them."""

    stiffness: Array
    spread: Spread
    compliance: Array
    """The resolved variance, over θ."""
    variance: Array


class RestSearch:
    """For the `elements` of `system`, whose energy is that of the `sites`.

    Args:
        control: the loading's value.
        thermal: θ.
        subgrid: from the stiffness at each site, the variance of waves too short for the elements.
    """

    def __init__(
        self,
        system: SpringChain,
        elements: Elements,
        sites: Sites,
        control: float,
        thermal: float,
        subgrid: Callable[[Array], Array] = np.zeros_like,
    ) -> None:
        self._system, self._elements, self._sites = system, elements, sites
        self._springs, self._control = system.frozen(), control
        self._thermal, self._subgrid, self._count = thermal, subgrid, elements.kinds.size
        self._elastic = self._count - system.device.holds_force
        self._weights = np.r_[elements.weights, elements.masses]
        stiffest = np.array([law.stiffest(*law.span) for law in system.laws])
        self._stiffest = np.where(stiffest > 0, stiffest, 1.0)[elements.kinds]
        self._length = max(*system.energy.lengths, *(law.width for law in system.types))
        # The variance of each site times its stiffness, but for the set length and any coupling.
        self._own_heat = thermal / self._weights + subgrid(np.ones(self._weights.size))
        self._groups = self._equal_elements()

    def _equal_elements(self) -> np.ndarray | None:
        """They move as one, or round-off would choose which of them change phase."""
        term, elements = self._system.terms.spring, self._elements
        if self._system.coupling or elements.masses.size or (term and term.varies):
            return None
        sizes = (elements.weights / elements.weights.max()).round(9)
        return np.unique(elements.kinds + 1j * sizes, return_inverse=True)[1]

    def find(self, well: int = 0) -> Rest:
        """In that `well`, or with 0 in the likeliest one, or with a wall if that is lower."""
        system, kinds = self._system, self._elements.kinds
        may_switch = system.bistable and not well
        # Under a device, a substrate may favour another well.
        is_open = may_switch and system.device.links and system.terms.substrate
        starts = (0, *self._springs.wells) if is_open else (well,)
        guesses = [first_guess(self._springs, self._control, start)[kinds] for start in starts]
        stay_uniform = bool(system.coupling and system.plain and not system.terms.substrate)
        found = [rest for guess in guesses if (rest := self._from(guess, stay_uniform))]
        has_room = may_switch and may_have_a_wall(self._springs, self._control)
        if has_room or (not found and may_switch and system.coupling):
            guess = wall_guess(self._springs, self._control, kinds, self._elements.weights)
            found += [rest] if (rest := self._from(guess, False)) else []
        if not found:
            where = f" with its springs in well {well}" if well else ""
            raise InputError(
                f"no stable state of the chain{where} was found at the loading's start, "
                f"{self._control:g}: start it further inside one well, or give initial.mean and "
                f"initial.covariance{system.terms.failure_hint}"
            )
        rest = min(found, key=lambda each: each.free_energy)
        require_well(system, kinds, rest.strain, well)
        return rest

    def spread_around(self, strain: Array) -> Spread:
        """For a given `strain` of the elements, which need not be at rest.

        It is that of the state at rest, unless a coupled chain has a wall. Each phase then has the
        fluctuations of its own well, and the wall those of a soft spring.
        """
        laws, kinds = self._system.laws, self._elements.kinds
        bistable = np.array([law.bistable for law in laws])[kinds]
        beyond = (strain > np.array([law.barrier for law in laws])[kinds])[bistable]
        if not self._system.coupling or beyond.all() or not beyond.any():
            return self.find().spread
        values = self._elements.site_values(strain)
        stiffness = self._sites.derivatives(values, 0 * values, 0.0)[2]
        softest = np.r_[SOFTEST * self._stiffest, 0 * self._elements.masses]
        return spread_of(
            self._elements, np.maximum(stiffness, softest), self._system.device.holds_force
        )

    def _from(self, strain: Array, stay_uniform: bool) -> Rest | None:
        """None if it does not settle, or if it should stay uniform and splits into phases."""
        strain = self._with_set_length(strain)
        values = self._elements.site_values(strain)
        trial = self._tried(self._first_stiffness(strain))
        length, least, waited, before = 0.5, math.inf, 0, None
        for _ in range(MOST_ITERATIONS if trial else 0):
            assert trial
            with np.errstate(all="ignore"):  # a search that leaves a formula's range ends here
                averages = self._sites.derivatives(values, trial.variance, 0.0)
                move, stiffening, residual, room = self._downhill(values, trial, averages)
            if not np.isfinite(residual).all():
                return None
            size = np.abs(residual).max()
            least, waited = (size, 0) if size < least else (least, waited + 1)
            if size < SETTLED or (size < STALLED and waited > PATIENCE):
                return self._settled(values, trial, averages)
            if before is not None:
                gain = 1 - float(residual @ before) / float(before @ before)
                length = min(max(length / gain, 0.01) if gain > 0 else 2 * length, 2.0)
            length, before = min(length, room), residual
            values = values + length * move
            trial = self._moved(trial, (length if size < NEAR else min(length, 1.0)) * stiffening)
            if stay_uniform and np.ptp(values) > self._length / 2:
                return None
        return None

    def _with_set_length(self, strain: Array) -> Array:
        weights, strain = self._elements.weights, strain.copy()
        if self._system.coupling:
            widths = np.array([law.width for law in self._system.laws])[self._elements.kinds]
            strain += TILT * widths * np.linspace(-1, 1, strain.size)
        if self._system.device.holds_force:
            strain[-1] -= weights @ strain
            return strain
        give = 1 / self._stiffest
        return strain + (self._control - weights @ strain) * give / (weights @ give)

    def _first_stiffness(self, strain: Array) -> Array:
        """Too stiff, so that the variance climbs to its lowest root."""
        stiffness = np.zeros(self._weights.size)
        stiffness[: self._elastic] = self._stiffest[: self._elastic]
        for kind, law in enumerate(self._system.laws):
            own = np.flatnonzero(self._elements.kinds[: self._elastic] == kind)
            if own.size and not self._system.coupling and self._own_heat[own].all():
                heat = self._own_heat[own] / 2  # a set length takes half of it at most
                stiffness[own] = heat / law.balanced_variance(strain[own], heat)
        return stiffness

    def _downhill(
        self, values: Array, trial: _Trial, averages: Array
    ) -> tuple[Array, Array, Array, float]:
        """The steps of the values and the stiffnesses, both as shares, and their longest length."""
        count, elastic, strain = self._count, self._elastic, values[: self._count]
        narrowing = self._narrowing(trial)
        # An average falls as its own stiffness rises. On a barrier it falls far.
        damping = 1 + np.maximum(averages[4] / 2, 0) * narrowing
        stiffening = (averages[2] - trial.stiffness) / damping
        # Against a steep rise, as in a taut linker, the mean and the variance must move together.
        hardened = np.flatnonzero(
            (averages[2, :count] > self._stiffest) & (averages[4, :count] > 0)
        )
        steepness = np.zeros(values.size)
        steepness[hardened] = averages[3, hardened]
        loads = self._weights * (averages[1] - steepness / 2 * narrowing * stiffening)
        if self._system.coupling:
            loads[:count] += self._elements.bonds @ (strain - strain[0])
        tension = self._control if elastic < count else loads[count - 1] / self._weights[count - 1]
        loads[:elastic] -= tension * self._weights[:elastic]
        move = np.zeros(values.size)
        known = trial.spread.sites
        move[:known] = -trial.spread.times(loads[:known, None])[:, 0]
        stiffening += steepness * move / damping
        if self._groups is not None:
            sizes = np.bincount(self._groups)
            move, stiffening = (
                (np.bincount(self._groups, each) / sizes)[self._groups]
                for each in (move, stiffening)
            )
        reach = np.maximum(np.abs(strain), self._length) + np.sqrt(trial.variance[:count])
        stretch = (move[:count] / reach)[:elastic]
        give = self._weights * trial.compliance
        give[:count] = np.maximum(
            give[:count], 1 / np.maximum(self._stiffest, trial.stiffness[:count])
        )
        spreading = give * stiffening if self._own_heat.any() else []
        return move, stiffening, np.r_[stretch, spreading], STRIDE / np.abs(stretch).max()

    def _narrowing(self, trial: _Trial) -> Array:
        """How fast each site's variance falls as its own stiffness rises."""
        subgrid = trial.variance - self._thermal * trial.compliance
        narrowing = self._thermal * self._weights * trial.compliance**2
        narrowing += np.divide(subgrid, trial.stiffness, out=0 * subgrid, where=trial.stiffness > 0)
        return narrowing

    def _settled(self, values: Array, trial: _Trial, averages: Array) -> Rest | None:
        """Without noise, the trial stiffness may have stopped short of an unstable one."""
        if self._system.coupling and not self._own_heat.any() and not self._tried(averages[2]):
            return None
        strain, weights = values[: self._count].copy(), self._elements.weights
        if self._system.device.holds_force:
            strain[-1] -= weights @ strain
        energy = self._weights @ (averages[0] - trial.stiffness * trial.variance / 2)
        energy += self._system.boundary(self._control)[1] * strain[-1]
        if self._system.coupling:
            energy += strain @ self._elements.bonds @ strain / 2
        return Rest(strain, trial.spread, float(energy + self._thermal * trial.spread.log_root))

    def _moved(self, trial: _Trial, change: Array) -> _Trial:
        """By as much of `change` as leaves every variance under twice its size."""
        for halvings in range(12):
            moved = self._tried(trial.stiffness + change / 2**halvings)
            if moved and (moved.compliance <= 2 * trial.compliance).all():
                return moved
        return trial

    def _tried(self, stiffness: Array) -> _Trial | None:
        with contextlib.suppress(LinAlgError, ValueError):  # not definite, or not finite
            spread = spread_of(self._elements, stiffness, self._system.device.holds_force)
            compliance, subgrid = np.zeros(stiffness.size), self._subgrid(stiffness)
            compliance[: spread.sites] = spread.variances()
            if (subgrid >= 0).all():
                return _Trial(stiffness, spread, compliance, self._thermal * compliance + subgrid)
        return None
