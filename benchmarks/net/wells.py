"""Random potentials, with their wells about 2 apart."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.net.choices import Choices, Tables


class Well(NamedTuple):
    """A [potential], and rough figures by which to choose the rest of a case."""

    table: Tables
    stiffness: float
    """The largest."""
    spinodal: float
    """The tension, above that of the transition, which takes the barrier away."""
    centre: float = 0.0
    tension: float = 0.0
    """That of the transition."""
    bistable: bool = True


def draw_well(pick: Choices, may_be_convex: bool) -> Well:
    """With a barrier from 2 to 60 kT."""
    barrier, ratio = pick.factor(2, 60), pick.factor(0.2, 5)
    if may_be_convex and pick.chance(0.08):
        harmonic = {"kind": "biquadratic", "k1": barrier, "l1": -0.5, "k2": barrier, "l2": 0.5}
        return Well(harmonic, barrier, barrier, centre=0.5, bistable=False)
    kind = pick.one(_two_state, _cusp, _quartic, _table)
    return kind(pick, barrier, ratio)


def draw_second_type(pick: Choices, first: Well) -> Tables:
    """A variant of the first, which takes its other keys from it, or a well of another kind."""
    if "k1" in first.table and first.bistable and pick.chance(0.7):
        return {"k1": first.table["k1"] * pick.between(1.05, 1.5)}
    return _quartic(pick, first.stiffness / 16 * pick.between(0.6, 1), 1.0).table


def _two_state(pick: Choices, barrier: float, ratio: float) -> Well:
    k2 = barrier / 2 * (1 + ratio**-0.5) ** 2 * pick.factor(1.3, 4)
    k1, tension = ratio * k2, barrier * pick.between(0, 2)
    table = {"kind": "two-state", "length1": 1 - tension / k1, "k1": k1}
    table |= {"length2": 3 - tension / k2, "k2": k2}
    table |= {"transition_force": tension, "barrier_height": barrier}
    return Well(table, max(k1, k2), 2 * barrier, centre=2.0, tension=tension)


def _cusp(pick: Choices, barrier: float, ratio: float) -> Well:
    l1 = 2 / (1 + math.sqrt(ratio))
    k1, k2 = 2 * barrier / l1**2, 2 * barrier / (2 - l1) ** 2 * pick.between(0.8, 1.2)
    table = {"kind": "biquadratic", "k1": k1, "l1": l1, "k2": k2, "l2": 2 - l1}
    return Well(table, max(k1, k2), 2 * barrier, centre=1 - l1)


def _quartic(pick: Choices, barrier: float, ratio: float) -> Well:
    skew = 0.1 * math.log(ratio)
    coefficients = [barrier * c for c in (1.0, -3 * skew, -2.0, skew, 1.0)]
    table: Tables = {"kind": "polynomial", "coefficients": coefficients}
    if pick.chance(0.1):
        table["barrier"] = pick.between(-0.1, 0.1)
    return Well(table, 16 * barrier, 1.5 * barrier, tension=-2 * skew * barrier)


def _table(pick: Choices, barrier: float, ratio: float) -> Well:
    z, skew = np.linspace(-3, 3, pick.whole(40, 90)), 0.3 * math.log(ratio)
    energy = barrier * (z**2 - 1) ** 2 * (1 + skew * np.tanh(2 * z)) / (1 + 0.5 * z**2)
    quantity = pick.one("force", "energy")
    values = np.gradient(energy, z, edge_order=2) if quantity == "force" else energy
    table: Tables = {"kind": "table", "quantity": quantity, "points": np.c_[z, values].tolist()}
    table["knots"] = pick.one("auto", "all", 12)
    if pick.chance(0.8):
        table["extrapolate"] = True
    if pick.chance(0.15):
        table["strain_range"] = [-2.8, 2.8]
    if pick.chance(0.1):
        table["barrier"] = pick.between(-0.1, 0.1)
    return Well(table, 10 * barrier, 1.3 * barrier)
