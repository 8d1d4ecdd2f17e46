"""The free energy g(p) of each well at a tension. Its mean length is −g′, and its compliance −g″.

A "species" is one well of one type: its number is 2·type + phase, with the phase 0 or 1. The last
species is all the device's elastic links together.
"""

from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.coupled.ridge import Ridge
from discrete_ref.isotension.springs import one_side
from discrete_ref.system import SpringChain

TERMS = 5  # g is a quartic between two knots
ENERGY_ERROR = 1e-4  # in kT: the most that one interval of the table may add to g
MOST_HALVINGS = 10
# A vanished well would be a hard wall, against which a set length drives the tension without
# bound. So it keeps this share of its compliance, for the moment until the spring slides out.
LEAST_COMPLIANCE = 0.01


class Wells(NamedTuple):
    """Beyond its ends the table goes on with constant compliances."""

    knots: Array
    origins: Array
    """Of each interval: there is one more than there are knots."""
    coefficients: Array
    """[interval, species, power of (p − origin)]"""
    entropy: Array
    """T·S as [knot, species]"""

    @classmethod
    def of(cls, system: SpringChain, ridges: list[Ridge | None], span: Array) -> "Wells":
        """For tensions within `span`."""
        anchor = reference_tension(ridges)
        knots = np.union1d(np.linspace(span.min(), span.max(), 64), [anchor])
        rows = _moments(system, ridges, knots)
        middles = (knots[1:] + knots[:-1]) / 2
        for _ in range(MOST_HALVINGS):
            found, places = _moments(system, ridges, middles), knots.searchsorted(middles)
            widths = knots[places] - knots[places - 1]
            miss = np.abs(
                scipy.interpolate.PchipInterpolator(knots, rows[0])(middles) - found[0]
            ).max(axis=1)
            rough = system.beta * miss * widths > ENERGY_ERROR
            knots, rows = np.insert(knots, places, middles), np.insert(rows, places, found, axis=1)
            if not rough.any():
                break
            middles = np.sort((middles + np.outer([-0.25, 0.25], widths))[:, rough].ravel())
        length, energy, entropy = rows
        free_energy = energy - entropy - knots[:, None] * length
        first = int(knots.searchsorted(anchor))
        length = _never_stalling(knots, length, first, least_compliances(system, ridges))
        coefficients = _integrated(knots, length, first, free_energy[first])
        return cls(knots, np.r_[knots[0], knots], coefficients, entropy)

    def at(self, tensions: Array) -> Array:
        """g, the mean length and the compliance, each as [tension, species]."""
        out = np.empty((3, tensions.size, self.coefficients.shape[1]))
        _tabulate(self, np.ascontiguousarray(tensions), out)
        return out


def reference_tension(ridges: list[Ridge | None]) -> float:
    """The mean of the types' transition forces."""
    return float(np.mean([ridge.phases.tension for ridge in ridges if ridge]))


def _moments(system: SpringChain, ridges: list[Ridge | None], tensions: Array) -> Array:
    """Length, energy and T·S, each as [tension, species]. The wells meet at the barrier's top."""
    whole, columns = system.isotension().at(tensions), []
    unconfined = np.array([whole.strain, whole.energy, whole.entropy])
    for kind, ridge in enumerate(ridges):
        for well in (1, 2):
            if ridge is None:
                columns.append(unconfined[:, :, kind])
                continue
            side = one_side(system.types[kind], system.beta, tensions, ridge.top(tensions), well)
            columns.append(np.array([side.strain, side.energy, side.entropy]))
    return np.stack([*columns, unconfined[:, :, len(ridges) :].sum(axis=2)], axis=-1)


def least_compliances(system: SpringChain, ridges: list[Ridge | None]) -> Array:
    """Of each species."""
    least = np.zeros(2 * len(ridges) + 1)
    for kind, ridge in enumerate(ridges):
        if ridge is None:
            continue
        for phase in (0, 1):
            state = system.isotension(phase + 1).at(ridge.phases.tension)
            least[2 * kind + phase] = LEAST_COMPLIANCE * system.beta * state.variance[kind]
    return least


def _never_stalling(knots: Array, length: Array, anchor: int, least: Array) -> Array:
    """With at least those slopes, in first wells above the `anchor` and second wells below."""
    excess, is_first = (knots - knots[anchor])[:, None], np.arange(least.size) % 2 == 0
    ramp = least * np.where(is_first, np.maximum(excess, 0), np.minimum(excess, 0))
    level = length - ramp
    level[anchor:] = np.maximum.accumulate(level[anchor:])
    level[anchor::-1] = np.minimum.accumulate(level[anchor::-1])
    return level + ramp


def _integrated(knots: Array, length: Array, anchor: int, value: Array) -> Array:
    """The coefficients of g = −∫length dp, which has this `value` at the knot `anchor`."""
    integral = scipy.interpolate.PchipInterpolator(knots, -length).antiderivative()
    shift = value - integral(knots[anchor])
    slopes = np.diff(length, axis=0) / np.diff(knots)[:, None]
    coefficients = np.zeros((knots.size + 1, length.shape[1], TERMS))
    coefficients[1:-1] = integral.c[::-1].transpose(1, 2, 0)
    for end in (0, -1):
        coefficients[end, :, :3] = np.c_[integral(knots[end]), -length[end], -slopes[end] / 2]
    coefficients[:, :, 0] += shift
    return coefficients


@inlined
def interval_of(wells: Wells, tension: float) -> int:
    """By bisection."""
    low, high = 0, wells.knots.size
    while low < high:
        middle = (low + high) >> 1
        if wells.knots[middle] <= tension:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def well_at(
    wells: Wells, interval: int, species: int, tension: float
) -> tuple[float, float, float]:
    """g, the mean length and the compliance."""
    x, value, slope, half_curvature = tension - wells.origins[interval], 0.0, 0.0, 0.0
    for power in range(TERMS - 1, -1, -1):
        half_curvature = half_curvature * x + slope
        slope = slope * x + value
        value = value * x + wells.coefficients[interval, species, power]
    return value, -slope, -2 * half_curvature


@kernel
def _tabulate(wells: Wells, tensions: Array, out: Array) -> None:
    for i in range(tensions.size):
        interval = interval_of(wells, tensions[i])
        for species in range(out.shape[2]):
            found = well_at(wells, interval, species, tensions[i])
            out[0, i, species], out[1, i, species], out[2, i, species] = found
