"""The stable branches of m(ε) along the chain, which the limiter keeps coarse cells on."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.potentials.branches import BOTTOM, HIGH, LOW, TOP, stable_branches
from discrete_ref.system import SpringChain
from stiv_continuum.fem.adaptive.plan import UNSTABLE, Fineness
from stiv_continuum.fem.step.limiter import COARSE, OFF, SENTRY, Limiter

MOST_SAMPLES = 1 << 15  # of a user's function, which take a tenth of a second
ENDLESS = np.array([[-np.inf, np.inf, -np.inf, np.inf]])


class Branches:
    """Of `system`, in continuum units. With `cells_may_switch`, each spring has a single one.

    Attributes:
        change: whether they do so in time.
        switch: whether any spring may have to leave one.
    """

    def __init__(
        self, system: SpringChain, springs: int, fine: Fineness, cells_may_switch: bool
    ) -> None:
        self._system, self._springs, self._fine, terms = system, springs, fine, system.terms
        self._margin = 1e-6 * max(potential.width for potential in system.types)
        self._are_endless, self._tables = cells_may_switch, lru_cache(4)(self._find_tables)
        self._smooth = fine.smooth or bool(terms.substrate or terms.drag or terms.friction)
        self.change = system.energy.moves_phases or bool(terms.temperature)
        self.change &= not cells_may_switch
        self.switch = self.change or any(len(table) > 1 for table in self._tables(0.0))

    def _find_tables(self, time: float) -> list[Array]:
        """For each type at that time."""
        system, bonds = self._system.frozen(time), self._system.coupling * self._springs**2
        if self._are_endless:
            return [ENDLESS for _ in system.types]
        return [stable_branches(potential, system.beta, bonds) for potential in system.types]

    def _at(self, x: Array, strain: Array, time: float) -> tuple[np.ndarray, Array]:
        """The branch of each point or UNSTABLE, and LOW … TOP of that or of the one below."""
        time = time if self.change else 0.0
        tables = self._tables(time)
        nearest, other, share = self._system.energy.phases(time).between(x)
        counts = np.array([len(table) for table in tables])
        padded = np.full((len(tables), counts.max(), 4), np.inf)
        for rows, table in zip(padded, tables, strict=True):
            rows[: len(table)] = table
        own, others = padded[nearest], padded[other]
        # Between a spring that snaps and one that does not, the first is the safer guess.
        own = np.where((counts[other] > counts[nearest])[:, None, None], others, own)
        known = np.isfinite(own) & (counts[other] == counts[nearest])[:, None, None]
        own += share[:, None, None] * np.subtract(others, own, out=np.zeros(own.shape), where=known)
        branch = np.sum(own[:, 1:, LOW] < strain[:, None], axis=1)
        bounds = own[np.arange(x.size), branch]
        return np.where(strain >= bounds[:, HIGH], UNSTABLE, branch), bounds

    def limiter(
        self,
        edges: Array,
        strain: Array,
        span: tuple[float, float],
        coarse: np.ndarray,
        adaptive: bool,
    ) -> tuple[Limiter, np.ndarray]:
        """What to watch in that span of time, and the branch of each point, or UNSTABLE.

        Args:
            edges: of the points, in springs.
        """
        x = (edges[1:] + edges[:-1]) / (2 * self._springs)
        (branch, bounds), tilt = self._at(x, strain, span[0]), np.zeros(x.size)
        if (term := self._system.terms.spring) and term.varies:
            inside = np.array([edges[:-1] + 0.5, edges[1:] - 0.5]) / self._springs
            left, right = (self._at(each, strain, span[0])[1][:, [BOTTOM, TOP]] for each in inside)
            rise = np.subtract(
                right, left, out=np.zeros(left.shape), where=np.isfinite(left) & np.isfinite(right)
            )
            tilt = np.abs(rise).max(axis=1) * self._springs / np.diff(edges)
        if self.change:
            later_branch, later = self._at(x, strain, span[1])
            branch[later_branch == UNSTABLE] = UNSTABLE
            for low, high in ((LOW, HIGH), (BOTTOM, TOP)):
                bounds[:, low] = np.maximum(bounds[:, low], later[:, low])
                bounds[:, high] = np.minimum(bounds[:, high], later[:, high])
        reach = self._fine.sentries
        near = np.convolve(coarse, np.ones(2 * reach + 1))[reach:-reach] > 0
        duty = np.where(coarse, COARSE, np.where(near & adaptive, SENTRY, OFF))
        return Limiter(duty, bounds, tilt, self._margin, float(adaptive), self._smooth), branch

    def seeds_in(self, profile: Callable[[float], float]) -> Array:
        """Where a mean that is a function of x changes its branch, which a base cell could hide."""
        edges = np.rint(
            np.linspace(0, self._springs, min(self._springs // self._fine.grain, MOST_SAMPLES) + 1)
        )
        x = edges / self._springs
        strain = np.diff(np.vectorize(profile, otypes=[float])(x)) / np.diff(x)
        middles = (x[1:] + x[:-1]) / 2
        kinds = self._system.energy.written.type_at(middles)
        branch = self._at(middles, strain, 0.0)[0]
        return edges[1:-1][(np.diff(branch) != 0) & (np.diff(kinds) == 0)]
