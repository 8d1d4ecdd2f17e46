"""Which runs are offered steps of a higher order. Where springs switch in bursts, none pays."""

import math

from discrete_ref.coupled.wall import finest_feature
from discrete_ref.fronts.wall_log import SLIDING_CORE
from discrete_ref.potentials.branches import stable_branches
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.lyapunov.scheme import HALF_LAG, LONGEST_FEATURE, Features
from stiv_continuum.fem.space.interval import IntervalSpace

STIFFEST = 3e9  # `stiffness_ratio`. Beyond it, BDF would extrapolate the round-off of Σ
FASTEST_LAGGING = 1e4  # the rate of the last wave that counts, over k/η. The rest hold under 1%


class Smoothness:
    """Of one run, on any of its meshes. `system` is in continuum units, with that `stiffness`."""

    def __init__(
        self, system: SpringChain, noise_length: float, options: Solver, stiffness: float
    ) -> None:
        self._stiffness, self._drag = stiffness, system.drag
        self._wall, self._is_uniform = 0.0, len(system.types) == 1
        if options.fixed_step:
            return
        if system.coupling:
            self._wall = finest_feature(system, noise_length)
        elif _never_snaps(system.frozen(), noise_length):
            self._wall = math.inf

    def features_on(self, space: IntervalSpace) -> Features | None:
        """None if the run is not smooth on this mesh.

        It is smooth if a wall would slide over the mesh's finest part, or if there is no wall.
        """
        if space.medium.dashpot:  # with which Σ has no third order
            return None
        gap = float(space.widths.min() / space.degree)
        if self._wall < SLIDING_CORE * gap or space.stiffness_ratio(self._stiffness) > STIFFEST:
            return None
        return Features(float(self._wall) if self._is_uniform else gap, self._is_uniform)

    def landing_on(self, space: IntervalSpace) -> float:
        """The longest step that leaves Σ its true lag, whose square is the phase dissipation."""
        if features := self.features_on(space):
            wave_number = 2 / min(features.finest, LONGEST_FEATURE)
            return HALF_LAG * self._drag / (self._stiffness * wave_number**2)
        squared = (2 * space.degree / float(space.widths.min())) ** 2
        rate = squared * (1 + space.coupling * squared / self._stiffness)
        return (
            self._drag * (1 / min(rate, FASTEST_LAGGING) + space.medium.dashpot) / self._stiffness
        )


def _never_snaps(system: SpringChain, noise_length: float) -> bool:
    """Whether every spring's stress rises with its strain, once thermal motion has smoothed it."""
    if not system.bistable:
        return True
    if not noise_length:
        return False
    return all(len(stable_branches(potential, system.beta)) == 1 for potential in system.types)
