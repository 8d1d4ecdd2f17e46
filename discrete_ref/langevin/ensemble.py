"""An ensemble of Langevin paths of the chain, and its statistics."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array, RowStream, State
from discrete_ref.errors import InputError, RunError, require_positive
from discrete_ref.fronts.kernels import Levels
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.fronts.wall_log import WallLog
from discrete_ref.langevin import kernels, statistics
from discrete_ref.langevin.forces import Forces, path_energy
from discrete_ref.langevin.normals import seeded_streams
from discrete_ref.langevin.seeds import stage_seed
from discrete_ref.langevin.start import checked_positions, checked_step, draw_start
from discrete_ref.langevin.steps import Batch, Physics, Scratch, advance_blocks, step_cost
from discrete_ref.langevin.viscous import ViscousLoss
from discrete_ref.notes import Code, Note, remark
from discrete_ref.pulling.loading import Loading
from discrete_ref.simulation import Grid, Observation, Simulation, next_stop
from discrete_ref.system import Scales, SpringChain

USEFUL_DIMENSIONS = 8  # of the entropy estimate
BATCHES = 2048
STEPS_TO_A_STOP = (
    16  # where a term or the loading changes fast, so that its work is right to about 1e-3
)


class LangevinEnsemble(Simulation):
    """η dx = −∇e dt + √(2η/β) dB by Euler–Maruyama. A seed fixes the result on any thread count.

    Args:
        end: how long the run will be.
        step: the longest time step. The default keeps the bias under the standard error.
        start: "gaussian" draws from `mean` and `covariance`, which default to the Gaussian chain's
            equilibrium; "boltzmann" draws from the true equilibrium.
        positions: paths to carry on instead, a row of the free masses each. They are repeated if
            there are too few.
        stage: how many runs came before this one. Each gets other noise from the same `seed`.
        entropy_paths: how many paths the entropy estimate uses; its cost is their square. The
            default is 4000 for up to 8 masses, and none beyond.
        keep_paths: whether `solve` also returns "path_positions" and "path_work".
        batches: the most in the run. The fronts see only their ends.
        lanes: how many paths are stepped together. The default is fastest for 64 paths or more.
    """

    counts_strays = True

    def __init__(
        self,
        system: SpringChain,
        end: float,
        *,
        paths: int = 10_000,
        seed: int = 1,
        step: float | None = None,
        start: Literal["gaussian", "boltzmann"] = "gaussian",
        mean: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        entropy_paths: int | None = None,
        keep_paths: bool = False,
        threads: int | None = None,
        positions: ArrayLike | None = None,
        stage: int = 0,
        batches: int = BATCHES,
        lanes: int | None = None,
    ) -> None:
        require_positive(end=end)
        if paths < 2:
            raise InputError(f"paths is {paths}: a standard error needs at least 2")
        if system.masses < 1:
            raise InputError("a chain needs at least one mass: give two springs or more")
        self.system, self.paths, self._keep_paths = system, paths, keep_paths
        scales = system.scales(end)
        self._end, self._given_step, self._batches = end, step, batches
        self._relaxation = (system.drag + system.terms.friction) / scales.stiffness
        self._stops = system.fast_changes(end)
        self._choose_step(scales)
        if entropy_paths is None:
            entropy_paths = 4000 if system.masses <= USEFUL_DIMENSIONS else 0
        self._entropy_paths = min(entropy_paths, paths)

        lanes = lanes or (256 if paths >= 4096 else 64)
        padded = -(-paths // lanes) * lanes
        nodes = np.zeros((padded, system.masses + 2))
        if positions is None:
            start_seed, path_seed = stage_seed(seed, stage).spawn(2)
            nodes[:, 1:-1] = draw_start(system, end, padded, start, mean, covariance, start_seed)
        else:
            given = checked_positions(system, positions)
            path_seed = stage_seed(seed, stage, carried=given)
            nodes[:, 1:-1] = given[np.arange(padded) % len(given)]
        nodes[:, -1] = system.boundary(system.loading(0.0))[0]
        self._physics = Physics.of(system, end)
        self._nodes = _in_blocks(nodes, lanes)
        self._streams = _in_blocks(seeded_streams(path_seed, padded), lanes)
        self._work = np.zeros((padded // lanes, lanes))
        self._first_energy = path_energy(self._physics, self.positions.T, 0.0)

        workers = min(threads or cores(), len(self._nodes))
        edges = np.linspace(0, len(self._nodes), workers + 1).astype(int)
        self._shares = [slice(*edges[i : i + 2]) for i in range(workers)]
        self._pool = ThreadPoolExecutor(workers)
        self.grid = Grid.uniform(system.springs)
        self._barriers = system.barriers(self.grid.points, end)
        self._viscous = ViscousLoss(self._nodes, paths, system.friction_root, self._relaxation)
        self._extremes = np.repeat([[np.inf], [-np.inf]], system.springs, axis=1)
        self._has_table = any(np.isfinite(p.valid_range).any() for p in system.types)
        self._widen_range()
        self._ladder = ladder = self._barriers.ladder
        level = ladder.level(self._passed())
        self.tracker = FrontTracker(self.grid.points, level, rungs=ladder.rungs)
        self.walls = WallLog.of_chain(system, end, 0.0, sampled=True)
        self._log_walls(self._tensions())

    def _choose_step(self, scales: Scales) -> None:
        self.step = checked_step(self.system, scales, self._end, self.paths, self._given_step)
        # Long batches keep a block in the cache, but the front tracker sees only their ends.
        interval = max(self._end / self._batches, self._relaxation / 20)
        if self.system.energy.moves_phases:  # a barrier may then cross springs that stand still
            interval = min(interval, self.system.longest_step(self._end))
        most_steps = min(2e8 / (self.paths * self.system.springs), 10_000) / step_cost(self.system)
        self._batch_time = self.step * max(1, int(min(interval / self.step, most_steps)))

    def follow(self, loading: Loading, wider: bool) -> None:
        super().follow(loading, wider)
        if wider:
            self._choose_step(self.system.scales(self._end))

    @property
    def positions(self) -> Array:
        """A row per path, with both ends, and the nodes of a device."""
        return self._nodes.transpose(1, 0, 2).reshape(self.system.masses + 2, -1).T[: self.paths]

    @property
    def path_work(self) -> Array:
        """The work done on each path so far."""
        return self._work.ravel()[: self.paths].copy()

    def works(self) -> Array:
        return self.path_work

    def advance(self, stop: float) -> None:
        system = self.system
        if stop - self.time > 1.5 * self._batch_time:
            stop = self.time + self._batch_time
        stop = next_stop(self._stops, self.time, stop)
        count = max(1, math.ceil((stop - self.time) / self.step - 1e-6))
        if stop in self._stops:
            count = max(count, STEPS_TO_A_STOP)
        batch = Batch.through(system, np.linspace(self.time, stop, count + 1))
        lanes, barriers = self._work.shape[1], self._barriers.every(stop)

        def advance_share(share: slice) -> np.ndarray:
            paths = self._nodes[share], self._streams[share], self._work[share]
            advance_blocks(
                self._physics.for_lanes(lanes), batch, *paths, Scratch.allocate(system, lanes)
            )
            return self._count(share, barriers)

        beyond = np.sum(list(self._pool.map(advance_share, self._shares)), axis=0)
        if not np.isfinite(self._work).all():
            hint = system.terms.failure_hint
            raise RunError(f"a path blew up before time {stop:g}: lower langevin.step{hint}")
        self._viscous.update(self._nodes, stop - self.time)
        self._widen_range()
        self.time, self.steps = stop, self.steps + count
        stress = self._tensions()
        self.tracker.update(stop, self._ladder.level(beyond / self.paths), stress=stress)
        self._log_walls(stress)

    def _tensions(self) -> Array:
        """Over one block of paths. That is enough for a stress that is averaged over time too."""
        forces = Forces.on(self.system, self._physics, self._nodes[0], self.time)
        return forces.tensions[: self.system.springs].mean(axis=1)

    def _log_walls(self, stress: Array) -> None:
        """Those of the mean strain. Its rate is too noisy to use."""
        if self.walls:
            mean = self._nodes[:, : stress.size + 1].mean(axis=(0, 2))
            level = np.diff(mean) - self._barriers.at(self.time)
            self.walls.update(self.time, Levels(level, np.full(level.size, np.nan), stress))

    def _widen_range(self) -> None:
        if self._has_table:
            kernels.widen_range(self._nodes, self.paths, self._extremes)

    def strains_reached(self) -> Array:
        return self._extremes

    def _count(self, share: slice, barriers: Array) -> np.ndarray:
        """For each spring, how many of those rows of `barriers` it has passed in all paths."""
        counts = np.empty(barriers.shape, np.int64)
        left = self.paths - share.start * self._work.shape[1]
        for row, out in zip(barriers, counts, strict=True):
            kernels.count_beyond(self._nodes[share], left, row, out)
        return counts.sum(axis=0)

    def _passed(self) -> Array:
        return self._count(slice(0, None), self._barriers.every(self.time)) / self.paths

    def observe(self) -> Observation:
        system, nodes = self.system, np.ascontiguousarray(self.positions.T)
        forces = Forces.on(system, self._physics, nodes, self.time)
        fields = statistics.element_fields(nodes, forces.tensions, self._barriers.at(self.time))
        energies = self._first_energy, path_energy(self._physics, nodes, self.time)
        totals = self.path_work, energies, self._entropy_paths
        scalars = statistics.summarise(system, self.time, nodes, fields, *totals)
        scalars |= self._viscous.scalars(forces.drifts)
        if self._ladder:
            fields |= self._ladder.fields(self._passed())
        observation = Observation(scalars, fields).cut(system.springs)
        least = observation.fields["strain_variance"].min()
        self.min_strain_variance = min(self.min_strain_variance, least)
        return observation

    def _extension_and_force(self) -> tuple[float, float]:
        nodes = np.ascontiguousarray(self.positions.T)
        tensions = Forces.on(self.system, self._physics, nodes, self.time).tensions
        return float(nodes[self.system.tip].mean()), float(tensions[-1].mean())

    complete = staticmethod(statistics.add_rates)

    def matrices(self) -> dict[str, RowStream]:
        positions = self.positions
        covariance, error = statistics.covariance(positions[:, 1:-1])
        chain = (slice(self.grid.nodes.size),) * 2
        matrices = {"covariance": np.pad(covariance, 1)[chain]}
        matrices["covariance_error"] = np.pad(error, 1)[chain]
        if self._keep_paths:
            matrices |= {"path_positions": positions.copy(), "path_work": self.path_work[:, None]}
        return {name: RowStream.of(matrix) for name, matrix in matrices.items()}

    def conditions(self) -> dict[str, float]:
        return {"step": self.step, "entropy_paths": self._entropy_paths}

    def notes(self) -> list[Note]:
        if self._entropy_paths < statistics.FEWEST_ENTROPY_PATHS:
            return [
                remark(
                    Code.NO_ENTROPY,
                    "The entropy was not estimated, so the free energy, the dissipation and the "
                    "lost work have no value. langevin.entropy_paths sets this. A cycle that ends "
                    "at rest loses all its work.",
                )
            ]
        return []

    def _carried(self) -> State:
        arrays = {"nodes": self._nodes, "streams": self._streams, "work": self._work}
        return arrays | {"first_energy": self._first_energy}

    def state(self) -> State:
        return (
            super().state() | self._carried() | self._viscous.state() | {"extremes": self._extremes}
        )

    def restore(self, state: State) -> None:
        super().restore(state)
        for name, array in self._carried().items():
            array[...] = state[name]
        self._viscous.restore(state, self._nodes)
        self._extremes[:] = state["extremes"]

    def close(self) -> None:
        self._pool.shutdown()


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_blocks(rows: np.ndarray, lanes: int) -> np.ndarray:
    return np.ascontiguousarray(rows.reshape(-1, lanes, rows.shape[1]).transpose(0, 2, 1))
