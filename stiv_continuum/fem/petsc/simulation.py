"""The continuum model by `solver.method = "petsc"`."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from discrete_ref.arrays import Array, State
from discrete_ref.errors import RunError
from discrete_ref.fronts.kernels import Levels
from discrete_ref.fronts.speed import spring_crossings
from discrete_ref.notes import Note
from discrete_ref.physics.term_averages import Averager, Moments
from discrete_ref.potentials.stack import mixed_averages
from discrete_ref.simulation import Observation, next_stop, thermodynamics
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Solver
from stiv_continuum.fem.arrays import restore_totals, totals_state
from stiv_continuum.fem.audit import Books
from stiv_continuum.fem.base import FieldSimulation, Start, cells_may_switch
from stiv_continuum.fem.diagnostics import Diagnosis, diagnose
from stiv_continuum.fem.equilibrium import line_of
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.petsc.books import Bookkeeper, Entry
from stiv_continuum.fem.petsc.coarse import CoarseCells
from stiv_continuum.fem.petsc.covariance import PetscCovariance
from stiv_continuum.fem.petsc.mean import MeanStepper
from stiv_continuum.fem.petsc.resolution import MeshCheck
from stiv_continuum.fem.petsc.stepper import PetscStepper, Settled
from stiv_continuum.fem.space import IntervalSpace
from stiv_continuum.fem.weak.energy import EnergyForms

MOST_BATCH, BATCH_VALUES = 20, 4_000_000  # steps, and entries of Σ in them: well under a second
PATIENCE = 2000  # steps. Too few Gauss–Hermite points can keep a run crawling, so it then says so
DIAGNOSTICS = PETSc.Log.Event("StivDiagnostics")
_log = logging.getLogger(__name__)


class PetscSimulation(FieldSimulation):
    """From the `start`, on a `space` that stays as it is."""

    covariance: PetscCovariance

    def __init__(
        self,
        system: SpringChain,
        end: float,
        space: IntervalSpace,
        noise_length: float,
        start: Start,
        comm: Any,
        options: Solver,
    ) -> None:
        super().__init__(system, end, space, noise_length, comm, options)
        self.material = material = Material.on(space, system, self._is_chain, self.tolerances)
        self._averager = averager = Averager(system, line_of(space, system, self._is_chain))
        forms, self.covariance = self._operators(self._sharing())
        mean = MeanStepper(forms, averager, self.tolerances, options.petsc)
        stiffness = self._scales.stiffness
        self.stepper = PetscStepper(
            material, averager, mean, self.covariance, self.control, stiffness
        )
        self._books = Bookkeeper(averager, mean)
        self._batch = max(1, min(MOST_BATCH, BATCH_VALUES // space.grid.nodes.size**2))
        self._before: Settled | None = None
        self._last = Entry(0.0, 0.0, math.nan)
        self._coarse: CoarseCells | None = None
        self._may_warn = comm.rank == 0
        if space.ends.coarse and not cells_may_switch(system, space, adaptive=False):
            self._coarse = CoarseCells(space, material)
            self.stepper.admits = self._coarse.admits
        self.covariance.load(start.covariance)
        self.stepper.start(start.mean, stiffness)
        self.totals.first_bond_energy = self._thermal_bond_energy(self.stepper.now)
        self._take_stock(self._start_fronts)
        self._mesh_check = MeshCheck(space, averager, self._scales, self._is_chain)
        self._check_terms()
        if options.petsc:  # so that PETSc refuses a bad option before a run begins
            self.stepper.attempt(self.control.proposal)
            self.stepper.passes = 0

    def _operators(self, comm: Any) -> tuple[EnergyForms, PetscCovariance]:
        space, system = self.space, self.system
        forms = EnergyForms(space, system, space.inner_masses(self._is_chain))
        bath = system.drag, self._noise, forms.friction
        return forms, PetscCovariance(space, comm, *bath, self.options.petsc)

    def advance(self, stop: float) -> None:
        kink, totals = next_stop(self._kinks, self.time, stop), self.totals
        for _ in range(self._batch):
            try:
                step = self.stepper.advance(kink)
            except RunError as error:
                if not self.system.terms.energies:
                    raise
                raise RunError(f"{error}. Check too that [terms] stay finite and confine") from None
            self.time, self.steps = step.after.stage.time, self.steps + 1
            self._before, self._last = step.before, self._books.entry(step)
            totals.work += self._last.work
            totals.viscous_loss += self._last.viscous_loss
            totals.heat += self._last.viscous_loss + self._last.thermal_heat
            self._take_stock(lambda cells: self.tracker.update(self.time, *cells))
            if self.time == kink:
                break
        self._check_terms()

    def _check_terms(self) -> None:
        if self.system.terms.energies:
            now = self._moments()
            self._averager.check(now, self.time, self._scales.stiffness)
            self._mesh_check.check(now, self.time)
            if self._may_warn and self.steps >= PATIENCE and (notes := self._averager.notes()):
                self._may_warn = False
                _log.warning(f"{notes[0].text} This may also be why the run is slow.")

    def _moments(self) -> Moments:
        return self.stepper.mean.moments(self.stepper.now.stage.mean, self.stepper.now.variances)

    def _take_stock(self, track: Callable[[Levels], None]) -> None:
        """Note the run's health, and show the state to the fronts."""
        now, space, totals = self.stepper.now, self.space, self.totals
        if self._coarse:
            self._coarse.require_room(now)
        chain, barriers = slice(space.grid.points.size), self.material.barriers
        totals.least_variance = min(totals.least_variance, now.variances[chain].min())
        if math.isnan(totals.first_negative) and now.stiffnesses[0, chain].min() < 0:
            totals.first_negative = self.time
        if math.isnan(totals.first_floor) and totals.least_variance < self.tolerances.floor:
            totals.first_floor = self.time
        self._note_least_variance()
        moments = self.stepper.mean.moments(now.stage.mean, now.stage.variances)
        rates = space.gradient @ now.velocity
        stress = now.stage.springs[0] + self._averager.added_force(moments, self.time)
        tension = self._with_neighbours_and_dashpots(stress, moments.strain, rates)[chain]
        by_cell = tension.reshape(-1, space.degree) @ space.gauss.weights
        level = space.cell_slopes(now.stage.mean) - barriers
        track(Levels(level, space.cell_slopes(now.velocity), by_cell))
        if self.walls:
            level = moments.strain[chain] - np.repeat(barriers, space.degree)
            self.walls.update(self.time, Levels(level, rates[chain], tension))

    def _with_neighbours_and_dashpots(self, stress: Array, strain: Array, rates: Array) -> Array:
        tension, chain = stress + self.space.bond_tension(strain), self.space.grid.points.size
        tension[:chain] += self.system.terms.friction * rates[:chain]
        return tension

    def _velocity(self) -> Array:
        speed = self.system.loading.velocity(self.time)
        return self.stepper.mean.velocity(self.stepper.now.stage.force, speed)

    def observe(self) -> Observation:
        system, space, totals = self.system, self.space, self.totals
        now, velocity = self._moments(), self._velocity()
        springs = self._averager.springs(now, self.time)
        averages = mixed_averages(system.laws, self.material.kinds, now.strain, now.strain_variance)
        rates = space.gradient @ velocity
        tension = self._with_neighbours_and_dashpots(springs.force, now.strain, rates)
        tension[-1] += system.boundary(system.loading(self.time))[1]
        viscous, bonds = self._books.viscous(velocity), self._thermal_bond_energy(self.stepper.now)
        heat = totals.heat - (bonds - totals.first_bond_energy)
        entropy, phase_losses = self._checked_diagnosis(heat, viscous)
        self._share_out(phase_losses + self._books.in_dashpots(velocity[:, None]))
        energy = space.operators.weights @ springs.energy + space.bond_energy(now.strain)
        energy += self._averager.substrate(now, self.time).energy.sum()
        extension, force = self._extension_and_force()
        scalars = thermodynamics(
            extension=extension,
            force=force,
            work=totals.work,
            heat=heat,
            energy=float(energy) + bonds,
            entropy=entropy,
            viscous=viscous,
            phase=float(phase_losses.sum()),
            viscous_loss=totals.viscous_loss,
        )
        fields = now.mean.copy(), now.strain, now.strain_variance, averages._replace(stress=tension)
        observation = Observation.gaussian(scalars, *fields).cut(space.grid.points.size)
        if space.ends.coarse:
            observation.fields["mesh_cells"] = np.ones(space.grid.points.size)
        return observation

    def _extension_and_force(self) -> tuple[float, float]:
        now, mean = self.stepper.now, self.stepper.mean
        force = mean.instant(self.time, now.stage.mean, now.variances).force
        return self._tip(now.stage.mean), mean.reaction(force, self._velocity())

    def _thermal_bond_energy(self, state: Settled) -> float:
        """The coupling energy of the fluctuations. What it gains is taken from the bath."""
        hidden = self.stepper.hidden(state.stage.time).bond_energy(self.space, state.stiffnesses[0])
        return self.covariance.bond_energy() + hidden

    def _diagnose(self, state: Settled) -> Diagnosis:
        fastest, stiffness = self._fastest_change(self.stepper.now.velocity), state.stiffnesses[0]
        with DIAGNOSTICS:
            found = diagnose(self.covariance, stiffness, fastest, self._books.added(state.stage))
        if not self.space.ends.coarse:
            return found
        hidden = self.stepper.hidden(state.stage.time).entropy(self.space, stiffness)
        return found._replace(entropy=found.entropy + hidden)

    def _diagnose_now(self) -> Diagnosis:
        return self._diagnose(self.stepper.now)

    def _thermal_heat_rate(self) -> float:
        if self._before is None:
            return math.nan
        return self._last.thermal_heat / (self.time - self._before.stage.time)

    def _a_step_ago(self, now: Books) -> Books | None:
        if (before := self._before) is None:
            return None
        bonds, time = self._thermal_bond_energy(self.stepper.now), before.stage.time
        self.covariance.swap_with_previous()
        entropy, losses = self._diagnose(before)
        heat = self._last.thermal_heat - (bonds - self._thermal_bond_energy(before))
        self.covariance.swap_with_previous()
        warmth = self.system.terms.warmth(time)
        return Books(time, now.thermal_heat - heat, entropy, losses.sum(), warmth)

    def crossings(self) -> tuple[Array, Array]:
        if not self.space.ends.coarse:
            return super().crossings()
        edges = self.space.vertex_edges()
        crossed = np.full(edges[-1], np.nan)
        spring_crossings(edges, self.tracker.crossing_times, crossed)
        return (np.arange(crossed.size) + 0.5) / crossed.size, crossed

    def conditions(self) -> dict[str, float]:
        coarse = {"remeshes": 0, "remesh_heat": 0.0} if self.space.ends.coarse else {}
        return super().conditions() | coarse | {"passes": self.stepper.passes}

    def notes(self) -> list[Note]:
        return super().notes() + self._averager.notes() + self._mesh_check.notes()

    def state(self) -> State:
        own = totals_state(self.totals) | {"unresolved": self._averager.error}
        own["mesh_miss"] = self._mesh_check.miss
        return super().state() | self.stepper.state() | own

    def restore(self, state: State) -> None:
        super().restore(state)
        self.stepper.restore(state)
        restore_totals(self.totals, state)
        self._averager.error = float(state["unresolved"])
        self._mesh_check.miss = float(state["mesh_miss"])

    def close(self) -> None:
        self.stepper.mean.solver.close()
        super().close()
