"""Front tracking inside a time loop."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array, State, nearest
from discrete_ref.compiled import bind
from discrete_ref.fronts import kernels
from discrete_ref.fronts.switches import SWITCH, SwitchLog, widths_around

CARRIED = tuple(name for name in kernels.Tracks._fields if not name.startswith("rung"))
CARRIED_LOG = ("stress", "impulse", "waiting_since")


class Front(NamedTuple):
    """One front at one time."""

    position: float
    """Where the level set Φ = ½ is."""
    integrated_position: float
    """Where the front equation, integrated since nucleation, has carried it."""
    velocity: float


class FrontTracker:
    """Follows the zeros of a `level` given at cell centres, step by step.

    For a Gaussian model the level is strain − barrier, which vanishes where Φ = ½ and stays smooth
    where Φ is a step. Other models pass Φ − ½. A front exists between the outermost centres.

    Args:
        dead_band: a level this close to zero keeps its side, so round-off makes no fronts.
        rungs: for springs with several barriers, a row with the level of each.

    Attributes:
        complete: false if it was restored from a state that has no record of the switches.
    """

    def __init__(
        self,
        centres: ArrayLike,
        level: Array,
        rate: Array | None = None,
        *,
        time: float = 0.0,
        dead_band: float = 0.0,
        rungs: Array | None = None,
    ) -> None:
        cells = len(level)
        rungs = np.empty((0, cells)) if rungs is None else np.ascontiguousarray(rungs)
        self.time, self.dead_band = float(time), float(dead_band)
        self.tracks = kernels.Tracks(
            centres=np.array(centres, float),
            level=np.zeros(cells),
            rate=np.zeros(cells),
            side=np.zeros(cells),
            crossing_times=np.full(cells, np.nan),
            fronts=np.zeros((cells, 4)),
            found=np.zeros((cells, 4)),
            tally=np.zeros(3),
            rungs=rungs,
            rung_sides=np.zeros(rungs.shape),
        )
        self.log = SwitchLog.empty(widths_around(self.centres), self.time, max(len(rungs), 1))
        self._earlier, self.complete = [np.empty(0, SWITCH)], True
        self._now = kernels.Levels(np.array(level, float), np.zeros(cells), np.full(cells, np.nan))
        self._now.rate[:] = 0.0 if rate is None else rate
        kernels.advance_fronts(self.tracks, self.log, self._now, self.time, 0.0, self.dead_band)
        self.log.impulse[:] = 0.0

    @cached_property
    def _advance(self) -> Callable[[float, float, float], None]:
        return bind(kernels.advance_fronts, self.tracks, self.log, self._now, then=(0.0,) * 3)

    def on_cells(self, centres: Array, level: Array, rate: Array, rungs: Array) -> "FrontTracker":
        """A tracker of the same fronts on another mesh, with no crossing times yet."""
        moved = FrontTracker(
            centres, level, rate, time=self.time, dead_band=self.dead_band, rungs=rungs
        )
        count = min(int(self.tracks.tally[kernels.COUNT]), centres.size)
        moved.tracks.fronts[:count] = self.tracks.fronts[:count]
        moved.tracks.tally[:] = count, *self.tracks.tally[1:]
        self.make_room()
        moved._earlier, moved.complete = self._earlier, self.complete
        before = nearest(self.centres, centres)
        for name in CARRIED_LOG:
            getattr(moved.log, name)[:] = getattr(self.log, name)[before]
        return moved

    def update(
        self, time: float, level: Array, rate: Array | None = None, stress: Array | None = None
    ) -> None:
        """Take the level at the end of a step. Without its `rate`, it is linear over the step.

        The `stress` of each cell, if given, is averaged for the record of the switches.
        """
        step = time - self.time
        if rate is None:
            rate = self.tracks.rate
            rate[:] = (level - self.tracks.level) / step
        self._now.level[:], self._now.rate[:] = level, rate
        self._now.stress[:] = np.nan if stress is None else stress
        self._advance(self.time, step, self.dead_band)
        self.time = time
        self.make_room()

    def make_room(self) -> None:
        """Empty `log`, which a compiled loop stops for when it is full."""
        if count := self.log.used[0]:
            self._earlier.append(self.log.rows[:count].copy())
            self.log.used[0] = 0

    @property
    def switches(self) -> np.ndarray:
        """Every change of phase so far, in order: see `switches.SWITCH`."""
        return np.sort(self._unsorted(), order="time", kind="stable")

    @property
    def switched(self) -> tuple[float, float]:
        """The widths of all those cells together, and the time of the latest, or −∞."""
        rows = self._unsorted()
        return (
            (float(rows["width"].sum()), float(rows["time"].max())) if rows.size else (0, -np.inf)
        )

    def _unsorted(self) -> np.ndarray:
        self.make_room()
        if len(self._earlier) > 1:
            self._earlier[:] = [np.concatenate(self._earlier)]
        return self._earlier[0]

    @property
    def centres(self) -> Array:
        """The positions of the cells."""
        return self.tracks.centres

    @property
    def level(self) -> Array:
        """The level at the last update."""
        return self.tracks.level

    @property
    def crossing_times(self) -> Array:
        """When each cell first changed phase; NaN if it has not."""
        return self.tracks.crossing_times

    @property
    def fronts(self) -> list[Front]:
        """The present fronts, oldest first, and then those at any other barriers."""
        tracks = self.tracks
        rows = tracks.fronts[: int(tracks.tally[kernels.COUNT])]
        fronts = [Front(*row[:3]) for row in rows.tolist()]
        others = np.isfinite(tracks.rungs) & (tracks.rungs != 0)
        parted = (np.abs(np.diff(tracks.rung_sides)) == 2) & others[:, 1:] & others[:, :-1]
        for row, cell in np.argwhere(parted).tolist():
            pair = slice(cell, cell + 2)
            (left, right), x = tracks.level[pair] - tracks.rungs[row, pair], tracks.centres[pair]
            slope = (right - left) / (x[1] - x[0])
            position = x[0] - left / slope
            fronts.append(
                Front(position, np.nan, -np.interp(position, x, tracks.rate[pair]) / slope)
            )
        return fronts

    @property
    def restarts(self) -> int:
        """How often the front equation lost a front, and was started again from the level set."""
        return int(self.tracks.tally[kernels.RESTARTS])

    @property
    def largest_gap(self) -> float:
        """The furthest that an integrated front has been from its level set."""
        return float(self.tracks.tally[kernels.LARGEST_GAP])

    def state(self) -> State:
        """What `restore` needs."""
        state: State = {"time": self.time} | {name: getattr(self.tracks, name) for name in CARRIED}
        state["switches"] = self.switches.view(float).reshape(-1, SWITCH.itemsize // 8)
        state |= {name: getattr(self.log, name) for name in CARRIED_LOG}
        return state | {"complete": self.complete}

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`."""
        self.time = float(state["time"])
        for name in CARRIED:
            getattr(self.tracks, name)[...] = state[name]
        self.tracks.rung_sides[:] = np.sign(self.tracks.level - self.tracks.rungs)
        self.complete, self.log.used[0] = bool(state["complete"]), 0
        self._earlier = [np.array(state["switches"]).ravel().view(SWITCH)]
        for name in CARRIED_LOG:
            getattr(self.log, name)[:] = state[name]
