"""The equilibrium at a set length or in a trap, each length by the cheapest way that is exact.

That is the expansion for a long chain if it holds, or else the transform if it keeps its digits, or
else a direct sum if that can be afforded.
"""

from collections.abc import Callable

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.coupled.wall import Coexistence, narrowest_wall
from discrete_ref.equilibrium.convolution import Convolution
from discrete_ref.equilibrium.lattices import Totals, tensions_around
from discrete_ref.equilibrium.long_chains import LongChain
from discrete_ref.equilibrium.springs import CoupledSprings, Rest, Springs
from discrete_ref.equilibrium.transfer import Transfer
from discrete_ref.equilibrium.transform import Line
from discrete_ref.physics.guesses import may_have_a_wall
from discrete_ref.system import SpringChain

# What may be left of a line's terms: to use a line that exists, and per spring to use any.
AMPLE, LEAST = 1e-4, 1e-10
SAME_LINE = 0.5  # in tensions that move the length by a standard deviation
# Several seconds for all lengths, two for each length, and several for each line.
MOST_EFFORT = {Convolution: 1e10, Transfer: 2e10, Line: 5e10}
SECONDS = {Transfer: 1.3e-10, Line: 1e-10}  # for each unit of their `effort`
DEAR_WALL = 20.0  # kT. Between the phases, the transform then loses its digits


def seconds_for_direct_sums(system: SpringChain, controls: Array) -> float:
    """About what the transfer matrices of a coupled chain will take, before any is tried."""
    wall = narrowest_wall(system)
    if system.device.holds_force or not wall or system.beta * wall.energy < DEAR_WALL:
        return 0.0
    springs = CoupledSprings(system, np.array([0.0, 1.0]))
    maxwell = np.mean([Coexistence.of(each).tension for each in system.types if each.bistable])
    effort = Transfer(springs, *tensions_around(system, float(maxwell))).effort
    some = controls[:: controls.size // 16 + 1]
    share = np.mean([may_have_a_wall(system, control) for control in some])
    return float(
        SECONDS[Transfer] * effort * share * controls.size * (effort <= MOST_EFFORT[Transfer])
    )


class SetLength:
    """Of these `springs`.

    Attributes:
        missed: the lengths that no way could reach. For those, `rest` is that at a set tension,
            and `forces` are NaN.
        seconds: about the time that the sums have taken, counted so that no machine changes it.
    """

    def __init__(self, springs: Springs) -> None:
        self._springs, self._system, self._long = springs, springs.system, LongChain(springs)
        self._direct: dict[tuple[float, float], Convolution | Transfer] = {}
        self._lines: list[Line] = []
        self._latest: Line | None = None
        self._guess = 0.0
        self.missed, self.seconds = list[float](), 0.0

    def rest(self, control: float) -> Rest:
        """At this value of the loading."""
        if self._latest and self._latest.chance(control) > AMPLE:
            return self._latest.totals(control).rest(self._system, control)
        self._guess = tension = self._springs.tension(control, self._guess)
        spread = self._long.spread(np.array(tension), self._springs.length)
        if self._system.masses and self._long.holds(spread):
            return self._long.rest(control, tension, spread)
        way = self._way(control, tension, float(spread.deviation))
        self._latest = way if isinstance(way, Line) else None
        totals = self._totals(way, control, tension)
        return totals.rest(self._system, control) if totals else self._springs.at(tension)

    def forces(self, control: Array, watch: Callable[[], None]) -> Array:
        """Those of `rest`, for far less. `watch` is called between the sums."""
        tension, length = self._springs.tensions(control)
        spread = self._long.spread_of_many(tension, length)
        holds = self._long.holds(spread) & (self._system.masses > 0)
        force = np.where(holds, self._long.force(tension, spread), tension)
        rows: dict[Convolution | Line, list[int]] = {}
        for row in np.flatnonzero(~holds).tolist():
            watch()
            way = self._way(control[row], tension[row], spread.deviation[row])
            if isinstance(way, Convolution | Line):
                rows.setdefault(way, []).append(row)
            else:
                totals = self._totals(way, control[row], tension[row])
                force[row] = totals.force if totals else np.nan
        for way, own in rows.items():
            force[own] = way.forces(control[own])
        return force

    def _totals(
        self, way: Convolution | Transfer | Line | None, control: float, tension: float
    ) -> Totals | None:
        if isinstance(way, Transfer):
            self.seconds += SECONDS[Transfer] * way.effort
            totals = way.totals(control, tension)
        else:
            totals = way.totals(control) if way else None
        if totals is None:
            self.missed.append(float(control))
        return totals

    def _way(
        self, control: float, tension: float, deviation: float
    ) -> Convolution | Transfer | Line | None:
        is_tiny = self._system.masses < 3  # so few springs do not damp the transform's fast waves
        if is_tiny and (direct := self._direct_sum(tension)):
            return direct
        return self._line(control, tension, deviation) or self._direct_sum(tension)

    def _direct_sum(self, tension: float) -> Convolution | Transfer | None:
        tensions = tensions_around(self._system, tension)
        if tensions not in self._direct:
            if self._system.coupling:
                self._direct[tensions] = Transfer(self._springs, *tensions)
            else:
                self._direct[tensions] = Convolution(self._system, *tensions)
        direct = self._direct[tensions]
        return direct if direct.effort <= MOST_EFFORT[type(direct)] else None

    def _line(self, control: float, tension: float, deviation: float) -> Line | None:
        def chance(line: Line) -> float:
            return line.chance(control) if line.effort <= MOST_EFFORT[Line] else 0.0

        def distance(line: Line) -> float:
            return self._system.beta * abs(line.tension - tension) * max(line.deviation, deviation)

        nearest = sorted(self._lines, key=distance)[:2]
        if not (
            nearest and (distance(nearest[0]) < SAME_LINE or max(map(chance, nearest)) > AMPLE)
        ):
            self._lines.append(line := Line(self._springs, tension, deviation))
            if line.effort <= MOST_EFFORT[Line]:
                self.seconds += SECONDS[Line] * line.effort
            nearest.append(line)
        best = max(nearest, key=chance)
        return best if chance(best) > min(LEAST * self._system.springs, AMPLE) else None
