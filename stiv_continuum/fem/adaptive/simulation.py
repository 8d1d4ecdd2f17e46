"""The continuum model of a chain with more springs than cells."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.errors import RunError, Unsuited
from discrete_ref.fronts.speed import spring_crossings
from discrete_ref.simulation import Observation, next_stop
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem import resolution
from stiv_continuum.fem.adaptive import plan, transfer
from stiv_continuum.fem.adaptive.branches import Branches
from stiv_continuum.fem.adaptive.carrier import Carrier
from stiv_continuum.fem.adaptive.layers import FINEST_FOR_A_STEP, HIGHER_DEGREE, NO_LAYERS, Layers
from stiv_continuum.fem.adaptive.pinning import sliding_width
from stiv_continuum.fem.adaptive.resolved import ResolvedFields
from stiv_continuum.fem.adaptive.transfer import Interpolation, at_point_edges, point_edges
from stiv_continuum.fem.notes import cannot_switch, quenched
from stiv_continuum.fem.simulation import ContinuumSimulation
from stiv_continuum.fem.space.interval import IntervalSpace
from stiv_continuum.fem.start import Start
from stiv_continuum.fem.step.limiter import find_room
from stiv_continuum.fem.thermo.work import new_totals
from stiv_continuum.machine.memory import available_memory, room_in_process

REMESH_ARRAYS = 10  # of the size of Σ
MOST_ROUNDS = 64  # of planning one mesh, each of which may halve a cell
EPOCHS = 64  # of a run whose branches change. The limiter is as strict as the worst of each
MOST_QUENCHED_CELLS = 1024  # on more, the thousands of steps of a quench take minutes
FEW_SPRINGS = 96  # a cell for each costs less than the changes of a mesh that adapts
EQUAL_STRAINS = 1e-9  # of the distance between the wells


class CoarseSimulation(ContinuumSimulation):
    """Works on `space`, which starts as `start_space`, and is observed on `base`.

    Args:
        adaptive: if false, a cell that would have to be split is an error.
        outputs: the times at which it must be accurate. Without them, it splits only what it must.
    """

    def __init__(
        self,
        system: SpringChain,
        end: float,
        base: IntervalSpace,
        start_space: IntervalSpace,
        start: Start,
        comm: Any,
        options: Solver,
        holdings: ExitStack,
        adaptive: bool,
        outputs: Array | None,
    ) -> None:
        super().__init__(system, end, start_space, base.ends.spring, start, comm, options, holdings)
        self.base, self.grid, self._adaptive = base, base.grid, adaptive
        self.springs = round(1 / base.ends.spring)
        self._fine = plan.Fineness.of(self._with_wells, self.springs)
        self._layers = NO_LAYERS
        may_switch = resolution.cells_may_switch(self._with_wells, base, adaptive)
        if adaptive and outputs is not None:
            layers = Layers.of(system, outputs)
            if system.coupling and self._with_wells.bistable:
                layers, may_switch = self._for_a_wall(layers, may_switch)
            if not layers.are_followed_by(base.vertices, base.degree):
                self._layers = layers
        self._branches = Branches(system, self.springs, self._fine, may_switch)
        if self._branches.change:
            self._epochs = np.union1d(self._epochs, np.linspace(0, end, EPOCHS + 1))
        self._stops = np.union1d(self._stops, self._epochs)
        self._next_epoch = next_stop(self._epochs, 0.0, end)
        self._base_edges = self._least_edges = base.vertex_edges()
        self._crossed = np.full(self.springs, np.nan)
        self._crossed_cells: list[tuple[np.ndarray, Array]] = []
        self._resolved = ResolvedFields()
        self._new_edges = np.empty(self.springs + 1, int)
        self.most_cells, self.remeshes = start_space.widths.size, 0
        may_split = self._branches.switch or system.terms.formulas or self._layers is not NO_LAYERS
        if may_split and not start.keeps_mesh:
            self._fit_mesh(start)

    def _for_a_wall(self, layers: Layers, may_switch: bool) -> tuple[Layers, bool]:
        """With cells that do not pin it: all along the chain, or in a grain that follows it."""
        sliding = partial(sliding_width, self._with_wells, self._end, self.springs)
        gap = float(self.base.widths.max()) / self.base.degree
        if may_switch and (width := sliding(gap)) >= min(gap, FINEST_FOR_A_STEP):
            if width < gap:  # as curved elements pin a kinked well no less, these become linear
                layers = layers._replace(for_a_step=width / HIGHER_DEGREE ** (self.base.degree > 1))
            return layers, True
        width = sliding(min(self._fine.grain / self.springs, gap))
        self._fine = self._fine._replace(grain=max(int(width * self.springs + 1e-9), 1))
        return layers._replace(at_the_ends=self._fine.grain / self.springs), False

    def _fit_mesh(self, start: Start) -> None:
        """Refine around the terms, the walls and the unstable springs of the start."""
        room, branch = self._room()
        unstable = (room == 0)[self._coarse].any()
        if not self._adaptive:
            if unstable:
                raise RunError(self._refusal())
            super()._follow_terms()
            return
        seeds = np.empty(0)
        if start.profile:
            seeds = self._branches.seeds_in(start.profile)
        kinds, coarse = self.system.energy.written.type_at(self.space.grid.points), self._coarse
        walls = (np.diff(branch) != 0) & (coarse[1:] | coarse[:-1])
        if not self.system.coupling:  # only a coupling makes a wall between two types
            walls &= np.diff(kinds) == 0
        if not (self._split_base() or unstable or walls.any() or seeds.size):
            return
        if start.on is None:
            self._answer_alarm()
            mean, sigma = self.stepper.stages.mean[0].copy(), self.covariance.whole()
            self._begin_again(self.space, Start(mean, lambda rows: sigma[rows.start : rows.stop]))
            return
        for _ in range(MOST_ROUNDS):
            # Each mesh may give another state of rest, so none of their walls is forgotten.
            seeds = np.union1d(seeds, self._seeds(*self._room()))
            if (edges := self._better_edges(seeds)) is None:
                return
            space = self.space.with_vertices(edges / self.springs)
            self._begin_again(space, start.on(space))
        self._room()

    def _begin_again(self, space: IntervalSpace, start: Start) -> None:
        """From time 0, with nothing booked for the change of mesh."""
        self.totals = new_totals()
        self._move_to(space)
        self._begin(start)
        self.most_cells, self.remeshes = space.widths.size, 1
        self._room()

    def _follow_terms(self) -> None:
        if not self._adaptive:
            super()._follow_terms()
        elif self._split_base():
            self._answer_alarm()
        if self._branches.change and (self._room()[0] == 0)[self._coarse].any():
            self._answer_alarm()

    def _split_base(self) -> bool:
        """Halve the base cells until they follow the terms and layers. Say whether any was."""
        edges, profiles = self._least_edges, self._term_profiles() if self.system.terms else []
        if edges is self._base_edges:  # a point of a higher degree will become a cell
            edges = np.unique(np.rint(point_edges(self.base)[: self.grid.points.size + 1]))
        finer = resolution.halved_for(edges.astype(int), profiles, self._layers.widest_cells)
        if finer.size > edges.size:
            is_short = self._layers is not NO_LAYERS and self.springs <= FEW_SPRINGS
            self._least_edges = np.arange(self.springs + 1) if is_short else finer
        return finer.size > edges.size

    def _switching_width(self) -> float:
        return 0.0 if self._branches.switch and self._adaptive else super()._switching_width()

    @property
    def _coarse(self) -> np.ndarray:
        counts = np.diff(self.space.vertex_edges())
        return np.repeat((counts > self._fine.grain) | (self.space.degree > 1), self.space.degree)

    def _room(self) -> tuple[Array, np.ndarray]:
        """Post the limiter. Return each point's room, in springs, and its branch."""
        count, now = self.space.grid.points.size, self._mechanics()
        edges, span = point_edges(self.space)[: count + 1], (self._epoch_start(), self._next_epoch)
        limiter, branch = self._branches.limiter(
            edges, now.values[:count], span, self._coarse, self._adaptive
        )
        if self._branches.switch:
            self.stepper.post(limiter)
        room = np.empty(count)
        state = (now.values, now.derivatives[1], self.stepper.stages.velocity[0])
        find_room(self.space.operators, limiter, self.system.drag, state, room)
        return room * self.springs, branch

    def _epoch_start(self) -> float:
        return float(self._epochs[max(int(self._epochs.searchsorted(self._next_epoch)) - 1, 0)])

    def _answer_alarm(self) -> None:
        if not self._adaptive:
            raise RunError(self._refusal())
        for _ in range(MOST_ROUNDS):
            if (edges := self._better_edges(np.empty(0))) is None:
                return
            old = point_edges(self.space)
            self._remesh(old, np.concatenate([edges, old[self.space.grid.points.size + 1 :]]))
            if not (self._room()[0] < 1.2 * np.diff(edges))[self._coarse].any():
                return

    def _seeds(self, room: Array, branch: np.ndarray) -> Array:
        return plan.seeds_of(
            point_edges(self.space)[: room.size + 1], branch, room, self._fine.grain
        )

    def _better_edges(self, more_seeds: Array) -> np.ndarray | None:
        """Those of the mesh that suits the state, or None if it is the present one."""
        room, branch = self._room()
        chain = point_edges(self.space)[: room.size + 1]
        seeds = self._seeds(room, branch)
        if more_seeds.size:
            seeds = np.union1d(seeds, more_seeds)
        stack, out = np.empty(64, int), self._new_edges
        edges = out[
            : plan.choose_edges(self._fine, self._least_edges, chain, room, seeds, stack, out)
        ]
        if self.space.degree == 1 and np.array_equal(edges, chain):
            return None
        self._require_no_quench(edges.size - 1, branch)
        self._require_memory(edges.size)
        return edges

    def _require_no_quench(self, cells: int, branch: np.ndarray) -> None:
        """Equal springs on top of their barrier stay equal, so a fine mesh would crawl in vain."""
        unstable = branch == plan.UNSTABLE
        if cells <= MOST_QUENCHED_CELLS or self.space.grid.weights[unstable].sum() < 0.5:
            return
        strain = self._mechanics().values[: branch.size][unstable]
        if np.ptp(strain) < EQUAL_STRAINS * self.system.potential.width:
            raise Unsuited(quenched(self.time, cells))

    def _refusal(self) -> str:
        room = np.where(self._coarse, self._room()[0], np.inf)
        return cannot_switch(self.time, self.space.grid.points[room.argmin()])

    def _require_memory(self, nodes: int) -> None:
        need = REMESH_ARRAYS * 8.0 * nodes**2 * self._comm.size
        if need < 1e8:
            return
        room = min(available_memory(), room_in_process() * self._comm.size)
        if need > (free := min(self._comm.allgather(room))):
            raise Unsuited(
                f"at time {self.time:.6g} so many springs become unstable together that the mesh "
                f"needs {nodes - 1:,} cells and about {need / 1e9:,.1f} GB of memory, and "
                f'{free / 1e9:,.1f} GB is free: use fewer springs, or model = "auto"'
            )

    def _remesh(self, old: Array, new: Array) -> None:
        """From the edges `old` to `new`, links included. The change of energy is booked as heat."""
        space, s, tracker, before = self.space, self.stepper.stages, self.tracker, self._mechanics()
        bonds, move = self._thermal_bond_energy(), Interpolation.between(old, new)
        target = space.with_vertices(new[: new.size - len(space.ends.links)] / self.springs)
        mean, sigma = self._carrier().state_on(target, move, before)
        self._crossed_cells.append((space.vertex_edges(), tracker.crossing_times))
        carried = self.stepper.scatter
        with_positions = move(at_point_edges(space, carried.with_positions))
        with_positions[-1] = 0.0

        self._move_to(target)
        self.stepper.scatter.restore(np.r_[with_positions, carried.totals.variance])
        self.covariance.load(lambda rows: sigma[rows.start : rows.stop])
        after, origin = self._take_mean(mean), move.cell[:-1]
        self.stepper.stages.velocity[0] = move(at_point_edges(space, s.velocity[0]))
        kept = np.diff(new) == np.diff(old)[origin]
        alike = np.isclose(
            target.operators.relaxation[: origin.size], space.operators.relaxation[origin]
        )
        self.stepper.stages.inherit(s, origin, np.flatnonzero(kept), np.flatnonzero(kept & alike))

        gained, levels = after.energy - before.energy, self.stepper.run.levels
        self.totals.heat -= gained
        self.totals.remesh_heat -= gained + self._thermal_bond_energy() - bonds
        self.stepper.carry_on(self.time, after.tension)
        rungs = self.system.ladder(target.centres).offsets
        self.tracker = tracker.on_cells(target.centres, levels.level, levels.rate, rungs)
        self.most_cells = max(self.most_cells, self.space.widths.size)
        self.remeshes = self.remeshes + 1

    def _move_to(self, space: IntervalSpace) -> None:
        self._holdings.close()
        self._mount(space)
        if self.walls:
            self.walls.move_to(space.grid.points)

    def _carrier(self) -> Carrier:
        return Carrier(self.system, self.stepper, self.time, self._coarse)

    def observe(self) -> Observation:
        scalars, fields = super().observe()
        space, base = self.space, self.base
        if space is not base:
            self._resolved.add(self.time, space.grid.nodes, fields)
            old, new = (point_edges(each)[: each.grid.points.size + 1] for each in (space, base))
            mean = np.interp(base.grid.nodes, space.grid.nodes, fields.pop("mean"))
            averages = {name: transfer.cell_averages(old, new, v) for name, v in fields.items()}
            fields = {"mean": mean, **averages}
        counts = np.diff(space.vertex_edges().searchsorted(self._base_edges))
        return Observation(scalars, fields | {"mesh_cells": np.repeat(counts, base.degree) * 1.0})

    def resolved(self) -> dict[str, Array]:
        return self._resolved.columns()

    def _rows_on_grid(self) -> Iterator[Array]:
        if self.space is self.base:
            yield from super()._rows_on_grid()
            return
        nodes = self.grid.nodes * self.springs
        nodes[:: self.base.degree] = self._base_edges
        move = Interpolation.between(point_edges(self.space), nodes)
        yield self._carrier().covariance_at(move, self.stepper.stages.stiffness[0])

    def _crossed_on_earlier_meshes(self) -> Array:
        """By spring. This is put off until it is asked for, as its cost grows with their number."""
        while self._crossed_cells:
            spring_crossings(*self._crossed_cells.pop(), self._crossed)
        return self._crossed

    def crossings(self) -> tuple[Array, Array]:
        crossed = self._crossed_on_earlier_meshes().copy()
        spring_crossings(self.space.vertex_edges(), self.tracker.crossing_times, crossed)
        return (np.arange(self.springs) + 0.5) / self.springs, crossed

    def conditions(self) -> dict[str, float]:
        heat = self.totals.remesh_heat
        own = {"most_cells": self.most_cells, "remeshes": self.remeshes, "remesh_heat": heat}
        return super().conditions() | own

    def state(self) -> State:
        own = {
            "most_cells": self.most_cells,
            "remeshes": self.remeshes,
            "crossed": self._crossed_on_earlier_meshes(),
            "resolved": self._resolved.rows,
        }
        mesh = {"edges": self.space.vertex_edges(), "least_edges": self._least_edges}
        return super().state() | own | mesh

    def restore(self, state: State) -> None:
        self.most_cells, self.remeshes = int(state["most_cells"]), int(state["remeshes"])
        if state["least_edges"].size > self._base_edges.size:
            self._least_edges = state["least_edges"]
        # A stage may have begun on an adapted mesh, and a run of an earlier release on the base.
        is_adapted = self.remeshes or state["mean"].shape[1] != self.base.operators.mass.size
        if is_adapted or self.space is not self.base:
            edges = state["edges"] / self.springs
            self._move_to(self.base.with_vertices(edges) if is_adapted else self.base)
            self.tracker = self._tracker(*np.zeros((2, self.space.centres.size)))
        super().restore(state)
        self._crossed[:], self._resolved = state["crossed"], ResolvedFields(state["resolved"])

    def _enter_epoch(self) -> None:
        super()._enter_epoch()
        if self._branches.switch:
            self._room()
