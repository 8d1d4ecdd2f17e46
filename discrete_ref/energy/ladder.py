"""The barriers of springs that have more than two wells. Both are counted from 1, from the left."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.energy.phases import Phases
from discrete_ref.potentials.parts import barriers_in

MEAN_PHASE = "mean_phase"
"""The field of such a chain that holds the mean number of a spring's well."""
BOUNDARY = 0
"""In the place of a barrier's number: the phase boundary, where no other barrier is followed."""


def has_mean_phase(fields: Mapping[str, Array], row: int) -> bool:
    """Whether that row of a result has it. Those that an earlier release wrote do not."""
    return MEAN_PHASE in fields and bool(np.isfinite(fields[MEAN_PHASE][row]).all())


class Ladder(NamedTuple):
    """At some points of the chain. It is false, and has no rows, unless a spring has several."""

    offsets: Array
    """[barrier, point]: its strain above the phase boundary, or ∞ if that spring lacks it."""

    @classmethod
    def at(cls, phases: Phases, beta: float, x: Array) -> "Ladder":
        """Each point has that of the nearest type."""
        own = [barriers_in(each, beta) - each.barrier for each in phases.types]
        count = max(each.size for each in own)
        if count < 2:
            return cls(np.empty((0, x.size)))
        rows = [np.pad(each, (0, count - each.size), constant_values=np.inf) for each in own]
        return cls(np.ascontiguousarray(np.transpose(rows)[:, phases.type_at(x)]))

    def __bool__(self) -> bool:
        return len(self.offsets) > 0

    @property
    def numbers(self) -> range:
        """Of the barriers whose fronts are followed."""
        return range(1, len(self.offsets) + 1) if self else range(BOUNDARY, BOUNDARY + 1)

    @property
    def below(self) -> np.ndarray:
        """How many barriers lie before the phase boundary."""
        return np.count_nonzero(self.offsets < 0, axis=0)

    def level(self, passed: Array) -> Array:
        """For a tracker, from the mean count of barriers that are passed. With one, it is Φ − ½."""
        return passed - self.below - 0.5

    @property
    def rungs(self) -> Array:
        """The `level` at which half of the springs have passed each barrier."""
        counts = np.arange(len(self.offsets))[:, None] - self.below
        return np.where(np.isfinite(self.offsets), counts, np.inf)

    def shares_beyond(self, mean_phase: Array, fraction: Array) -> Array:
        """[barrier, point]: from the two stored fields. Each phase fills as few wells as it can."""
        place, below = np.arange(len(self.offsets))[:, None], self.below
        rest = mean_phase - 1 - fraction * (below + 1)
        before = fraction + np.clip(rest - (1 - fraction) * place, 0, 1 - fraction)
        after = np.clip(rest - (1 - fraction) * below - fraction * (place - below - 1), 0, fraction)
        return np.select([place < below, place > below], [before, after], fraction)

    def fields(self, passed: Array) -> dict[str, Array]:
        """What such a chain adds to an observation."""
        return {MEAN_PHASE: 1.0 + passed} if self else {}
