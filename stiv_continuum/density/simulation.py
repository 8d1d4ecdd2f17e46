"""The density model in time."""

import numpy as np

from discrete_ref.arrays import Array, RowStream, State
from discrete_ref.compiled import bind
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.notes import Code, Note, remark
from discrete_ref.pulling.loading import Loading
from discrete_ref.simulation import Grid, Observation, Simulation, next_stop, thermodynamics
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Density
from stiv_continuum.density import measures, step, validity
from stiv_continuum.density.cells import Cells, by_cell, in_lanes
from stiv_continuum.density.grid import StrainGrids, share_beyond
from stiv_continuum.density.mobility import cell_mobilities
from stiv_continuum.density.start import Start, tilted
from stiv_continuum.density.step import Line
from stiv_continuum.stepping.control import StepControl
from stiv_continuum.stepping.scheme import INNER

EDGE = 1e-11  # more probability than this on an outermost point makes the grid grow
# Contrasts in the phase fraction along the chain. With recoil, springs near an end hop at other
# rates than the rest, which gives an order to the switches that is no front.
FAINT_FRONT, FAINT_WITH_RECOIL, SHARP_FRONT = 0.1, 0.6, 0.98
CARRIED = ("strain", "rate", "drive", "tension", "velocity", "control")


class DensitySimulation(Simulation):
    """`system`, in per-spring units, on cells between `vertices` that each hold one type.

    It has no terms: see `SpringChain.in_types`.

    Args:
        start: densities to begin with, or the state in which an earlier run ended.

    Attributes:
        hops: how many springs have changed phase so far, not counting those that hopped back.
    """

    def __init__(
        self,
        system: SpringChain,
        end: float,
        vertices: Array,
        start: Start | State,
        options: Density,
    ) -> None:
        self.system, self.grid = system, Grid.between(vertices)
        scales, x = system.scales(end), self.grid.points
        self._counts, self._kinds = self.grid.weights * system.springs, system.type_at(x)
        self._ladder = system.ladder(x)
        self._springs, self._kinks = system.isotension(), system.loading.kinks()
        self._line = self._lay_out(max(scales.strain, *(p.width for p in system.types)), options)
        longest = options.fixed_step or min(end, system.loading.longest_step(end))
        self._control = StepControl(longest, options.fixed_step is None, "density")
        self._control.propose(0.1 * system.drag / scales.stiffness)

        self._least_contrast = FAINT_WITH_RECOIL if options.recoil else FAINT_FRONT
        self._grids = StrainGrids(system, options.resolution)
        if isinstance(start, Start):
            self._begin_anew(start, system.loading.survey(end)[1])
        else:
            self._take_over(start)
        self._first_energy, self._fresh, self.hops = self._energy(), True, 0.0
        self._extremes = measures.bulk(self._cells.z, self._now[0])
        self._first_entropy = self.observe().scalars["entropy"]
        rungs = self._ladder.rungs
        self.tracker = FrontTracker(x, self._line.level[0], dead_band=1e-9, rungs=rungs)

    def _begin_anew(self, start: Start, control: Array) -> None:
        system, line = self.system, self._line
        tensions = system.equilibrium_tension([control.min(), control.max()], self._springs)
        z = self._grids.first(np.r_[tensions, start.tension])
        while True:
            reach = np.r_[start.strains, z[0], z[-1]]
            short = reach.min() < z[0], reach.max() > z[-1]
            if not any(short):
                probability, tension = tilted(system, start, self.grid.points, self._counts, z)
                short = probability[:, 0].max() > EDGE, probability[:, -1].max() > EDGE
            if not any(short):
                break
            z, _ = self._grids.widened(z, *short)
        self._stored_points = 3 * z.size // 2
        self._load(z, probability, 0 * probability)
        links = self._springs.at(tension).strain[len(system.types) :]
        strain = np.r_[self._now[0] @ z, links]
        line.strain[0] = np.r_[strain, [-(line.counts[: strain.size] @ strain)] * line.holds_force]
        line.drive[0], line.tension[0], line.control[0] = tension, tension, system.loading(0.0)

    def _take_over(self, state: State) -> None:
        """The densities and the device of a `state`, without its time or its totals."""
        for name in CARRIED:
            getattr(self._line, name)[...] = state[name]
        self._load(state["z"], state["probability"], state["probability_rate"])
        self._stored_points = 2 * state["z"].size

    def _lay_out(self, width: float, options: Density) -> Line:
        system, counts = self.system, self._counts
        links = system.device.link_drags(system.drag)
        drags = system.drag * (np.r_[0, counts] + np.r_[counts, -1]) / 2
        self._mobility = cell_mobilities(system, self.grid, options.recoil)
        if links:
            drags = np.r_[drags[:-1], drags[-1] + links[0], links[1:], 0.0]
        elements = np.r_[counts, [1.0] * len(links)]
        return Line.allocate(
            counts.size,
            elements,
            drags,
            self._springs.laws,
            holds_force=system.device.holds_force,
            width=width,
            tolerance=options.tolerance,
        )

    def _load(self, z: Array, probability: Array, rate: Array) -> None:
        self._cells = cells = Cells.allocate(self.system, self._kinds, self._mobility, z)
        cells.probability[0], cells.rate[0] = in_lanes(probability), in_lanes(rate)
        self._energies = np.array([p.energy(z) for p in self.system.types])[self._kinds]
        self._try = bind(step.attempt, self._line, cells, then=(0.0, 0.0, 0.0))
        self._accept = bind(step.accept, self._line, cells, then=(0.0,))
        self._at_edge = bind(step.at_edge, cells, then=(0,))
        step.survey(self._line, cells, 0)

    @property
    def _now(self) -> tuple[Array, Array]:
        """The probabilities and their rates, a row per cell."""
        cells, count = self._cells, self._counts.size
        return by_cell(cells.probability[0], count), by_cell(cells.rate[0], count)

    def advance(self, stop: float) -> None:
        level, rate = self._line.level
        for _ in range(max(1, min(200, 2_000_000 // self._cells.rise.size))):
            kink = next_stop(self._kinks, self.time, stop)
            self.time = self._control.step(self.time, kink, self._attempt)
            self.steps += 1
            self._fresh = self.time == kink and self._is_kink(kink)
            self.hops += float(self._counts @ np.abs(level - self.tracker.level))
            self.tracker.update(self.time, level, rate, self._line.tension[0, : level.size])
            if self.time == stop:
                break

    def follow(self, loading: Loading, wider: bool) -> None:
        super().follow(loading, wider)
        self._fresh = True

    def _is_kink(self, time: float) -> bool:
        index = self._kinks.searchsorted(time * (1 - 1e-12))
        return bool(index < self._kinks.size and self._kinks[index] <= time * (1 + 1e-12))

    def _attempt(self, time: float, end: float) -> float:
        loading, length = self.system.loading, end - time
        while True:
            if self._fresh and not self._find_rates(time, 1e-3 * length):
                return np.inf
            error = self._try(length, loading(time + INNER * length), loading(end))
            if not error < self._control.allowed:
                return error
            short = self._at_edge(0) > EDGE, self._at_edge(self._cells.z.size - 1) > EDGE
            if not any(short):
                self._accept(length)
                return error
            z, before = self._grids.widened(self._cells.z, *short)
            padding = (0, 0), (before, z.size - self._cells.z.size - before)
            self._load(z, *(np.pad(rows, padding) for rows in self._now))

    def _find_rates(self, time: float, duration: float) -> bool:
        """At the start and after a kink, take the rates from a short backward Euler step."""
        line, cells = self._line, self._cells
        line.drive[1] = line.drive[0]
        line.control[1] = self.system.loading(time + duration)
        if not step.solve_stage(line, cells, 1, (time + duration) - time or duration, 0.0, 0.0):
            return False
        step.adopt_rates(line, 1)
        cells.rate[0] = cells.rate[1]
        return True

    def _links(self, quantity: str) -> float:
        line, first = self._line, len(self.system.types)
        tensions = line.tension[0, line.cells : line.counts.size - line.holds_force]
        return (
            np.trace(getattr(self._springs.at(tensions), quantity), first) if tensions.size else 0
        )

    def _energy(self) -> float:
        return self._counts @ np.sum(self._now[0] * self._energies, axis=1) + self._links("energy")

    def _extension_and_force(self) -> tuple[float, float]:
        line = self._line
        tip = line.cells + (self.system.device.linker is not None)
        force = line.tension[0, -1] + line.drags[-1] * line.velocity[0, -1]
        return float(line.counts[:tip] @ line.strain[0, :tip]), float(force)

    def observe(self) -> Observation:
        line, z, beta, n = self._line, self._cells.z, self.system.beta, self._counts.size
        (probability, rate), totals = self._now, line.totals
        rise = beta * (np.diff(self._energies) - line.drive[0, :n, None] * np.diff(z))
        per_cell = measures.entropy_and_dissipation(
            z, probability, rate, rise, self._mobility / beta
        )
        entropy, phase = (float(self._counts @ values) / beta for values in per_cell)
        energy, (extension, force) = self._energy(), self._extension_and_force()
        scalars = thermodynamics(
            extension=extension,
            force=force,
            work=totals.work,
            heat=totals.viscous_loss + totals.taken_up - energy + self._first_energy,
            energy=energy,
            entropy=entropy + self._links("entropy"),
            viscous=line.drags @ line.velocity[0] ** 2,
            phase=phase,
            viscous_loss=totals.viscous_loss,
        )
        strain = line.strain[0, :n].copy()
        variance = np.sum(probability * (z - strain[:, None]) ** 2, axis=1)
        self.min_strain_variance = min(self.min_strain_variance, variance.min())
        low, high = measures.bulk(z, probability)
        self._extremes = np.array(
            [np.minimum(self._extremes[0], low), np.maximum(self._extremes[1], high)]
        )
        fields = {"mean": np.r_[0.0, np.cumsum(self._counts * strain)], "strain": strain}
        fields |= {"strain_variance": variance, "phase_fraction": line.level[0] + 0.5}
        if self._ladder:
            beyond = share_beyond(z, self.system.barriers_at(self.grid.points)[:, None])
            fields["phase_fraction"] = np.sum(probability * beyond, axis=1)
            fields |= self._ladder.fields(line.level[0] + 0.5 + self._ladder.below)
        return Observation(scalars, fields | {"stress": line.tension[0, :n].copy()})

    def strains_reached(self) -> Array:
        return self._extremes

    def matrices(self) -> dict[str, RowStream]:
        z, density = measures.on_fixed_count(self._cells.z, self._now[0], self._stored_points)
        return {"density": RowStream.of(density), "density_strain": RowStream.of(z[None])}

    @property
    def effort(self) -> int:
        """The number of points that the steps so far have solved for."""
        return (self.steps + self._control.rejections) * self._cells.rise.size

    def conditions(self) -> dict[str, float]:
        totals = self._line.totals
        terms = np.array([-totals.work, totals.viscous_loss, totals.taken_up])
        return {
            "work_balance_error": abs(terms.sum()) / (np.abs(terms).max() or 1.0),
            "rejected_steps": self._control.rejections,
            "density_points": self._cells.z.size,
            "most_negative_probability": self._line.totals.most_negative,
        }

    def no_front_reason(self) -> str | None:
        if self._line.totals.contrast >= self._least_contrast:
            return None
        return "the springs hopped all along the chain at once"

    def notes(self) -> list[Note]:
        system, totals, now = self.system, self._line.totals, self.observe().scalars
        lost = now["heat"] + now["entropy"] - self._first_entropy
        notes = system.notes + validity.doubts(
            system, self.time, lost, totals.viscous_loss, self.hops
        )
        notes += validity.jump_doubts(system, self.time)
        if len(system.types) == 1 and self._line.totals.contrast > SHARP_FRONT:
            notes.append(
                remark(
                    Code.SHARP_FRONT,
                    "A sharp front formed. Where that is because the pull is cold and fast, the "
                    "density model's front is 3 to 5% too slow.",
                )
            )
        return notes

    def state(self) -> State:
        own: State = {name: getattr(self._line, name) for name in CARRIED}
        own["totals"] = np.array(self._line.totals.item())
        own |= dict(zip(("probability", "probability_rate"), self._now, strict=True))
        own |= {"z": self._cells.z, "steps_control": self._control.state(), "fresh": self._fresh}
        own |= {"first_energy": self._first_energy, "first_entropy": self._first_entropy}
        own["extremes"] = self._extremes
        return super().state() | own | {"stored_points": self._stored_points, "hops": self.hops}

    def restore(self, state: State) -> None:
        super().restore(state)
        for name, value in zip(self._line.totals.dtype.names, state["totals"], strict=True):
            self._line.totals[name] = value
        self._take_over(state)
        self.hops = float(state["hops"])
        self._control.restore(state["steps_control"])
        self._first_energy, self._extremes = float(state["first_energy"]), state["extremes"]
        self._first_entropy = float(state["first_entropy"])
        self._fresh, self._stored_points = bool(state["fresh"]), int(state["stored_points"])
