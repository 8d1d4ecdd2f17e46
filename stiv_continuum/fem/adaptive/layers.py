"""The cells that diffusion asks for, whatever the base mesh. Lengths are shares of the chain.

A change Δv in the pulling speed sends a layer into the chain, which after a time t is δ = √(kt/η)
deep. A cell of width h at the depth d then misses the force by about ηΔv·h²/max(d, δ).

A warm spring may be soft between its phases without snapping. The slope ηv of the stress then makes
a steep step in the strain, which may travel anywhere.

The end springs of a coupled chain have one neighbour, so they are softer, and switch first.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.potentials.branches import balanced_stress
from discrete_ref.system import SpringChain

CELLS_IN_A_LAYER = 16  # linear ones, which give its viscous loss within 0.3%
HIGHER_DEGREE = 2.0  # times as far apart may the points of a curved element be
REACH, GRADING = 3.0, 3.0  # depths beyond which nothing arrives; cells there widen by a third
STRAIN_STEP = 0.04  # of the distance between the wells, from one cell to the next
FINEST_FOR_A_STEP = 1 / 256  # a steeper one is a front, which counts by its mean over a passage


class Layers(NamedTuple):
    """Those of one run, below the pulled end."""

    thinnest: float
    """The least depth that one has at an output."""
    strongest: float
    """The depth of that with the greatest viscous force."""
    deepest: float
    for_a_step: float
    """The widest cell that follows a step in the strain."""
    at_the_ends: float
    """That at either end."""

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
        coupled = math.sqrt(system.coupling / system.scales(end).stiffness) or math.inf
        thinnest = min(float(depth(waits.min())), strongest)
        return cls(thinnest, strongest, float(depth(end)), _for_a_step(system, end, drag), coupled)

    def widest_cells(self, vertices: Array) -> Array:
        """The most that each linear cell between them may have."""
        below = 1 - vertices[1:]
        in_layer = np.sqrt(np.maximum(below, self.thinnest) * self.strongest)
        unreached = (below - REACH * self.deepest) / GRADING
        reached = np.minimum(np.maximum(in_layer, below) / CELLS_IN_A_LAYER, self.for_a_step)
        from_an_end = np.maximum(np.minimum(below, vertices[:-1]) / 2, self.at_the_ends)
        return np.minimum(np.maximum(reached, unreached), from_an_end)

    def are_followed_by(self, vertices: Array, degree: int) -> bool:
        """Whether those elements will do."""
        points = degree * HIGHER_DEGREE if degree > 1 else 1
        return bool((np.diff(vertices) <= points * self.widest_cells(vertices) * (1 + 1e-9)).all())


def _for_a_step(system: SpringChain, end: float, drag: float) -> float:
    """Springs that snap are the limiter's, and a coupled wall has a width of its own."""
    slope, widest = drag * system.scales(end).loading_rate, math.inf
    for law in (each for each in system.types if each.bistable and slope):
        strains = np.linspace(*law.span, round(1 / STRAIN_STEP) + 1)
        bonds = system.coupling * system.energy.real_springs**2
        if (rise := np.diff(balanced_stress(law, system.beta, strains, bonds)).min()) > 0:
            widest = min(widest, max(rise / slope, FINEST_FOR_A_STEP))
    return widest


NO_LAYERS = Layers(math.inf, math.inf, 1.0, math.inf, math.inf)
"""For a mesh that is to be measured as it is."""
