"""Rough sizes of a pull, from Kramers' law and the drag. They are good to a factor of a few."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.coupled.wall import Coexistence, wall_between_springs
from discrete_ref.jumps.validity import wall_over_barrier
from discrete_ref.physics.exchange import barriers_of, unloading, well_compliances
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain
from stiv_continuum.validity.kramers import birth_force, switching

TRANSITION = 4.0  # kT over the step: the range of force in which lone springs change over
COLDEST = 600.0  # kT. A higher barrier is as good as this one, and would overflow


class Outlook(NamedTuple):
    """Of a pull. Its forces are counted from that of equilibrium."""

    curve_range: float
    """Of the force."""
    travel: float
    """Of the extension."""
    drag: float
    """The force that the drag adds at the fastest speed."""
    hop: float
    """The force at which the springs hop as fast as they are pulled."""
    snap: float
    """That at which a Gaussian's springs switch."""
    lag: float
    """The time that the phases take to settle, over that in which the loading changes them."""
    hops: float
    """On one path."""
    barrier: float
    """The lowest between two wells, in kT, less what a hop gains by unloading the chain."""
    unloading: float
    """ξ"""
    wall: float
    """Its energy over the barrier."""
    moves: bool
    """Whether the loading changes, and the chain has a mass that could lag behind it."""

    @property
    def lost_work(self) -> float:
        """In one pull."""
        return (self.drag + self.hop) * self.travel

    @classmethod
    def of(cls, system: SpringChain, end: float) -> "Outlook":
        """For `system` in per-spring units, as it is at time 0."""
        reach, springs, types = system.loading.reach(end), system.isotension(), len(system.types)
        tensions = system.equilibrium_tension([reach.low, reach.high], springs)
        travel = float(np.ptp(springs.at(tensions).strain[:, :types] @ springs.counts[:types]))
        each = [_Switches.of(system, potential, end) for potential in barriers_of(system)]
        crossed = [one for one in each if not one.is_idle] or each
        lengths = max((one.length for one in crossed), default=0.0)
        crossing = max((one.crossing for one in crossed), default=end)
        drag = _drag(system, end, max(travel, lengths), crossing, float(tensions.mean()))
        hop = max((one.hop for one in crossed), default=0.0)
        xi = unloading(system)
        barrier = min((one.barrier for one in each), default=math.inf)
        return cls(
            curve_range=float(np.ptp(tensions)) + 2 * (hop + drag),
            travel=travel or lengths,
            drag=drag,
            hop=hop,
            snap=max((one.snap for one in crossed), default=0.0),
            lag=max((one.settling / one.crossing for one in each), default=0.0),
            hops=max((one.hops for one in each), default=0.0),
            barrier=barrier - xi / 8,
            unloading=xi,
            wall=wall_over_barrier(system),
            moves=bool(reach.speed and system.masses),
        )


def _drag(system: SpringChain, end: float, travel: float, crossing: float, tension: float) -> float:
    """A soft device cannot impose its speed: its force only grows until the chain has moved."""
    drags, speed = system.drags, system.loading.reach(end).speed
    whole = float(drags[: system.springs - 1].sum() / 2 + drags[system.springs - 1 :].sum())
    if system.device.holds_force:
        speed, force_rate = travel / crossing, speed
    else:
        force_rate = speed / (system.isotension().counts @ well_compliances(system, tension))
    return min(whole * speed, math.sqrt(whole * travel * force_rate))


class _Switches(NamedTuple):
    """Of a chain with one kind of barrier. The names are those of `Outlook`."""

    hop: float
    snap: float
    barrier: float
    hops: float
    length: float
    """That the chain gains."""
    crossing: float
    """The least time in which the loading takes the chain from one phase to the other."""
    settling: float
    is_idle: bool
    """Whether the loading stays away from the transition."""

    @classmethod
    def of(cls, system: SpringChain, potential: Potential, end: float) -> "_Switches":
        phases, beta, reach = Coexistence.of(potential), system.beta, system.loading.reach(end)
        length, width = system.springs * phases.step, TRANSITION / (beta * phases.step)
        wall = (
            beta * wall_between_springs(potential, system.coupling).energy if system.coupling else 0
        )
        wall, springs = min(wall, COLDEST / 4), system.isotension()
        edges = phases.tension + np.array([-width, width]) / 2
        if system.device.holds_force:
            swept = width / min(math.exp(wall), system.springs)
        else:
            compliance = springs.counts @ well_compliances(system, phases.tension)
            swept = length + compliance * width
            edges = springs.at(edges).strain @ springs.counts
        crossing = min(swept / reach.speed, end) if reach.speed else end
        waiting, attempt = _hop_times(system, potential)
        # A front gives each spring its turn, where a set force gives them all at once.
        attempts = (end / 10 if system.device.holds_force else crossing) / attempt
        hop, snap = [], []
        for sign in (1, -1):
            found, maxwell = switching(system, potential, attempts, sign), sign * phases.tension
            snap.append(max(float(np.nan_to_num(found.threshold - maxwell)), 0.0))
            born = birth_force(system, potential, attempts, sign) - maxwell
            hop.append(max(found.hop - maxwell, born / system.springs, 0.0))
        # A wall wanders across a domain, or is born at an end and wanders across the chain.
        domain = math.exp(wall)
        settling = waiting * min(domain**2, system.springs * (domain + system.springs))
        lagging = width * min(settling / crossing, 0.25)
        inside = (edges[0] < reach.high) and (reach.low < edges[1])
        dwelling = min(crossing * max(np.ptp(edges), swept) / swept * 2, end)
        return cls(
            hop=max(float(np.mean(hop)), lagging),
            snap=float(np.mean(snap)),
            barrier=beta * float(phases.excess.max()),
            hops=system.springs * (2 + 2 * dwelling / (waiting * math.exp(wall))),
            length=length,
            crossing=crossing,
            settling=settling,
            is_idle=not inside,
        )


def _hop_times(system: SpringChain, potential: Potential) -> tuple[float, float]:
    """How long a lone spring waits to hop at its transition force, and that without the barrier."""
    phases = Coexistence.of(potential)
    heights = system.beta * phases.excess
    top = np.trapezoid(np.exp(heights - heights.max()), phases.strain)
    well = np.trapezoid(np.exp(-heights), phases.strain)
    # The recoil of the neighbours slows a hop by 2k_b/(k + 2k_b), and each k goes as 1/width².
    mobility = 2 / system.drag / (1 + (top / well) ** 2 / 2)
    attempt = float(system.beta * top * well / mobility)
    return attempt * math.exp(min(heights.max(), COLDEST / 2)), attempt
