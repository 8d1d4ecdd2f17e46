"""The limit model in time: nonlinear diffusion when warm, a Stefan problem when cold."""

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.errors import RunError
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.simulation import Grid, Observation, Simulation, next_stop, thermodynamics
from discrete_ref.system import SpringChain
from stiv_continuum.limit import enthalpy
from stiv_continuum.limit.law import ENERGY, ENTROPY, FRACTION, STRAIN, VARIANCE, MaterialLaw

CARRIED = ("_strains", "_lengths", "_relays", "_totals", "_rates", "_switching")
WORK, DISSIPATED, FIRST_ENTROPY, PROPOSAL = range(4)


class LimitSimulation(Simulation):
    """Adaptive BDF2 steps from a given `mean` on equal cells. `system` is in continuum units."""

    def __init__(self, system: SpringChain, end: float, mean: Array, tolerance: float) -> None:
        self.system, n = system, mean.size - 1
        self.grid, strain, scales = Grid.uniform(n), np.diff(mean) * n, system.scales(end)
        reached = np.r_[system.loading.survey(end)[1], strain]
        overstress = system.drag * scales.loading_rate
        self.law = MaterialLaw(
            system.potential, system.beta, reached.min(), reached.max(), overstress
        )
        self._tolerance, self._kinks = tolerance * scales.strain, system.loading.kinks()
        self._longest = min(end / 200, system.loading.longest_step(end) / 4)
        self._strains = np.array([strain] * 3)  # now, and one and two steps ago
        self._lengths = np.full(2, np.inf)
        self._relays = self.law.relays(strain)
        self._switching = np.zeros_like(self._relays)  # χ′ over the last step
        self._cells = enthalpy.Cells(
            strain.copy(), np.zeros(n), np.zeros(n), np.zeros(n, int), np.zeros(n), np.zeros((2, n))
        )
        enthalpy.locate(self.law.table, self._relays, self._cells)
        self._rates = np.array([self._cells.stress[-1], self._viscous()])  # force and dissipation
        first_step = min(self._longest, system.drag / (scales.stiffness * n**2))
        self._totals = np.array([0.0, 0.0, self._field(ENTROPY).mean(), first_step])
        self._losses = self._switching_losses()
        self.min_strain_variance = self._field(VARIANCE).min()
        self.tracker = FrontTracker(self.grid.points, self._field(FRACTION) - 0.5, dead_band=1e-9)

    def _field(self, quantity: int) -> Array:
        out = np.empty(self.grid.points.size)
        enthalpy.interpolate(self.law.table, self._relays, self._cells, quantity, out)
        return out

    def _switching_losses(self) -> Array:
        """m·[ε] − [free energy] across each relay, as it advances and as it retreats."""
        table, relay = self.law.table, np.arange(self.law.advancing.size)
        losses = []
        for stress in (self.law.advancing, self.law.retreating):
            jump = table.values[:, table.stress.searchsorted(stress), relay + 1]
            losses.append(stress * jump[STRAIN] - jump[ENERGY] + jump[ENTROPY])
        return np.array(losses)

    def _viscous(self) -> float:
        """η∫μ′², with ημ′ = ∂m/∂x, by the trapezoid rule."""
        n, drag = self.grid.points.size, self.system.drag
        rise = np.diff(self._cells.stress)
        return (
            n * float(rise @ rise) / drag
            + drag * self.system.loading.velocity(self.time) ** 2 / 2 / n
        )

    def _front_dissipation(self) -> float:
        if not self._relays.size:
            return 0.0
        losses = np.where(self._switching > 0, self._losses[0], self._losses[1])
        return float(np.vdot(losses, self._switching)) / len(losses)

    def advance(self, stop: float) -> None:
        for _ in range(200):
            kink = next_stop(self._kinks, self.time, stop)
            left, proposal = kink - self.time, float(self._totals[PROPOSAL])
            step = left if left < 1.05 * proposal else min(proposal, left / 2)
            end = kink if step == left else self.time + step
            error = self._attempt(end)
            factor = min(2.0, max(0.25, 0.85 * max(error, 1e-9) ** (-1 / 3)))
            self._totals[PROPOSAL] = min(step * factor, self._longest)
            if error < 1:
                self._accept(end)
            elif step < 1e-14 * stop:
                raise RunError(
                    f"the time step collapsed at time {self.time:.9g}: look for a jump in the "
                    "loading there"
                )
            if self.time == stop:
                break
        self._cells.strain[:] = self._strains[0]
        enthalpy.locate(self.law.table, self._relays, self._cells)
        self.min_strain_variance = min(self.min_strain_variance, self._field(VARIANCE).min())

    def _attempt(self, end: float) -> float:
        """Solve for the strain at `end`, and return the error in units of the tolerance."""
        (now, before, earlier), (last, previous) = self._strains, self._lengths.tolist()
        n, step = now.size, end - self.time
        growth = step / last
        change = now - before
        known = now + growth**2 / (1 + 2 * growth) * change
        known[-1] += n * self.system.loading(end) - known.sum()  # what the pulled end lets in
        ratio = step * (1 + growth) / (1 + 2 * growth) * n**2 / self.system.drag
        predicted = now + growth * change
        self._cells.strain[:] = predicted  # Newton starts from the straight line
        if previous < np.inf:
            bend = change / last - (before - earlier) / previous
            predicted += step * (step + last) / (last + previous) * bend
        table, tolerance = self.law.table, self._tolerance
        if not enthalpy.solve_step(table, self._relays, self._cells, known, ratio, tolerance):
            return np.inf
        # The mean is continuous across a front, so its error, unlike the strain's, is small there.
        return (
            0.2 * float(np.abs(np.cumsum(self._cells.strain - predicted)).sum()) / n**2 / tolerance
        )

    def _accept(self, end: float) -> None:
        cells, loading, step = self._cells, self.system.loading, end - self.time
        relays = np.empty_like(self._relays)
        enthalpy.switch(self.law.table, self._relays, cells, relays)
        level = self._field(FRACTION) - 0.5
        self._switching, self._relays = (relays - self._relays) / step, relays
        self._strains = np.array([cells.strain, *self._strains[:2]])
        self._lengths = np.array([step, self._lengths[0]])
        pull, self.time, self.steps = loading(end) - loading(self.time), end, self.steps + 1
        half_cell = self.system.drag * loading.velocity(end) / (2 * cells.strain.size)
        rates = np.array([cells.stress[-1] + half_cell, self._viscous()])
        force, viscous = (rates + self._rates) / 2
        self._totals[WORK] += force * pull
        self._totals[DISSIPATED] += step * (viscous + self._front_dissipation())
        self._rates = rates
        self.tracker.update(end, level)

    def observe(self) -> Observation:
        strain, entropy = self._strains[0].copy(), self._field(ENTROPY).mean()
        scalars = thermodynamics(
            extension=self.system.loading(self.time),
            force=self._rates[0],
            work=self._totals[WORK],
            heat=self._totals[DISSIPATED] - entropy + self._totals[FIRST_ENTROPY],
            energy=self._field(ENERGY).mean(),
            entropy=entropy,
            viscous=self._rates[1],
            phase=self._front_dissipation(),
            viscous_loss=np.nan,
        )
        fields = {
            "mean": np.r_[0.0, np.cumsum(strain)] / strain.size,
            "strain": strain,
            "strain_variance": self._field(VARIANCE),
            "phase_fraction": self._field(FRACTION),
            "stress": self._cells.stress.copy(),
        }
        return Observation(scalars | self._front_velocity(), fields)

    def _front_velocity(self) -> dict[str, float]:
        """A sharp front moves by the rate at which the cells around it switch."""
        if not (self._relays.size and self.tracker.fronts):
            return {}
        cell = int(self.tracker.fronts[0].position * len(self._relays))
        near = slice(max(0, cell - 8), cell + 9)
        rise = np.sum(self._relays[near][-1] - self._relays[near][0])
        if abs(rise) < 0.4:
            return {}
        return {"front_velocity": -np.sign(rise) * self._switching[near].sum() / len(self._relays)}

    def conditions(self) -> dict[str, float]:
        law = self.law
        if not law.advancing.size:
            return {}
        widest = np.argmax(law.ranges[1:, 0] - law.ranges[:-1, 1])
        return {"threshold_stress": law.advancing[widest], "retreat_stress": law.retreating[widest]}

    def warnings(self) -> list[str]:
        if not self.law.simplified:
            return []
        return [
            "The stress–strain curve has small loops inside a larger one. They are followed "
            "without a hysteresis of their own. If they are noise, lower potential.knots."
        ]

    def state(self) -> State:
        return super().state() | {name.lstrip("_"): getattr(self, name) for name in CARRIED}

    def restore(self, state: State) -> None:
        super().restore(state)
        for name in CARRIED:
            getattr(self, name)[...] = state[name.lstrip("_")]
        self._cells.strain[:] = self._strains[0]
        enthalpy.locate(self.law.table, self._relays, self._cells)
