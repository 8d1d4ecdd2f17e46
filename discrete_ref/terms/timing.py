"""Where a term changes so fast in time that a step could miss it."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.terms.formula import Formula
from discrete_ref.terms.terms import SAMPLES

FEWEST_STEPS = 100  # in a run whose terms depend on time, as for a loading that is a function
SWING = 0.1  # of its range, by which a term may change between two stops
BRISK = np.e  # ranges per run. At a round number, round-off would put a ramp on both sides of it
SLIGHT = 1e-4  # of its range
SHORTEST = 1e-10  # of the run. A faster change is a jump
MOST_SAMPLES = 300_000


def stops_for(formula: Formula, values: Array | None, x: Array, end: float) -> Array:
    """For its variable at these `values`, or with None, for a formula in time alone."""

    def sampled(times: Array) -> Array:
        t = times[:, None, None]
        return formula.checked(t if values is None else values, x, t).reshape(times.size, -1)

    times = np.linspace(0, end, SAMPLES)
    kinks = formula.kinks("t", times, x=x)
    others = {"x": x} if values is None else {"x": x, formula.variable: values}
    times = _with_samples_at(formula.landmarks("t", times, **others), times)
    samples = sampled(times)
    while True:
        span = np.ptp(samples, axis=0).max()
        if not span > 1e-12 * np.abs(samples).max():
            return np.empty(0)
        changes = np.abs(np.diff(samples, axis=0)).max(axis=1) / span
        lengths = np.pad(np.diff(times), 1, "edge")
        # Beside a much shorter interval, what little changes may do so all at one end.
        abrupt = (lengths[1:-1] > 3 * np.minimum(lengths[:-2], lengths[2:])) & (changes > SLIGHT)
        if not (coarse := np.flatnonzero((changes > SWING / 2) | abrupt)).size:
            break
        _require_smooth(formula, times, coarse)
        middles = (times[coarse] + times[coarse + 1]) / 2
        times = np.insert(times, coarse + 1, middles)
        samples = np.insert(samples, coarse + 1, sampled(middles), axis=0)
    travel = np.r_[0.0, np.cumsum(changes)]
    # The first and the last bit of a change get stops too, so that no long step reaches into it.
    active = np.flatnonzero(changes * end / np.diff(times) > BRISK)
    regraded = np.flatnonzero(np.abs(np.diff(np.log2(lengths))) > 0.5)
    edges = np.union1d(np.setxor1d(active, active + 1), regraded)
    stops = times[np.union1d(travel.searchsorted(np.arange(0, travel[-1], SWING)), edges)]
    close = np.diff(stops) < end / FEWEST_STEPS
    return np.union1d(stops[np.r_[close, False] | np.r_[False, close]], kinks)


def _with_samples_at(landmarks: Array, times: Array) -> Array:
    """A lone landmark takes the place of the nearest sample, so that the spacing stays even."""
    nearest = np.rint(landmarks / times[1]).astype(int)
    inner = (nearest > 0) & (nearest < times.size - 1)
    merged = np.union1d(np.delete(times, nearest[inner]), landmarks)
    distinct = np.diff(merged, append=np.inf) > 10 * SHORTEST * times[-1]
    return np.r_[0.0, merged[distinct][1:]]


def _require_smooth(formula: Formula, times: Array, coarse: np.ndarray) -> None:
    lengths = np.diff(times)[coarse]
    if lengths.min() < SHORTEST * times[-1]:
        raise InputError(
            f"{formula.key} jumps at t = {times[coarse[lengths.argmin()]]:.6g}, or has a pole "
            "there: give the change a duration, as with tanh((t - start) / duration), or run a "
            "stage on each side of it"
        )
    if times.size > MOST_SAMPLES:
        raise InputError(
            f"{formula.key} swings to and fro many thousands of times in this run: check the units "
            "of time in it, or lower time.end"
        )
