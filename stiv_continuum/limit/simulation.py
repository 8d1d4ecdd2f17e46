"""The limit model in time: nonlinear diffusion when warm, a Stefan problem when cold."""

import math

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.errors import RunError
from discrete_ref.fronts.tracker import FrontTracker
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.pulling.loading import Loading
from discrete_ref.simulation import Grid, Observation, Simulation, next_stop, thermodynamics
from discrete_ref.system import SpringChain
from stiv_continuum.limit import enthalpy
from stiv_continuum.limit.device import End, Instrument
from stiv_continuum.limit.law import (
    ENERGY,
    ENTROPY,
    FRACTION,
    LOOP_HEAT,
    PASSED,
    STRAIN,
    VARIANCE,
    MaterialLaw,
)

CARRIED = ("_strains", "_lengths", "_relays", "_totals", "_rates", "_switching")


class _Unsolved(Exception):
    """Newton's method failed."""


WORK, DISSIPATED, FIRST_ENTROPY, PROPOSAL = range(4)


def _law_for(system: SpringChain, end: float, strain: Array) -> MaterialLaw:
    """One that covers these strains, and all that the loading leads to."""
    reached, scales = np.r_[system.strains_reached(end).ravel(), strain], system.scales(end)
    overstress = system.drag * scales.loading_rate
    if system.device.links:
        overstress += 2 * system.greatest_tension(end, scales)
    return MaterialLaw(system.potential, system.beta, reached.min(), reached.max(), overstress)


