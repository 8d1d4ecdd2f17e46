"""Fronts through disorder. Weak springs switch ahead of such a front, and strong ones behind it.

So the chain is seen in ever coarser blocks, each of which switches at the mean time of its springs.
The fronts are those of the finest blocks that account for nearly all that any do. A leg's velocity
is then fitted to the switches of the springs themselves.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.fronts.legs import Leg, Traced, between_stops, is_given, slope, trace
from discrete_ref.fronts.profiles import Profiles
from discrete_ref.fronts.switches import REACH, SWITCH

FEWEST_BLOCKS = 6  # fewer fall in order by chance too often
MOST_BLOCKS = 1024
COARSENING = 1.5
BARELY = 0.25  # of the most that switches in any block. A block with less has not switched
NEARLY = 0.05  # of the switches
LEAST_SHARE = 0.5  # of the switches. Fronts that account for less are chance runs among the rest
LEAST_ORDER = 0.6  # the correlation of place and time. The error is then two thirds of the speed


class Blocks(NamedTuple):
    """Equal parts of the chain."""

    switches: np.ndarray
    members: list[np.ndarray]
    """The springs' switches that make up each of those."""
    first_phases: np.ndarray

    @classmethod
    def of(cls, switches: np.ndarray, profiles: Profiles, count: int) -> "Blocks":
        """A block switches when half of all that ever switches in it has."""
        cells = profiles.points.searchsorted((np.arange(count) + 0.5) / count)
        phases = profiles.first_phases[np.minimum(cells, profiles.points.size - 1)]
        homes = (switches["position"] * count).astype(int)
        order = np.argsort(homes, kind="stable")
        parts = np.split(switches[order], homes[order].searchsorted(np.arange(1, count)))
        gains = [np.r_[0.0, np.cumsum(own["width"] * (2 * own["phase"] - 3))] for own in parts]
        rows, members, least = [], [], BARELY * max(map(np.ptp, gains))
        for block, (own, gain) in enumerate(zip(parts, gains, strict=True)):
            if np.ptp(gain) <= least:
                continue
            beyond = gain > (gain.min() + gain.max()) / 2
            phases[block], halfway = 1 + beyond[0], own[np.diff(beyond)]
            for phase in (1, 2):
                times, alike = (
                    halfway["time"][halfway["phase"] == phase],
                    own[own["phase"] == phase],
                )
                cuts = alike["time"].searchsorted((times[1:] + times[:-1]) / 2)
                for some in np.split(alike, cuts) if times.size else ():
                    if some.size:
                        time = np.average(some["time"], weights=some["width"])
                        rows.append((time, (block + 0.5) / count, 1 / count, phase, np.nan, 0))
                        members.append(some)
        found = np.array(rows, SWITCH)
        order = np.argsort(found["time"], kind="stable")
        return cls(found[order], [members[index] for index in order], phases)

    def refined(self, leg: Leg) -> list[Leg]:
        """With the springs of all blocks that it passed, and cut where none of them switched."""
        own, x = leg.switches, self.switches["position"]
        margin = 2 * (leg.end - leg.start) / own.size  # for a block that was late, or early
        passed = (x >= own["position"].min()) & (x <= own["position"].max())
        passed &= self.switches["phase"] == own["phase"][0]
        passed &= np.abs(self.switches["time"] - (leg.start + leg.end) / 2) <= (
            (leg.end - leg.start) / 2 + margin
        )
        every = np.sort(
            np.concatenate([self.members[i] for i in np.flatnonzero(passed)]), order="time"
        )
        scattered = every[np.sort(np.unique(every["position"], return_index=True)[1])]
        parts, grain = between_stops(scattered, is_disordered=True), scattered.size // own.size
        return [rough for part in parts if (rough := _rough_leg(leg.heading, part, grain))]


def _rough_leg(heading: int, scattered: np.ndarray, grain: int) -> Leg | None:
    """None if the switches are in too little order.

    A spring that switches before all near it has waited since before the front came. So its stress
    is taken from the switches before and after it.
    """
    order, times = np.argsort(heading * scattered["position"]), scattered["time"]
    earliest = scipy.ndimage.minimum_filter1d(times[order], 2 * REACH + 1)
    if not (followers := np.sort(order[times[order] > earliest])).size:
        return None
    ordered = scattered[order]
    ordered["time"] = times
    ordered["stress"] = np.interp(times, times[followers], scattered["stress"][followers])
    leg = Leg(heading, ordered, scattered, grain)
    return leg if leg.measurable and slope(scattered) / slope(ordered) >= LEAST_ORDER else None


def trace_rough(switches: np.ndarray, profiles: Profiles) -> list[Traced]:
    """The fronts of a disordered chain."""
    finest = trace(switches, profiles.edges, profiles.first_phases, is_disordered=True)
    if not switches.size or (len(finest) == 1 and _share(finest, switches) >= 1 - NEARLY):
        return finest
    views, count = [finest], min(round(0.5 / np.median(switches["width"])), MOST_BLOCKS)
    while count >= FEWEST_BLOCKS:
        views.append(_in_blocks(switches, profiles, count))
        count = int(count / COARSENING)
    shares = [_share(fronts, switches) for fronts in views]
    if max(shares) < LEAST_SHARE:
        return [
            each for each in finest if is_given(each.trail, profiles.edges, profiles.first_phases)
        ]
    good = [
        view for view, share in zip(views, shares, strict=True) if share >= max(shares) - NEARLY
    ]
    return min(good, key=len)


def _in_blocks(switches: np.ndarray, profiles: Profiles, count: int) -> list[Traced]:
    blocks, fronts = Blocks.of(switches, profiles, count), []
    edges = np.linspace(0, 1, count + 1)
    for trail, coarse in trace(blocks.switches, edges, blocks.first_phases, is_disordered=True):
        if legs := [rough for leg in coarse if leg.measurable for rough in blocks.refined(leg)]:
            born, ended = min(trail.born, legs[0].start), max(trail.ended, legs[-1].end)
            fronts.append(Traced(dataclasses.replace(trail, born=born, ended=ended), legs))
    return fronts


def _share(fronts: list[Traced], switches: np.ndarray) -> float:
    """Of the cells that switched, each way: those that a leg has passed."""

    def count(rows: np.ndarray) -> int:
        return np.unique(rows["position"] + rows["phase"]).size

    legs = [leg.switches for front in fronts for leg in front.legs if leg.measurable]
    return count(np.concatenate(legs)) / count(switches) if legs else 0.0
