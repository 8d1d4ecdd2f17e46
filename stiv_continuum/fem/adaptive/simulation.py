"""The continuum model of a chain with more springs than cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.coupled.spread import StrainSpread
from discrete_ref.errors import RunError
from discrete_ref.fronts.speed import spring_crossings
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.potentials.branches import HIGH, LOW
from discrete_ref.potentials.stack import mixed_derivatives
from discrete_ref.simulation import Observation
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.adaptive import plan, transfer
from stiv_continuum.fem.adaptive.transfer import Interpolation, at_point_edges, point_edges
from stiv_continuum.fem.arrays import new_totals
from stiv_continuum.fem.base import Start, cells_may_switch
from stiv_continuum.fem.diagnostics import Diagnosis
from stiv_continuum.fem.equilibrium import elements_of, in_nodes
from stiv_continuum.fem.guard import find_room
from stiv_continuum.fem.notes import cannot_switch, quenched
from stiv_continuum.fem.simulation import ContinuumSimulation
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.machine.memory import available_memory, room_in_process

REMESH_ARRAYS = 10  # of the size of Σ
MOST_ROUNDS = 64  # of planning one mesh, each of which may halve a cell
MOST_QUENCHED_CELLS = 1024  # on more, the thousands of steps of a quench take minutes
EQUAL_STRAINS = 1e-9  # of the distance between the wells


class CoarseSimulation(ContinuumSimulation):
    """Works on `space`, which starts as `start_space`, and is observed on `base`.

    Args:
        adaptive: if false, a cell that would have to be split is an error.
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
        adaptive: bool,
    ) -> None:
        super().__init__(system, end, start_space, base.ends.spring, start, comm, options)
        self.base, self.grid, self._adaptive = base, base.grid, adaptive
        self.springs = round(1 / base.ends.spring)
        self._fine = plan.Fineness.of(system, self.springs)
        self._branches = plan.Branches(system, self.springs, self._fine)
        if cells_may_switch(system, base, adaptive):
            self._branches.switch = False
        self._base_edges = base.vertex_edges()
        self._crossed = np.full(self.springs, np.nan)
        self._crossed_cells: list[tuple[np.ndarray, Array]] = []
        self._new_edges = np.empty(self.springs + 1, int)
        self.most_cells, self.remeshes = start_space.widths.size, 0
        if self._branches.switch and not start.keeps_mesh:
            self._fit_mesh(start)

    def _fit_mesh(self, start: Start) -> None:
        """Refine around the walls and the unstable springs that the chain starts with."""
        room, branch = self._room()
        unstable = (room == 0)[self._coarse].any()
        if not self._adaptive:
            if unstable:
                raise RunError(self._refusal())
            return
        seeds = np.empty(0)
        if start.profile:
            seeds = self._branches.seeds_in(start.profile, self.system, self.springs)
        kinds, coarse = self.material.kinds[: branch.size], self._coarse
        walls = (np.diff(branch) != 0) & (coarse[1:] | coarse[:-1])
        if not self.system.coupling:  # only a coupling makes a wall between two types
            walls &= np.diff(kinds) == 0
        if not (unstable or walls.any() or seeds.size):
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
        self._begin(start.mean, start.covariance)
        self.most_cells, self.remeshes = space.widths.size, 1
        self._room()

    def _switching_width(self) -> float:
        return 0.0 if self._branches.switch and self._adaptive else super()._switching_width()

    @property
    def _coarse(self) -> np.ndarray:
        counts = np.diff(self.space.vertex_edges())
        return np.repeat((counts > self._fine.grain) | (self.space.degree > 1), self.space.degree)

    def _derivatives(self) -> tuple[Array, Array]:
        """ε, and ⟨u⟩ … ⟨u⁗⟩, at every point."""
        stages, kinds = self.stepper.stages, self.material.kinds
        strain, variance = self.space.strain(stages.mean[0]), np.abs(stages.variance[0])
        return strain, mixed_derivatives(self.system.laws, kinds, strain, variance)

    def _room(self) -> tuple[Array, np.ndarray]:
        """Post the guard. Return each point's room, in springs, and its branch."""
        stepper, count = self.stepper, self.space.grid.points.size
        (strain, derivatives), kinds = self._derivatives(), self.material.kinds[:count]
        guard, branch = self._branches.guard(kinds, strain[:count], self._coarse, self._adaptive)
        stepper.post(guard)
        room, state = np.empty(count), (strain, derivatives[1], stepper.stages.velocity[0])
        find_room(self.space.operators, stepper.guard, self.system.drag, state, room)
        return room * self.springs, branch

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
            : plan.choose_edges(self._fine, self._base_edges, chain, room, seeds, stack, out)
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
        strain = self._derivatives()[0][: branch.size][unstable]
        if np.ptp(strain) < EQUAL_STRAINS * self.system.potential.width:
            raise RunError(quenched(self.time, cells))

    def _refusal(self) -> str:
        room = np.where(self._coarse, self._room()[0], np.inf)
        place, remedy = self.space.grid.points[room.argmin()], "set mesh.adaptive = true"
        if self.options.method != "tensor":
            remedy = 'only solver.method = "tensor" can adapt the mesh: use that'
        return cannot_switch(self.time, place, f"{remedy}, or make mesh.cells equal to springs")

    def _require_memory(self, nodes: int) -> None:
        need = REMESH_ARRAYS * 8.0 * nodes**2 * self._comm.size
        if need < 1e8:
            return
        room = min(available_memory(), room_in_process() * self._comm.size)
        if need > (free := min(self._comm.allgather(room))):
            raise RunError(
                f"at time {self.time:.6g} so many springs become unstable together that the mesh "
                f"needs {nodes - 1:,} cells and about {need / 1e9:,.1f} GB of memory, and "
                f'{free / 1e9:,.1f} GB is free: use fewer springs, or model = "auto"'
            )

    def _remesh(self, old: Array, new: Array) -> None:
        """From the edges `old` to `new`, links included. The change of energy is booked as heat."""
        space, s, tracker = self.space, self.stepper.stages, self.tracker
        strain, derivatives = self._derivatives()
        energy = space.operators.weights @ derivatives[0] + space.bond_energy(strain)
        bonds, move = self._thermal_bond_energy(s.stiffness[0]), Interpolation.between(old, new)
        target = space.with_vertices(new[: new.size - len(space.ends.links)] / self.springs)
        velocity, mean = (
            at_point_edges(space, s.velocity[0]),
            move(at_point_edges(space, s.mean[0])),
        )
        if self.system.coupling:
            sag = transfer.smooth_sag(space, old, strain)
            sigma = self._coupled_covariance(move, target, derivatives[2])
        else:
            sag = self._sag(old, velocity, strain, derivatives)
            sigma = self._covariance_at(move, derivatives[2])[1:-1, 1:-1]
        mean += sag[move.cell] * move.share * (1 - move.share)
        mean[-1] = s.mean[0, -1]
        self._crossed_cells.append((space.vertex_edges(), tracker.crossing_times))

        self._move_to(target)
        self.covariance.load(lambda rows: sigma[rows.start : rows.stop])
        now, source = self.stepper.stages, move.cell[:-1]
        now.mean[0], now.velocity[0] = mean, move(velocity)
        now.variance[0] = self._whole_variance(mean)
        strain, derivatives = self._derivatives()
        now.stiffness[0] = derivatives[2]
        now.force[0] = derivatives[1, -1] + target.bond_tension(strain)[-1]
        now.force[0] += self.system.boundary(self.system.loading(self.time))[1]
        kept = np.diff(new) == np.diff(old)[source]
        alike = np.isclose(self.space.operators.relaxation, space.operators.relaxation[source])
        now.inherit(s, source, kept, kept & alike)
        ledger = self.stepper.ledger
        gained = target.operators.weights @ derivatives[0] + target.bond_energy(strain) - energy
        self.totals.heat -= gained
        self.totals.remesh_heat -= gained + self._thermal_bond_energy(now.stiffness[0]) - bonds
        self.stepper.supply_rates(self.time)
        self.tracker = tracker.on_cells(self.space.centres, ledger.levels.level, ledger.levels.rate)
        self.most_cells, self.remeshes = (
            max(self.most_cells, self.space.widths.size),
            self.remeshes + 1,
        )

    def _move_to(self, space: IntervalSpace) -> None:
        self.covariance.close()
        self._mount(space)
        if self.walls:
            self.walls.move_to(space.grid.points)

    def _sag(self, edges: Array, velocity: Array, strain: Array, derivatives: Array) -> Array:
        """−W²ε′/2 at each point, with the ε′ that gives the stress its slope ημ′."""
        count, (_, _, stiffness, third, fourth) = self.space.grid.points.size, derivatives
        variance, bounds = self.stepper.stages.variance[0], self.stepper.guard.bounds
        spring, steepest = self.space.ends.spring, np.zeros(strain.size)
        steepest[:count] = np.minimum(
            strain[:count] - bounds[:, LOW], bounds[:, HIGH] - strain[:count]
        )
        with np.errstate(all="ignore"):
            tangent = stiffness - variance * third**2 / (2 * stiffness + variance * fourth)
            gain = np.where(tangent > 0, self.system.drag * spring / tangent, 0.0)
        bends = transfer.bends(edges, velocity, np.maximum(steepest, 0), gain)
        return -0.5 * spring * np.diff(edges) ** 2 * bends

    def _covariance_at(self, move: Interpolation, stiffness: Array) -> Array:
        """Σ at the new positions."""
        space, sigma = self.space, transfer.moved(self.space, move, self.covariance.whole())
        if self.system.coupling:  # the waves within a cell are soft only where it is wide
            stiffness = (
                np.maximum(stiffness, self.material.hidden.softest) + self.material.bond_support
            )
        heights, inner = (
            np.zeros(stiffness.size),
            np.flatnonzero(self.material.hidden.share > 0 if space.degree == 1 else self._coarse),
        )
        heights[inner] = (
            space.ends.spring * space.grid.weights[inner] / (self.system.beta * stiffness[inner])
        )
        return sigma + move.bridge(heights)

    def _coupled_covariance(
        self, move: Interpolation, target: IntervalSpace, stiffness: Array
    ) -> Array:
        """Σ on the free nodes of `target`. Only its departure from an equilibrium is interpolated.

        The equilibrium's short waves differ from mesh to mesh, so each mesh gets its own.
        """
        system, softest = self.system, self.material.hidden.softest

        def resting(space: IntervalSpace, stiffness: Array) -> Array:
            spread = StrainSpread(elements_of(space, system), stiffness, system.device.holds_force)
            rows = range(space.operators.mass.size - 2)
            return space.ends.spring / system.beta * in_nodes(space, spread, rows)

        stiffness = np.maximum(stiffness, softest)
        departure = self.covariance.whole() - resting(self.space, stiffness)
        moved = transfer.moved(self.space, move, departure)[1:-1, 1:-1]
        old, new = point_edges(self.space), point_edges(target)
        compliance = transfer.cell_averages(old, new, 1 / np.where(stiffness > 0, stiffness, 1.0))
        return moved + resting(target, 1 / compliance)

    def _diagnose(self, stiffness: Array) -> Diagnosis:
        entropy, losses = super()._diagnose(stiffness)
        return Diagnosis(entropy + self.material.hidden.entropy(self.space, stiffness), losses)

    def observe(self) -> Observation:
        scalars, fields = super().observe()
        space, base = self.space, self.base
        if space is not base:
            old, new = (point_edges(each)[: each.grid.points.size + 1] for each in (space, base))
            mean = np.interp(base.grid.nodes, space.grid.nodes, fields.pop("mean"))
            averages = {name: transfer.cell_averages(old, new, v) for name, v in fields.items()}
            fields = {"mean": mean, **averages}
        counts = np.diff(space.vertex_edges().searchsorted(self._base_edges))
        return Observation(scalars, fields | {"mesh_cells": np.repeat(counts, base.degree) * 1.0})

    def _rows_on_grid(self) -> Iterator[Array]:
        if self.space is self.base:
            yield from super()._rows_on_grid()
            return
        nodes = self.grid.nodes * self.springs
        nodes[:: self.base.degree] = self._base_edges
        move = Interpolation.between(point_edges(self.space), nodes)
        yield self._covariance_at(move, self.stepper.stages.stiffness[0])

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
        }
        mesh = {"edges": self.space.vertex_edges(), "degree": self.space.degree}
        return super().state() | own | mesh

    def restore(self, state: State) -> None:
        self.most_cells, self.remeshes = int(state["most_cells"]), int(state["remeshes"])
        if self.remeshes:
            self._move_to(self.base.with_vertices(state["edges"] / self.springs))
            centres = self.space.centres
            self.tracker = FrontTracker(centres, 0 * centres, dead_band=self._dead_band)
        super().restore(state)
        self._crossed[:] = state["crossed"]
        if self._branches.switch:
            self._room()
