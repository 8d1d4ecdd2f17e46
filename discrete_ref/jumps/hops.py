"""Advance paths from hop to hop. Between two hops the rates follow the loading.

A hop comes when the integral of the total rate uses up an exponential random "wait". Over a step
the logarithm of each rate is taken as linear in time, and a step is shortened until that is safe.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.compiled.records import record_type
from discrete_ref.jumps.landscape import BINS, Landscape
from discrete_ref.jumps.patterns import Paths, flip, group_of, pick, uniform
from discrete_ref.jumps.rates import find_rates, settle
from discrete_ref.jumps.wells import interval_of, well_at

MOST_CHANGE = 0.4  # of a rate's logarithm in one step
STEADY = 0.03  # a smaller change is neglected, which shifts a rate by 1% at most
NEGLIGIBLE = 1e-5  # expected hops in a step, below which a rate may change by any factor
SHALLOW, VANISHING = (
    3.0,
    2.0,
)  # barriers in kT: from the deeper side, and from the well that is left
HOP = record_type([(name, float) for name in ("path", "time", "spring", "to_phase", "force")])


class Workspace(NamedTuple):
    """One thread's arrays. The first four have a value per group."""

    before: Array
    after: Array
    rates: Array
    heights: Array
    histogram: np.ndarray
    """The count of hops by the phase that they left, and by force."""
    log: np.ndarray
    """The latest hops. It has no rows if none are kept."""

    @classmethod
    def allocate(cls, land: Landscape, rows: int) -> "Workspace":
        """With room for that many `rows` of the log."""
        return cls(
            before=np.zeros(land.groups.size),
            after=np.zeros(land.groups.size),
            rates=np.zeros(land.groups.size),
            heights=np.zeros(land.groups.size),
            histogram=np.zeros((2, BINS), int),
            log=np.zeros(rows, HOP),
        )


@inlined
def _expected(work: Workspace, share: float) -> tuple[float, float]:
    """The integral of the total rate over a `share` of a step of length 1, and that rate then.

    `work.rates` gets each group's.
    """
    integral, total = 0.0, 0.0
    for group in range(work.before.size):
        work.rates[group] = 0.0
        if work.before[group] > -math.inf:
            change = share * (work.after[group] - work.before[group])
            work.rates[group] = rate = math.exp(work.before[group] + change)
            if abs(change) < 1e-3:
                integral += share * rate * (1 - change / 2)
            else:
                integral += share * (rate - math.exp(work.before[group])) / change
            total += rate
    return integral, total


@inlined
def _roughness(work: Workspace, step: float) -> tuple[float, float]:
    """The largest change of a rate that matters over the most allowed, and that of any rate."""
    that_matters, of_any, least = 0.0, 0.0, math.log(NEGLIGIBLE / step)
    for group in range(work.before.size):
        if work.before[group] > -math.inf:
            change = abs(work.after[group] - work.before[group])
            of_any = max(of_any, change)
            if max(work.before[group], work.after[group]) > least:
                that_matters = max(that_matters, change)
    return that_matters / MOST_CHANGE, of_any


@inlined
def _length(land: Landscape, species: int, tension: float) -> float:
    return well_at(land.wells, interval_of(land.wells, tension), species, tension)[1]


@inlined
def _hop(
    land: Landscape, paths: Paths, path: int, work: Workspace, control: float, row: int
) -> None:
    """Choose a spring by `work.rates`, flip it, and keep the books."""
    ledger, spring = paths.ledger[path], pick(land, paths, path, work.rates, paths.streams)
    group, phase = group_of(land, paths.phases[path], spring), paths.phases[path, spring]
    height, species = work.heights[group], land.groups[group].own
    settle(land, paths, path, control)
    force, before = ledger.tension, ledger.free_energy
    flip(land, paths, path, spring)
    find_rates(land, paths, path, control, work.before, work.heights)
    loss, back = before - ledger.free_energy, work.heights[group ^ 1]
    ledger.wait = -math.log(uniform(paths.streams, path))
    ledger.hops, ledger.loss = ledger.hops + 1, ledger.loss + loss
    ledger.gained += _length(land, species ^ 1, ledger.tension) - _length(land, species, force)
    if max(height, back) < SHALLOW:
        ledger.shallow_hops += 1
    if min(height, back) < VANISHING:
        ledger.hasty_loss += loss
    place = (force - land.least_force) / land.bin_width
    work.histogram[phase, int(min(max(place, 0.0), BINS - 1))] += 1
    if work.log.size:
        entry = work.log[row]
        entry.path, entry.time, entry.spring = path + 1, ledger.time, spring + 1
        entry.to_phase, entry.force = 2 - phase, force