class LimitSimulation(Simulation):
    """Adaptive BDF2 steps from a given `mean` on equal cells. `system` is in continuum units.

    Args:
        earlier: the state of a run that ended at `mean`, whose fronts and device are taken over.
    """

    def __init__(
        self,
        system: SpringChain,
        end: float,
        mean: Array,
        tolerance: float,
        earlier: State | None = None,
    ) -> None:
        self.system, n = system, mean.size - 1
        self.grid, strain, scales = Grid.uniform(n), np.diff(mean) * n, system.scales(end)
        self._instrument = Instrument(system) if system.device.links else None
        self._last_time, self.law = end, _law_for(system, end, strain)
        self._tolerance, self._kinks = tolerance * scales.strain, system.loading.kinks()
        self._longest = min(end / 200, system.loading.longest_step(end) / 4)
        self._strains = np.array([strain] * 3)  # now, and one and two steps ago
        self._lengths = np.full(2, np.inf)
        if earlier and earlier["relays"].shape == (n, self.law.advancing.size):
            self._relays = np.array(earlier["relays"])
        else:
            self._relays = self.law.relays(strain)
        self._switching = np.zeros_like(self._relays)  # χ′ over the last step
        self._cells = enthalpy.Cells(
            strain.copy(), np.zeros(n), np.zeros(n), np.zeros(n, int), np.zeros(n), np.zeros((2, n))
        )
        enthalpy.locate(self.law.table, self._relays, self._cells)
        first = system.loading(0.0), self._cells.stress[-1]
        self._end = End(first[0], first[0], first[1], first[1], 0.0)
        if earlier and self._instrument:
            self._end = End(*earlier["ends"][0])
        elif earlier:  # it is moving already
            force = first[1] + system.drag * system.loading.velocity(0.0) / (2 * n)
            self._end = End(first[0], first[0], force, force, 0.0)
        elif self._instrument:
            self._end = self._instrument.end(mean[-1], first[1])
        self._before, self._viscous_loss = self._end, 0.0
        viscous = self._viscous(0.0 if self._instrument else system.loading.velocity(0.0))
        self._rates = np.array([self._end.force, viscous])
        first_step = min(self._longest, system.drag / (scales.stiffness * n**2))
        self._totals = np.array([0.0, 0.0, self._energies()[1], first_step])
        self._losses, self._loop_jumps = self._switching_losses(), self._jumps(LOOP_HEAT)
        self._loop_heat = -float(self._field(LOOP_HEAT).mean())  # less what the table holds
        self.min_strain_variance = self._field(VARIANCE).min()
        self._ladder = ladder = system.ladder(self.grid.points)
        level = ladder.level(self._field(PASSED))
        self.tracker = FrontTracker(self.grid.points, level, dead_band=1e-9, rungs=ladder.rungs)

    def _field(self, quantity: int) -> Array:
        out = np.empty(self.grid.points.size)
        enthalpy.interpolate(self.law.table, self._relays, self._cells, quantity, out)
        return out

    def _energies(self) -> Array:
        """The energy and T·S."""
        chain = np.array([self._field(ENERGY).mean(), self._field(ENTROPY).mean()])
        return chain + (self._instrument.energies(self._end) if self._instrument else 0.0)

    def _jumps(self, quantity: int) -> Array:
        """Across each relay, as it advances and as it retreats."""
        table, relay = self.law.table, np.arange(self.law.advancing.size)
        nodes = table.stress.searchsorted([self.law.advancing, self.law.retreating])
        return table.values[quantity, nodes, relay + 1]

    def _switching_losses(self) -> Array:
        """m·[ε] − [free energy], in the same order."""
        stress = np.array([self.law.advancing, self.law.retreating])
        return stress * self._jumps(STRAIN) - self._jumps(ENERGY) + self._jumps(ENTROPY)

    def _viscous(self, end_speed: float) -> float:
        """η∫μ′², with ημ′ = ∂m/∂x, by the trapezoid rule."""
        n, drag = self.grid.points.size, self.system.drag
        rise = np.diff(self._cells.stress)
        return n * float(rise @ rise) / drag + drag * end_speed**2 / 2 / n

    def _switching_rate(self, jumps: Array) -> float:
        """Of a quantity with these `jumps`, averaged over the cells."""
        if not self._relays.size:
            return 0.0
        taken = np.where(self._switching > 0, jumps[0], jumps[1])
        return float(np.vdot(taken, self._switching)) / len(taken)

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

    def follow(self, loading: Loading, wider: bool) -> None:
        super().follow(loading, wider)
        if not wider:
            return
        law = _law_for(self.system, self._last_time, self._strains[0])
        if law.advancing.size != self.law.advancing.size:
            raise RunError(
                "this control reaches a further phase: let [loading] cover it from the start"
            )
        self._loop_heat += float(self._field(LOOP_HEAT).mean())
        self.law, self._cells.node[:] = law, 0
        enthalpy.locate(law.table, self._relays, self._cells)
        self._loop_heat -= float(self._field(LOOP_HEAT).mean())
        self._losses, self._loop_jumps = self._switching_losses(), self._jumps(LOOP_HEAT)

    def _attempt(self, end: float) -> float:
        """Solve for the strain at `end`, and return the error in units of the tolerance."""
        (now, before, earlier), (last, previous) = self._strains, self._lengths.tolist()
        n, step = now.size, end - self.time
        growth = step / last
        change = now - before
        known = now + growth**2 / (1 + 2 * growth) * change
        duration = step * (1 + growth) / (1 + 2 * growth)
        predicted = now + growth * change
        self._cells.strain[:] = predicted  # Newton starts from the straight line
        if previous < np.inf:
            bend = change / last - (before - earlier) / previous
            predicted += step * (step + last) / (last + previous) * bend
        try:
            self._solve(known, duration, growth, self.system.loading(end))
        except _Unsolved:
            return np.inf
        tolerance = self._tolerance
        # The mean is continuous across a front, so its error, unlike the strain's, is small there.
        return (
            0.2 * float(np.abs(np.cumsum(self._cells.strain - predicted)).sum()) / n**2 / tolerance
        )

    def _solve(self, known: Array, duration: float, growth: float, control: float) -> None:
        """Solve the step for the cells, and for the end that is `_tried`."""
        n, drag, instrument = known.size, self.system.drag, self._instrument

        def tension(length: float) -> float:
            fed = np.r_[known[:-1], known[-1] + n * length - known.sum()]  # through the pulled end
            numbers = duration * n**2 / drag, self._tolerance
            if not enthalpy.solve_step(self.law.table, self._relays, self._cells, fed, *numbers):
                raise _Unsolved
            return self._cells.stress[-1] + drag * (length - known.mean()) / (2 * n * duration)

        if instrument is None:
            tension(control)
            return
        now, change = self._end, np.subtract(self._end, self._before)
        tip = now.extension + growth**2 / (1 + 2 * growth) * change[1]
        self._tried = instrument.balance(
            lambda length: instrument.end(length, tension(length), tip, duration),
            control,
            now.length + growth * change[0],
            self._tolerance,
        )

    def _accept(self, end: float) -> None:
        cells, loading, step = self._cells, self.system.loading, end - self.time
        relays = np.empty_like(self._relays)
        enthalpy.switch(self.law.table, self._relays, cells, relays)
        level = self._ladder.level(self._field(PASSED))
        self._switching, self._relays = (relays - self._relays) / step, relays
        self._strains = np.array([cells.strain, *self._strains[:2]])
        self._lengths = np.array([step, self._lengths[0]])
        pull, self.time, self.steps = loading(end) - loading(self.time), end, self.steps + 1
        self._before = before = self._end
        if self._instrument:
            self._end, speed = self._tried, (self._tried.length - before.length) / step
            pull = (
                self._end.extension - before.extension if self.system.device.holds_force else pull
            )
        else:
            speed = loading.velocity(end)
            force = cells.stress[-1] + self.system.drag * speed / (2 * cells.strain.size)
            self._end = End(loading(end), loading(end), force, force, 0.0)
        rates = np.array([self._end.force, self._viscous(speed) + self._end.viscous])
        force, viscous = (rates + self._rates) / 2
        self._totals[WORK] += force * pull
        self._totals[DISSIPATED] += step * (viscous + self._switching_rate(self._losses))
        if self.law.simplified:
            self._loop_heat -= step * self._switching_rate(self._loop_jumps)
        self._rates, self._viscous_loss = rates, self._viscous_loss + step * viscous
        self.tracker.update(end, level, stress=cells.stress)

    def observe(self) -> Observation:
        strain, (energy, entropy) = self._strains[0].copy(), self._energies()
        heat = self._totals[DISSIPATED] - entropy + self._totals[FIRST_ENTROPY]
        if self.law.simplified:
            heat += self._loop_heat + self._field(LOOP_HEAT).mean()
        scalars = thermodynamics(
            extension=self._end.extension,
            force=self._rates[0],
            work=self._totals[WORK],
            heat=heat,
            energy=energy,
            entropy=entropy,
            viscous=self._rates[1],
            phase=self._switching_rate(self._losses),
            viscous_loss=self._viscous_loss,
        )
        fields = {
            "mean": np.r_[0.0, np.cumsum(strain)] / strain.size,
            "strain": strain,
            "strain_variance": self._field(VARIANCE),
            "phase_fraction": self._field(FRACTION),
            "stress": self._cells.stress.copy(),
        } | self._ladder.fields(self._field(PASSED))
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

    def notes(self) -> list[Note]:
        if not self.law.simplified:
            return []
        return [
            doubt(
                Code.SMALL_LOOPS,
                "The stress–strain curve has small loops inside a larger one. They are followed "
                "without a hysteresis of their own. If they are noise, lower potential.knots.",
            )
        ]

    def state(self) -> State:
        own = {"ends": np.array([self._end, self._before]), "viscous_loss": self._viscous_loss}
        own["loop_heat"] = self._loop_heat
        return super().state() | own | {name.lstrip("_"): getattr(self, name) for name in CARRIED}

    def restore(self, state: State) -> None:
        super().restore(state)
        for name in CARRIED:
            getattr(self, name)[...] = state[name.lstrip("_")]
        self._end, self._before = (End(*row) for row in state["ends"])
        self._viscous_loss = float(state["viscous_loss"])
        self._cells.strain[:] = self._strains[0]
        enthalpy.locate(self.law.table, self._relays, self._cells)
        self._loop_heat = float(state["loop_heat"])
        if math.isnan(self._loop_heat):
            self._loop_heat = -self._field(LOOP_HEAT).mean()
