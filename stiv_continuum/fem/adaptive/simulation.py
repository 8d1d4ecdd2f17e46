"""The continuum model of a chain with more springs than cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from discrete_ref.arrays import Array, State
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
from stiv_continuum.fem.covariance import RowSource
from stiv_continuum.fem.guard import find_room
from stiv_continuum.fem.material import hidden_entropy
from stiv_continuum.fem.simulation import ContinuumSimulation
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.machine.memory import available_memory

REMESH_ARRAYS = 10  # of the size of Σ


class CoarseSimulation(ContinuumSimulation):
    """Works on `space`, which starts as `start_space`, and is observed on `base`.

    Args:
        adaptive: if false, a cell that would have to be split is an error.
    """

    coarse = True

    def __init__(
        self,
        system: SpringChain,
        end: float,
        base: IntervalSpace,
        start_space: IntervalSpace,
        start: tuple[Array, RowSource],
        comm: Any,
        options: Solver,
        adaptive: bool,
    ) -> None:
        super().__init__(system, end, start_space, base.ends.spring, start, comm, options)
        self.base, self.grid, self._adaptive = base, base.grid, adaptive
        self.springs, self._branches = round(1 / base.ends.spring), plan.Branches(system)
        self._base_edges = self._vertex_edges(base)
        self._crossed = np.full(self.springs, np.nan)
        self._new_edges = np.empty(self.springs + 1, int)
        self.most_cells, self.remeshes = start_space.widths.size, 0
        if self._branches.switch and (self._room()[0] == 0)[self._coarse].any():
            self._answer_alarm()

    def _vertex_edges(self, space: IntervalSpace) -> np.ndarray:
        return np.rint(space.vertices / space.ends.spring).astype(int)

    @property
    def _coarse(self) -> np.ndarray:
        return (self.material.hidden[: self.space.grid.points.size] > 0) | (self.space.degree > 1)

    def _derivatives(self) -> tuple[Array, Array]:
        """ε, and ⟨u⟩ … ⟨u⁗⟩, at every point."""
        stages, kinds = self.stepper.stages, self.material.kinds
        strain, variance = self.space.strain(stages.mean[0]), np.abs(stages.variance[0])
        return strain, mixed_derivatives(self.system.laws, kinds, strain, variance)

    def _room(self) -> tuple[Array, np.ndarray]:
        """Post the guard. Return each point's room, in springs, and its branch."""
        stepper, count = self.stepper, self.space.grid.points.size
        (strain, derivatives), kinds = self._derivatives(), self.material.kinds[:count]
        stepper.guard, branch = self._branches.guard(
            kinds, strain[:count], self._coarse, self._adaptive
        )
        room, state = np.empty(count), (strain, derivatives[1], stepper.stages.velocity[0])
        find_room(self.space.operators, stepper.guard, self.system.drag, state, room)
        return room * self.springs, branch

    def _answer_alarm(self) -> None:
        if not self._adaptive:
            raise RunError(self._refusal())
        for _ in range(64):
            (room, branch), old = self._room(), point_edges(self.space)
            chain = old[: room.size + 1]
            arguments = chain, room, plan.seeds_of(chain, branch, room), np.empty(64, int)
            edges = self._new_edges[
                : plan.choose_edges(self._base_edges, *arguments, self._new_edges)
            ]
            if self.space.degree == 1 and np.array_equal(edges, chain):
                return
            self._require_memory(edges.size)
            self._remesh(old, np.concatenate([edges, old[chain.size :]]))
            room, branch = self._room()
            if not (room < 1.2 * np.diff(edges))[self._coarse].any():
                return

    def _refusal(self) -> str:
        room = np.where(self._coarse, self._room()[0], np.inf)
        place, remedy = self.space.grid.points[room.argmin()], "set mesh.adaptive = true"
        if self.options.method != "tensor":
            remedy = 'only solver.method = "tensor" can adapt the mesh: use that'
        return (
            f"at time {self.time:.6g} the springs near x = {place:.4g} are about to switch phase, "
            "and a cell of several springs cannot. So "
            f"{remedy}, or make mesh.cells equal to springs"
        )

    def _require_memory(self, nodes: int) -> None:
        need = REMESH_ARRAYS * 8.0 * nodes**2 * self._comm.size
        if need > 1e8 and need > (free := min(self._comm.allgather(available_memory()))):
            raise RunError(
                f"at time {self.time:.6g} so many springs become unstable together that the mesh "
                f"needs {nodes - 1:,} cells and about {need / 1e9:,.1f} GB of memory, and "
                f'{free / 1e9:,.1f} GB is free: use fewer springs, or model = "density" or "limit"'
            )

    def _remesh(self, old: Array, new: Array) -> None:
        """From the edges `old` to `new`, links included. The change of energy is booked as heat."""
        space, before, tracker = self.space, self.stepper, self.tracker
        strain, derivatives = self._derivatives()
        energy = space.operators.weights @ derivatives[0]
        move, s = Interpolation.between(old, new), before.stages
        velocity = at_point_edges(space, s.velocity[0])
        mean = move(at_point_edges(space, s.mean[0]))
        mean += (
            self._sag(old, velocity, strain, derivatives)[move.cell] * move.share * (1 - move.share)
        )
        mean[-1] = s.mean[0, -1]
        sigma = self._covariance_at(move, derivatives[2])[1:-1, 1:-1]
        spring_crossings(self._vertex_edges(space), tracker.crossing_times, self._crossed)

        self._move_to(
            IntervalSpace(new[: new.size - len(space.ends.links)] / self.springs, 1, space.ends)
        )
        self.covariance.load(lambda rows: sigma[rows.start : rows.stop])
        now, source = self.stepper.stages, move.cell[:-1]
        now.mean[0], now.velocity[0] = mean, move(velocity)
        now.variance[0] = self._whole_variance(mean)
        derivatives = self._derivatives()[1]
        now.stiffness[0] = derivatives[2]
        now.force[0] = derivatives[1, -1] + self.system.boundary(self.system.loading(self.time))[1]
        kept = np.diff(new) == np.diff(old)[source]
        alike = np.isclose(self.space.operators.relaxation, space.operators.relaxation[source])
        now.inherit(s, source, kept, kept & alike)
        ledger, gained = self.stepper.ledger, self.space.operators.weights @ derivatives[0] - energy
        self.totals.heat -= gained
        self.totals.remesh_heat -= gained
        self.stepper.supply_rates(self.time)
        self.tracker = tracker.on_cells(self.space.centres, ledger.levels.level, ledger.levels.rate)
        self.most_cells, self.remeshes = (
            max(self.most_cells, self.space.widths.size),
            self.remeshes + 1,
        )

    def _move_to(self, space: IntervalSpace) -> None:
        self.covariance.close()
        self._mount(space)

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
        space, whole = self.space, np.pad(self.covariance.whole(), 1)
        sigma = move(move(at_point_edges(space, at_point_edges(space, whole).T)).T)
        heights, inner = np.zeros(stiffness.size), np.flatnonzero(self._coarse)
        heights[inner] = (
            space.ends.spring * space.grid.weights[inner] / (self.system.beta * stiffness[inner])
        )
        return sigma + move.bridge(heights)

    def _diagnose(self) -> tuple[float, float]:
        entropy, phase = super()._diagnose()
        stiffness = self.stepper.stages.stiffness[0]
        return entropy + hidden_entropy(self.space, self.system.beta, stiffness), phase

    def observe(self) -> Observation:
        scalars, fields = super().observe()
        space, base = self.space, self.base
        if space is not base:
            old, new = (point_edges(each)[: each.grid.points.size + 1] for each in (space, base))
            mean = np.interp(base.grid.nodes, space.grid.nodes, fields.pop("mean"))
            averages = {name: transfer.cell_averages(old, new, v) for name, v in fields.items()}
            fields = {"mean": mean, **averages}
        counts = np.diff(self._vertex_edges(space).searchsorted(self._base_edges))
        return Observation(scalars, fields | {"mesh_cells": np.repeat(counts, base.degree) * 1.0})

    def _rows_on_grid(self) -> Iterator[Array]:
        if self.space is self.base:
            yield from super()._rows_on_grid()
            return
        nodes = self.grid.nodes * self.springs
        nodes[:: self.base.degree] = self._base_edges
        move = Interpolation.between(point_edges(self.space), nodes)
        yield self._covariance_at(move, self.stepper.stages.stiffness[0])

    def crossings(self) -> tuple[Array, Array]:
        crossed = self._crossed.copy()
        spring_crossings(self._vertex_edges(self.space), self.tracker.crossing_times, crossed)
        return (np.arange(self.springs) + 0.5) / self.springs, crossed

    def conditions(self) -> dict[str, float]:
        heat = self.totals.remesh_heat
        own = {"most_cells": self.most_cells, "remeshes": self.remeshes, "remesh_heat": heat}
        return super().conditions() | own

    def state(self) -> State:
        own = {"most_cells": self.most_cells, "remeshes": self.remeshes, "crossed": self._crossed}
        mesh = {"edges": self._vertex_edges(self.space), "degree": self.space.degree}
        return super().state() | own | mesh

    def restore(self, state: State) -> None:
        self.most_cells, self.remeshes = int(state["most_cells"]), int(state["remeshes"])
        if self.remeshes:
            self._move_to(IntervalSpace(state["edges"] / self.springs, 1, self.base.ends))
            centres = self.space.centres
            self.tracker = FrontTracker(centres, 0 * centres, dead_band=self._dead_band)
        super().restore(state)
        self._crossed[:] = state["crossed"]
        if self._branches.switch:
            self._room()