@kernel
def _advance_path(
    land: Landscape,
    paths: Paths,
    path: int,
    work: Workspace,
    loading: tuple[Array, Array],
    hops: int,
    most_hops: int,
) -> int:
    ledger, (times, controls), piece = paths.ledger[path], loading, 0
    known = False
    while ledger.time < times[-1] and hops < most_hops:
        while times[piece + 1] <= ledger.time:
            piece += 1
        slope = (controls[piece + 1] - controls[piece]) / (times[piece + 1] - times[piece])
        control = controls[piece] + slope * (ledger.time - times[piece])
        if not known:
            find_rates(land, paths, path, control, work.before, work.heights)
            known = True
        total, left = 0.0, times[piece + 1] - ledger.time
        for group in range(work.before.size):
            work.rates[group] = math.exp(work.before[group])
            total += work.rates[group]
            work.after[group] = work.before[group]
        step = min(ledger.step, left, 1.5 * ledger.wait / total)  # a little past the next hop
        followed = slope != 0 and not ledger.pace * abs(slope) * step < STEADY
        if followed:
            find_rates(land, paths, path, control + slope * step, work.after, work.heights)
            roughness, change = _roughness(work, step)
            ledger.pace = change / abs(slope * step)
            if roughness > 1 and step > 1e-12 * times[-1]:
                ledger.step = step * max(0.8 / roughness, 0.1)
                continue
            ledger.step = max(ledger.step, step / max(1.25 * roughness, 0.25))
        elif step == ledger.step:
            ledger.step *= 4
        elif step < left:  # the hop comes so soon that the rates hold still
            ledger.time += ledger.wait / total
            _hop(land, paths, path, work, control + slope * ledger.wait / total, hops)
            hops += 1
            continue
        integral, wanted = _expected(work, 1.0)[0], ledger.wait / step
        if integral < wanted:
            ledger.wait -= integral * step
            ledger.time = times[piece + 1] if step == left else ledger.time + step
            for group in range(work.before.size):
                work.before[group] = work.after[group]
            known = followed
            continue
        share = wanted / integral
        for _ in range(20):
            integral, total = _expected(work, share)
            share = min(max(share + (wanted - integral) / total, 0.5 * share), 1.0)
            if abs(wanted - integral) < 1e-3 * wanted:
                break
        ledger.time += share * step
        _hop(land, paths, path, work, control + slope * share * step, hops)
        hops += 1
    return hops


@kernel
def advance_paths(
    land: Landscape,
    paths: Paths,
    chosen: tuple[int, int],
    work: Workspace,
    loading: tuple[Array, Array],
    most_hops: int,
) -> int:
    """Follow straight lines through `loading`'s times and values. Return the number of hops.

    If that is `most_hops`, some of the `chosen` range of paths have not arrived: call it again.
    """
    hops = 0
    for path in range(chosen[0], chosen[1]):
        hops = _advance_path(land, paths, path, work, loading, hops, most_hops)
    return hops


@kernel
def sample_active_springs(
    land: Landscape,
    paths: Paths,
    chosen: tuple[int, int],
    work: Workspace,
    control: float,
    out: Array,
) -> None:
    """Settle each path, and draw two of its springs, each in proportion to its rate."""
    for path in range(chosen[0], chosen[1]):
        find_rates(land, paths, path, control, work.before, work.heights)
        paths.ledger[path].pace, fastest = math.inf, -math.inf
        for log_rate in work.before:
            fastest = max(fastest, log_rate)
        for group in range(work.before.size):
            work.rates[group] = math.exp(work.before[group] - fastest)
        for draw in range(2):
            out[draw, path] = pick(land, paths, path, work.rates, paths.probes)
