"""Whether the mesh follows the terms along x, where its points are not the springs themselves."""

from collections.abc import Callable

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.physics.term_averages import Averager, Moments
from discrete_ref.system import Scales
from stiv_continuum.fem.space import IntervalSpace

SAMPLES = 2048  # along the chain, unless it has fewer springs
ROUGH = 0.1  # of a term's range along x, that straight lines between the mesh's points may miss
NEGLIGIBLE = 1e-3  # of the springs' own force or of the drag, on average over the chain


class MeshCheck:
    """Compares the terms at the mesh's points with those between them.

    Attributes:
        miss: the worst so far that matters, over the term's range along x.
    """

    def __init__(
        self, space: IntervalSpace, averager: Averager, scales: Scales, is_chain: bool
    ) -> None:
        self._grid, self._averager, self._terms = space.grid, averager, averager.system.terms
        self._force, self.miss = scales.stiffness * scales.strain, 0.0
        count = min(round(1 / space.ends.spring), SAMPLES) if space.ends.coarse else SAMPLES
        self._is_exact = is_chain and not space.ends.coarse
        self._x = (np.arange(count) + 0.5) / count
        if self._terms.drag:
            self._compare(self._terms.drag_at, self._grid.nodes, 1.0)

    def check(self, now: Moments, time: float) -> None:
        """In this state."""
        spring, substrate, grid = self._terms.spring, self._terms.substrate, self._grid
        if spring and "x" in spring.tree.symbols:
            strains = now.strain[: grid.points.size]
            spread = np.sqrt(now.strain_variance[: grid.points.size].max())
            for z in (strains.min() - spread, strains.max() + spread):
                self._compare(lambda x, z=z: spring.slope(z, x, time), grid.points, self._force)
        if substrate:
            rows, points = (now.mean, now.node_variance), self._averager.points(substrate)

            def force(x: Array) -> Array:
                mean, variance = (np.interp(x, grid.nodes, row[: grid.nodes.size]) for row in rows)
                return substrate.slope.average(mean, variance, x, time, points)

            self._compare(force, grid.nodes, self._force)

    def _compare(self, term: Callable[..., Array], known: Array, size: float) -> None:
        if self._is_exact or known.size < 2:
            return
        values, exact = term(known), term(self._x)
        left = np.clip(known.searchsorted(self._x) - 1, 0, known.size - 2)
        slopes = (np.diff(values) / np.diff(known))[left]
        misses = np.abs(values[left] + slopes * (self._x - known[left]) - exact)
        if misses.mean() > NEGLIGIBLE * size:
            self.miss = max(self.miss, float(misses.max() / (np.ptp(exact) + misses.mean())))

    def notes(self) -> list[Note]:
        """If a check has failed."""
        if self.miss <= ROUGH:
            return []
        text = (
            "A term changes along the chain faster than the mesh follows, so that it is missed by "
            f"up to {self.miss:.0%} of its range. Raise mesh.cells, or give mesh.nodes that are "
            "closer where it changes. A cell for each spring is exact."
        )
        return [doubt(Code.TERM_FINER_THAN_MESH, text)]
