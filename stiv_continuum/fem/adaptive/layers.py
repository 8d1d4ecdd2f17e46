"""The cells that diffusion asks for, whatever the base mesh. Lengths are shares of the chain.

A change Δv in the pulling speed sends a layer into the chain, which after a time t is δ = √(kt/η)
deep. A cell of width h at the depth d then misses the force by about ηΔv·h²/max(d, δ).
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.system import SpringChain

CELLS_IN_A_LAYER = 16  # linear ones, which give its viscous loss within 0.3%
HIGHER_DEGREE = 2.0  # times as far apart may the points of a curved element be
REACH, GRADING = 3.0, 3.0  # depths beyond which nothing arrives; cells there widen by a third


class Layers(NamedTuple):
    """Those of one run, below the pulled end."""

    thinnest: float
    """The least depth that one has at an output."""
    strongest: float
    """The depth of that with the greatest viscous force."""
    deepest: float

    @classmethod
    def of(cls, system: SpringChain, outputs: Array) -> "Layers":
        """For `system` in continuum units."""
        end, loading = float(outputs[-1]), system.loading
        widest = max(law.balanced_variance(law.span, 1 / system.beta).max() for law in system.types)
        drag = system.drag * (float(system.terms.drag_at(system.energy.places).max()) or 1.0)

        def depth(time: Array | float) -> Array:
            return np.minimum(np.sqrt(time / (system.beta * widest * drag)), 1.0)

        kinks = loading.kinks()
        starts = np.r_[0.0, kinks[(kinks > 0) & (kinks < end * (1 - 1e-12))]]
        waits = outputs[outputs.searchsorted(starts + 1e-12 * end)] - starts
        legs = np.minimum(np.diff(starts, append=end), loading.longest_step(end) * 4)
        speeds = np.abs(np.diff(loading.sample(np.r_[starts, end]))) / np.diff(starts, append=end)
        shares = speeds / speeds.max() if speeds.any() else 1.0
        strongest = float(np.max(shares * depth(legs)))
        return cls(min(float(depth(waits.min())), strongest), strongest, float(depth(end)))

    def widest_cells(self, vertices: Array) -> Array:
        """The most that each linear cell between them may have."""
        below = 1 - vertices[1:]
        in_layer = np.sqrt(np.maximum(below, self.thinnest) * self.strongest)
        unreached = (below - REACH * self.deepest) / GRADING
        return np.maximum(np.maximum(in_layer, below) / CELLS_IN_A_LAYER, unreached)

    def are_followed_by(self, vertices: Array, degree: int) -> bool:
        """Whether those elements will do."""
        points = degree * HIGHER_DEGREE if degree > 1 else 1
        return bool((np.diff(vertices) <= points * self.widest_cells(vertices) * (1 + 1e-9)).all())


NO_LAYERS = Layers(math.inf, math.inf, 1.0)
"""For a mesh that is to be measured as it is."""
