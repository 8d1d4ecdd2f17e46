"""Lay a model's curve over a measured one that has no times: pull on pull, release on release."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array

REVERSAL = 0.25  # of the range: a smaller step back in measured data is noise


class Leg(NamedTuple):
    """Consecutive rows that move one way."""

    releasing: bool
    rows: slice


def legs(control: Array, reversal: float = REVERSAL) -> list[Leg]:
    """Cut where `control` turns back by more than `reversal` of its range. Legs share that row."""
    values, least = control.tolist(), reversal * np.ptp(control)
    turns, low, high, direction = [0], 0, 0, 0
    for row, value in enumerate(values):
        low, high = (row if value <= values[low] else low), (row if value >= values[high] else high)
        if direction >= 0 and values[high] - value > least:
            turns, low, direction = turns + [high] * abs(direction), row, -1
        elif direction <= 0 and value - values[low] > least:
            turns, high, direction = turns + [low] * abs(direction), row, 1
    stretches = pairwise([*turns, len(values) - 1])
    return [Leg(values[b] < values[a], slice(a, b + 1)) for a, b in stretches]


def matched_force(
    extension: Array, measured: list[Leg], model: tuple[Array, Array], modelled: list[Leg]
) -> tuple[Array, Array]:
    """The model's force at each measured `extension`, and how far that is beyond the model's.

    The nth pull is matched with the model's nth, or its last, and so is each release. Beyond its
    ends the model's curve goes on straight. Without such a leg, the force is NaN.
    """
    force, beyond = np.full((2, extension.size), np.nan)
    for releasing in (False, True):
        partners = [leg.rows for leg in modelled if leg.releasing == releasing]
        own = [leg.rows for leg in measured if leg.releasing == releasing]
        for index, rows in enumerate(own if partners else ()):
            part, way = partners[min(index, len(partners) - 1)], -1 if releasing else 1
            x, y, wanted = way * model[0][part], model[1][part], way * extension[rows]
            onward = np.r_[True, x[1:] > np.maximum.accumulate(x)[:-1]]  # it may lag at a turn
            x, y = x[onward], y[onward]
            excess = wanted - np.clip(wanted, x[0], x[-1])
            slopes = (np.diff(y) / np.diff(x))[[0, -1]] if x.size > 1 else np.zeros(2)
            force[rows] = np.interp(wanted, x, y) + excess * np.where(excess < 0, *slopes)
            beyond[rows] = np.abs(excess)
    return force, beyond
