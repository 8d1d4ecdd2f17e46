"""The paths of a run's wide walls, taken step by step, and what they dissipate."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array, State, nearest
from discrete_ref.compiled.records import record
from discrete_ref.coupled.wall import Coexistence, finest_feature, smooth_wall
from discrete_ref.energy.sizes import EPOCHS
from discrete_ref.fronts.kernels import Levels
from discrete_ref.fronts.wall_kernels import WALL, Walls, advance_walls
from discrete_ref.fronts.wells import wells_along
from discrete_ref.physics.exchange import barriers_of
from discrete_ref.potentials.parts import two_well_parts
from discrete_ref.system import SpringChain

NARROW, WIDE = 1.0, 2.0  # springs. Between them, a quartic wall's pinning stress falls thirtyfold
SLIDING_CORE = 2.0  # springs. A wall whose finest feature is wider has no bursts to speak of
ROWS_IN_A_WIDTH = 128  # so that a cubic between the rows is exact to about 1e-9
OWN_REACH = 2.0  # widths. The tension and the phase dissipation this near are the wall's own
LOSS = np.dtype([("time", float), ("number", float), ("rate", float)])


class WallShape(NamedTuple):
    """The narrowest wall of a coupled chain. Lengths along it are shares of the whole."""

    width: float
    spring: float
    """The length of a spring; 0 in a field that has none."""
    wideness: float
    """From 0 for a front on the lattice to 1 for a smooth wave."""
    pinned: bool
    """Whether its core is so sharp that the springs go over their barriers in bursts."""
    step: float
    """The length that the chain would gain if all of it switched."""
    is_disordered: bool = False

    @classmethod
    def of(cls, system: SpringChain, spring: float, cell: float = 0.0) -> "WallShape | None":
        """None if the fronts of `system` are those of the lattice.

        Args:
            cell: in a field with no springs, the spacing of the points, which acts as the lattice.
        """
        if not (system.bistable and system.coupling):
            return None
        types = barriers_of(system)
        coupling = (
            float(np.median(system.bond_couplings)) if system.terms.coupling else system.coupling
        )
        widths = [smooth_wall(each, coupling).width / system.springs for each in types]
        width, narrowest = min(widths), types[int(np.argmin(widths))]
        share = min((width / (spring or cell) - NARROW) / (WIDE - NARROW), 1.0)
        if share <= 0:
            return None
        core = finest_feature(system, spring * system.springs) / system.springs
        return cls(
            width=width,
            spring=spring,
            wideness=share * share * (3 - 2 * share),
            pinned=core < SLIDING_CORE * spring,
            step=Coexistence.of(narrowest).step * system.springs,
            is_disordered=system.energy.is_disordered,
        )

    def at(self, system: SpringChain, barrier: int) -> "WallShape":
        """With the step of one numbered barrier."""
        every = (two_well_parts(each, system.beta) for each in system.types)
        steps = [Coexistence.of(own[barrier - 1]).step for own in every if 0 < barrier <= len(own)]
        return self._replace(step=float(np.mean(steps)) * system.springs) if steps else self


def _arrays(points: Array, shift: Array, wells: Array, width: float, dead_band: float) -> Walls:
    return Walls(
        points=np.array(points, float),
        shift=shift,
        level=np.zeros(points.size),
        wells=np.ascontiguousarray(wells),
        live=np.zeros(shift.size, WALL),
        found=np.zeros(shift.size, WALL),
        rows=np.zeros(2 * shift.size + 500, WALL),
        counts=record(live=0.0, rows=0.0, born=0.0),
        stride=float(width / ROWS_IN_A_WIDTH),
        reach=float(OWN_REACH * width),
        dead_band=float(dead_band),
    )


NO_WALLS = _arrays(np.empty(0), np.empty((1, 0)), np.empty((1, 2, 0)), 0.0, 0.0)
"""For a compiled loop whose fronts are those of the lattice."""


class WallLog:
    """Follows the walls of `system`, whose level is given at `points`.

    Attributes:
        complete: false if it was restored from a state that has no log.
        sampled: whether the level is the noisy mean of an ensemble.
    """

    def __init__(
        self,
        system: SpringChain,
        end: float,
        shape: WallShape,
        points: Array,
        dead_band: float,
        sampled: bool = False,
    ) -> None:
        self.shape, self.complete, self.sampled = shape, True, sampled
        self._system, self._dead_band = system, dead_band
        self._epochs = np.linspace(0, end, EPOCHS + 1 if system.energy.moves_phases else 0)[1:]
        self._find_wells(0.0)
        self._earlier, self._losses = [np.empty(0, WALL)], list[tuple[float, float, float]]()
        self.arrays = NO_WALLS
        self.move_to(points)

    @classmethod
    def of_chain(
        cls, system: SpringChain, end: float, dead_band: float, sampled: bool
    ) -> "WallLog | None":
        """For a model that has every spring. None if its fronts are those of the lattice."""
        shape = WallShape.of(system.with_wells(end), 1 / system.springs)
        return shape and cls(system, end, shape, system.centres, dead_band, sampled)

    def _find_wells(self, time: float) -> None:
        """Wells that a term moves are taken as they are in the middle of each epoch."""
        self._epoch = int(np.searchsorted(self._epochs[:-1], time, "right"))
        middle = self._epochs[self._epoch] - self._epochs[0] / 2 if len(self._epochs) else 0.0
        self._phases = self._system.energy.phases(middle)
        beta, barriers = self._system.beta, self._system.barrier_numbers
        rows = [wells_along(self._phases, self.shape.width, beta, each) for each in barriers]
        self._wells = np.stack(rows, axis=1)

    def follow_wells(self, time: float) -> None:
        """Before a step from this time."""
        if len(self._epochs) and self._epoch != np.searchsorted(self._epochs[:-1], time, "right"):
            self._find_wells(time)
            self.move_to(self.arrays.points)

    def move_to(self, points: Array) -> None:
        """Carry on with another mesh."""
        self.make_room()
        live, born = self.live[: len(self._wells[0]) * points.size], self.arrays.counts.born
        first, barrier, second = self._wells[..., (points * self._wells.shape[2]).astype(int)]
        shift = np.ascontiguousarray(barrier - self._phases.barriers_at(points))
        wells = np.stack([first - barrier, second - barrier], axis=1)
        self.arrays = _arrays(points, shift, wells, self.shape.width, self._dead_band)
        self._set_live(live, born)

    def _set_live(self, live: np.ndarray, born: float) -> None:
        self.arrays.live[: live.size] = live
        self.arrays.counts.live, self.arrays.counts.born = live.size, born

    def update(self, time: float, now: Levels) -> None:
        """Take the chain at the end of a step."""
        advance_walls(self.arrays, now, time)
        self.make_room()
        self.follow_wells(time)

    def make_room(self) -> None:
        """Empty the arrays' rows, which a compiled loop stops for when they are full."""
        if count := int(self.arrays.counts.rows):
            self._earlier.append(self.arrays.rows[:count].copy())
            self.arrays.counts.rows = 0

    def share_out(self, time: float, nodes: Array, phase_losses: Array) -> None:
        """Note each wall's share of the phase dissipation, which is given at the `nodes`."""
        live = self.live[self.live["position"].argsort()]
        if not live.size or (self._losses and self._losses[-1][0] == time):
            return
        x = live["position"]
        closest = nearest(x, nodes)
        weights = np.exp(-np.square(np.square((nodes - x[closest]) / self.arrays.reach)))
        rates = np.bincount(closest, weights * phase_losses, live.size)
        self._losses += [(time, *pair) for pair in zip(live["number"], rates, strict=True)]

    @property
    def live(self) -> np.ndarray:
        """The present walls: see `wall_kernels.WALL`."""
        return self.arrays.live[: int(self.arrays.counts.live)]

    @property
    def losses(self) -> np.ndarray:
        """The phase dissipation of each wall at each output: see `LOSS`."""
        return np.array(self._losses, LOSS)

    def _logged(self) -> np.ndarray:
        self.make_room()
        self._earlier[:] = [np.concatenate(self._earlier)]
        return self._earlier[0]

    def paths(self) -> list[np.ndarray]:
        """The rows of each wall, in order of birth."""
        live = self.live
        rows = np.concatenate([self._logged(), live[live["logged_time"] < live["time"]]])
        rows = rows[np.lexsort((rows["time"], rows["number"]))]
        # Late in a slow pull, the steps of a snap can be shorter than the round-off of the time.
        rows = rows[(np.diff(rows["time"], append=math.inf) != 0)]
        return np.split(rows, np.flatnonzero(np.diff(rows["number"])) + 1) if rows.size else []

    def state(self) -> State:
        """What `restore` needs."""
        tables = {"rows": self._logged(), "live": self.live, "losses": self.losses}
        state: State = {
            name: rows.view(float).reshape(-1, rows.itemsize // 8) for name, rows in tables.items()
        }
        return state | {"born": self.arrays.counts.born, "complete": self.complete}

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`."""
        self.complete, self.arrays.counts.rows = bool(state["complete"]), 0
        if not self.complete:
            self._set_live(self.live[:0], 0)
            return
        self._earlier = [np.array(state["rows"]).ravel().view(WALL)]
        self._losses = [tuple(row) for row in state["losses"].tolist()]
        self._set_live(np.array(state["live"]).ravel().view(WALL), float(state["born"]))
