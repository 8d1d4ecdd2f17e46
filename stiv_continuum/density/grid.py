"""The strains z at which the densities live. All cells share them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from discrete_ref.potentials.averages import FORCE_JUMP, START
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain

DEPTH = 32.0  # kT from the bottom of a well to the edge of the first grid
GRADING = 0.2  # over the resolution: how fast the spacing may grow
MOST_POINTS = 40_000


def share_beyond(z: Array, barrier: Array | float) -> Array:
    """Of the stretch that each point stands for, the share that is right of the barrier."""
    weights = point_weights(z)
    return np.clip((z[0] + np.cumsum(weights) - barrier) / weights, 0, 1)


class StrainGrids:
    """Makes grids with `resolution` points to a thermal width √(1/β|u″|), and more at a cusp."""

    def __init__(self, system: SpringChain, resolution: float) -> None:
        self._system, self._resolution = system, resolution
        self._cusps = np.concatenate([_cusps(potential) for potential in system.types])

    def first(self, tensions: Array) -> Array:
        """A grid for both phases at these `tensions`."""
        system, ends = self._system, []
        for well, sign, tension in ((1, -1, tensions.min()), (2, 1, tensions.max())):
            state = system.isotension(well).at(tension)
            for kind, potential in enumerate(system.types):
                spread = np.sqrt(state.variance[kind])
                beyond = np.ptp(potential.valid_range)  # past a table, grow only as needed
                start = np.clip(
                    state.strain[kind], *np.add(potential.valid_range, [-beyond, beyond])
                )
                z = start + sign * np.linspace(0, 30 * spread, 601)
                rise = system.beta * (potential.energy(z) - tension * z)
                ends.append(z[min(np.count_nonzero(rise - rise[0] < DEPTH), z.size - 1)])
        barriers = [potential.barrier for potential in system.types if potential.bistable]
        return self._through([min(ends), *barriers, *self._cusps, max(ends)], min(ends), max(ends))

    def widened(self, z: Array, below: bool, above: bool) -> tuple[Array, int]:
        """`z` with more points at its ends, and how many came before it."""
        count, parts = 16 + z.size // 8, []
        for wanted, edge, step in ((below, z[0], z[0] - z[1]), (above, z[-1], z[-1] - z[-2])):
            low, high = sorted([edge, edge + count * step])
            points = self._through([low, high], low, high, abs(step))[:: int(np.sign(step))]
            parts.append(points[1 : count + 1] if wanted else np.empty(0))
        return _checked(np.r_[parts[0][::-1], z, parts[1]]), parts[0].size

    def _through(
        self, anchors: Sequence[float], low: float, high: float, most: float = np.inf
    ) -> Array:
        """Points from `low` to `high` that include the `anchors`, and are at most `most` apart."""
        z = np.union1d(np.linspace(low, high, 4001), [p.barrier for p in self._system.types])
        z = np.union1d(z, np.concatenate([self._cusps, *(p.turns for p in self._system.types)]))
        z = z[(z >= low) & (z <= high)]
        spacing = np.minimum(self._spacing(z), most)
        count = np.r_[0.0, np.cumsum(np.diff(z) * 2 / (spacing[1:] + spacing[:-1]))]
        marks = [0.0]
        for mark in np.unique(np.interp(anchors, z, count))[1:-1]:
            if min(mark - marks[-1], count[-1] - mark) > 0.7:
                marks.append(mark)
        _checked(np.broadcast_to(0.0, int(count[-1])))
        stretches = pairwise([*marks, count[-1]])
        places = [np.linspace(a, b, max(1, round(b - a)), endpoint=False) for a, b in stretches]
        return np.interp(np.concatenate([*places, count[-1:]]), count, z)

    def _spacing(self, z: Array) -> Array:
        beta, spacing = self._system.beta, np.full(z.size, np.ptp(z) / 8)
        for potential in self._system.types:
            thermal = float(potential.balanced_variance(potential.span, 1 / beta).min())
            # Averaged a little, so that the roughness of a table does not count.
            bend = potential.derivatives(z, 1e-2 * thermal)[2]
            with np.errstate(divide="ignore"):
                width = np.maximum(np.abs(beta * bend) ** -0.5, thermal**0.5 / 40)
            if potential.bistable:
                inside = (z >= potential.span[0]) & (z <= potential.span[1])
                width[inside] = np.minimum(width[inside], potential.width / 8)
            width[np.isin(z, _cusps(potential))] = thermal**0.5 / 6
            spacing = np.minimum(spacing, width)
        ramp = GRADING * z
        spacing = np.minimum(spacing, np.minimum.accumulate(spacing - ramp) + ramp)
        spacing = np.minimum(spacing, np.minimum.accumulate((spacing + ramp)[::-1])[::-1] - ramp)
        return spacing / self._resolution


def _cusps(potential: Potential) -> Array:
    size = np.abs(potential.force(potential.turns)).max() + np.abs(potential.spinodal).max()
    return potential.pieces[np.abs(potential.pieces[:, FORCE_JUMP]) > 1e-6 * size, START]


def _checked(z: Array) -> Array:
    if z.size > MOST_POINTS:
        raise RunError(
            f"the density needs over {MOST_POINTS:,} strains, as the springs move that many "
            'thermal widths: lower density.resolution, or use model = "auto"'
        )
    return z


def point_weights(z: Array) -> Array:
    """The length that each point stands for."""
    return np.diff(np.r_[z[0], (z[1:] + z[:-1]) / 2, z[-1]])
