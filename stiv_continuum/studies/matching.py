"""Lay a model's curve over a measured one that has no times: pull on pull, release on release."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum.studies.scatter import scatter

# A turn in measured data goes back by over this many times the noise, and this share of the range.
NOISE_MARGIN, LEAST_TURN = 10.0, 0.01
CLEAR_TURN = 0.25  # of the range: no filtered noise is taken to go back this far
LONGEST_LAG = 30  # rows, which is longer than the filters of instruments
MOST_ROWS = 50_000  # that are searched for turns


class Leg(NamedTuple):
    """Consecutive rows that move one way."""

    releasing: bool
    rows: slice


def legs(control: Array, reversal: float | None = None) -> list[Leg]:
    """Cut where `control` turns back by more than `reversal` of its range. Legs share that row.

    By default, a turn must stand well above the noise.
    """
    span = float(np.ptp(control))
    least = (reversal or LEAST_TURN) * span
    if reversal is None:
        # A lag of several rows sees filtered noise too, but also the turns of short cycles.
        filtered = NOISE_MARGIN * scatter(control, min(control.size // 100, LONGEST_LAG))
        least = max(least, NOISE_MARGIN * scatter(control), min(filtered, CLEAR_TURN * span))
    stride = control.size // MOST_ROWS + 1
    values = control[::stride].tolist()
    turns, low, high, direction = [0], 0, 0, 0
    for row, value in enumerate(values):
        low, high = (row if value <= values[low] else low), (row if value >= values[high] else high)
        if direction >= 0 and values[high] - value > least:
            turns, low, direction = turns + [high] * abs(direction), row, -1
        elif direction <= 0 and value - values[low] > least:
            turns, high, direction = turns + [low] * abs(direction), row, 1
    stretches = pairwise([*(stride * turn for turn in turns), control.size - 1])
    return [Leg(bool(control[b] < control[a]), slice(a, b + 1)) for a, b in stretches]


class Match(NamedTuple):
    """For each measured row. All are NaN where the model has no such leg."""

    values: Array
    slopes: Array
    beyond: Array
    """How far the row is beyond the model's range, where its curve is continued straight."""


def matched(
    places: Array, measured: list[Leg], model: tuple[Array, Array], modelled: list[Leg]
) -> Match:
    """The `model`'s curve (x, y) at each of the measured `places` in x.

    The nth pull is matched with the model's nth, or its last, and so is each release.
    """
    found = Match(*np.full((3, places.size), np.nan))
    for releasing in (False, True):
        partners = [leg.rows for leg in modelled if leg.releasing == releasing]
        own = [leg.rows for leg in measured if leg.releasing == releasing]
        for index, rows in enumerate(own if partners else ()):
            part, way = partners[min(index, len(partners) - 1)], -1 if releasing else 1
            x, y, wanted = way * model[0][part], model[1][part], way * places[rows]
            onward = np.r_[True, x[1:] > np.maximum.accumulate(x)[:-1]]  # it may lag at a turn
            x, y = x[onward], y[onward]
            excess = wanted - np.clip(wanted, x[0], x[-1])
            slopes = np.interp(wanted, x, np.gradient(y, x)) if x.size > 1 else 0 * wanted
            found.values[rows] = np.interp(wanted, x, y) + excess * slopes
            found.slopes[rows], found.beyond[rows] = way * slopes, np.abs(excess)
    return found
