"""Bring channels with clocks of their own to the same times."""

from collections.abc import Sequence

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.readers.columns.conversion import ratio
from stiv_continuum.readers.recording import Clock

NANOSECOND = 1e-9
ROUNDING = 1e-5  # of the time between samples: two times that are closer are the same


def joined(clocks: Sequence[Clock], values: Sequence[np.ndarray]) -> tuple[Clock, list[np.ndarray]]:
    """On the clock of the slowest channel, over the time that all of them cover."""
    clocks = aligned(clocks)
    slowest = max(clocks, key=lambda clock: _interval(clock.times))
    covered, found = np.ones(slowest.times.size, bool), list[np.ndarray]()
    for clock, own in zip(clocks, values, strict=True):
        if np.array_equal(clock.times, slowest.times):
            found.append(own)
            continue
        if min(clock.times.size, slowest.times.size) < 2 or (np.diff(clock.times) < 0).any():
            raise InputError("the chosen channels cannot be joined, as a clock does not go forward")
        is_faster = 2 * _interval(clock.times) <= _interval(slowest.times) * (1 + ROUNDING)
        if slowest.ends_frames and not clock.ends_frames and is_faster:
            own, whole = _over_frames(slowest.times, clock.times, own)
        else:
            own, whole = resampled(slowest.times, clock.times, own), within(slowest.times, clock)
        found.append(own)
        covered &= whole
    if covered.sum() < 2:
        raise InputError("the chosen channels were not recorded at the same time")
    return slowest._replace(times=slowest.times[covered]), [own[covered] for own in found]


def aligned(clocks: Sequence[Clock]) -> list[Clock]:
    """In the first unit and from the first date that one states. The others are taken as alike."""
    unit = next((clock.unit for clock in clocks if clock.unit), "")
    epoch = next((clock.epoch for clock in clocks if clock.epoch is not None), None)
    found = []
    for clock in clocks:
        times = clock.times * _in(unit, clock.unit or unit)
        if epoch is not None and clock.epoch not in (None, epoch):
            times = times + ((clock.epoch or 0) - epoch) * NANOSECOND * _in(unit, "s")
        found.append(clock._replace(times=times, unit=unit, epoch=epoch))
    return found


def within(times: Array, clock: Clock) -> np.ndarray:
    """Which of the `times` the clock covers."""
    slack = ROUNDING * _interval(clock.times)
    return (times >= clock.times[0] - slack) & (times <= clock.times[-1] + slack)


def resampled(times: Array, own_times: Array, values: np.ndarray) -> Array:
    """`values` at `times`. A much faster channel is averaged around each, and not sampled."""
    found = np.interp(times, own_times, values)
    if times.size > 1 and 2 * _interval(own_times) * (1 + ROUNDING) < _interval(times):
        half = np.diff(times) / 2
        edges = np.r_[times[0] - half[0], times[:-1] + half, times[-1] + half[-1]]
        means, counts = _means(own_times, values, edges[:-1], edges[1:])
        found[counts > 0] = means[counts > 0]
    return found


def _in(wanted: str, unit: str) -> float:
    if (factor := ratio(unit, wanted, "time")) is None:
        raise InputError(
            f"times in {unit!r} cannot be joined to times in {wanted!r}: give both a unit of time"
        )
    return factor


def _interval(times: Array) -> float:
    return float(np.ptp(times)) / max(times.size - 1, 1)


def _over_frames(stamps: Array, times: Array, values: np.ndarray) -> tuple[Array, np.ndarray]:
    """The means over the frames that end at the `stamps`, and which frames have all their values.

    As in Pylake, a frame that is longer than the one before is as long as the next: the camera
    pauses when its rate is changed.
    """
    lengths, slack = np.diff(stamps), ROUNDING * _interval(times)
    longer = np.flatnonzero(np.diff(lengths[:-1]) > slack) + 1
    lengths[longer] = lengths[longer + 1]
    starts = stamps - np.r_[lengths[0], lengths]
    means, counts = _means(times, values, starts - slack, stamps - slack)
    whole = (starts >= times[0] - slack) & (stamps < times[-1] + _interval(times) - slack)
    return means, whole & (counts > 0)


def _means(times: Array, values: np.ndarray, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Over each span, which includes its start; and how many values it holds."""
    edges = times.searchsorted(np.c_[starts, ends])
    sums, counts = np.add.reduceat(np.r_[values, 0.0], edges.ravel())[::2], np.diff(edges)[:, 0]
    return sums / np.maximum(counts, 1), counts
