"""Which runs are offered steps of a higher order. Where springs switch in bursts, none pays."""

from discrete_ref.coupled.wall import finest_feature
from discrete_ref.fronts.wall_log import SLIDING_CORE
from discrete_ref.potentials.branches import stable_branches
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.space import IntervalSpace

TIGHT = 5e-5  # above this tolerance, a warm chain takes its few dozen steps at any order


class Smoothness:
    """Of one run, on any of its meshes. `system` is in continuum units."""

    def __init__(self, system: SpringChain, noise_length: float, options: Solver) -> None:
        self._widest_gap = 0.0
        if options.fixed_step:
            return
        if system.coupling:
            self._widest_gap = finest_feature(system, noise_length) / SLIDING_CORE
        elif options.tolerance < TIGHT and _never_snaps(system, noise_length):
            self._widest_gap = float("inf")

    def on(self, space: IntervalSpace) -> bool:
        """Whether a wall would slide over the finest part of this mesh, or there is no wall."""
        return bool(space.widths.min() / space.degree <= self._widest_gap)


def _never_snaps(system: SpringChain, noise_length: float) -> bool:
    """Whether every spring's stress rises with its strain, once thermal motion has smoothed it."""
    if not system.bistable:
        return True
    if not noise_length:
        return False
    return all(len(stable_branches(potential, system.beta)) == 1 for potential in system.types)
