"""The [parameters] of a case: numbers, or profiles along the chain."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Note
from discrete_ref.terms.profiles import Parameter, Profile, as_parameter, standard_normal_field
from stiv_continuum.case import schema
from stiv_continuum.case.functions import sampled
from stiv_continuum.readers.columns.conversion import CaseUnits
from stiv_continuum.readers.columns.taking import rescaled
from stiv_continuum.readers.profiles import read_profile

FEWEST_SAMPLES = 4096  # of a function, so that elements of any degree find it smooth
ON_A_CENTRE = 0.01  # of a spring, as a table's x may have few digits


def read_parameter(
    name: str, given: Any, springs: Callable[[], int], units: CaseUnits, notes: list[Note]
) -> Parameter:
    """`springs` gives their number, which may take the reading of a mesh."""
    if isinstance(given, float | int):
        return float(given)
    key, count = f"parameters.{name}", springs()
    if isinstance(given, schema.NormalParameter):
        field = standard_normal_field(name, given.seed, count, given.correlation)
        return as_parameter(name, field._replace(values=given.mean + given.sd * field.values))
    if callable(given):
        parts = 2 * count * -(-FEWEST_SAMPLES // (2 * count))  # so each mass and centre is one
        x = np.linspace(0, 1, parts + 1)
        return as_parameter(name, Profile(sampled(given, key, x), x))
    if isinstance(given, list):
        rows = np.reshape(given, (-1, 1))
    elif given.points is not None:
        rows = rescaled(np.reshape(given.points, (-1, 2)), given)
    else:
        found = read_profile(name, Path(given.file), given, units)
        key, rows = f"{key}: {given.file}, from line {found.lines.min()} on,", found.values
        notes += found.notes
    return as_parameter(name, _profile(key, rows, count))


def is_per_spring(given: Any) -> bool:
    """Whether it is plain from the case that a parameter has a value for each spring."""
    is_noise = isinstance(given, schema.NormalParameter) and given.sd and not given.correlation
    return isinstance(given, list) or bool(is_noise)


def _profile(key: str, rows: Array, springs: int) -> Profile:
    places, values = rows[:, 0], rows[:, -1].copy()
    is_numbered = len(rows) > 2 and places[0] in (0, 1) and not (places % 1).any()
    if rows.shape[1] == 1 or (is_numbered and np.diff(places).min() == 1):
        if rows.shape[1] == 2 and (skips := np.flatnonzero(np.diff(places) != 1)).size:
            raise InputError(
                f"{key} has a gap after spring {places[skips[0]]:g}: give a row for each spring, "
                "or rows of x from 0 to 1"
            )
        if len(rows) != springs:
            raise InputError(
                f"{key} has {len(rows):,} values, but the chain has {springs:,} springs: give one "
                "for each, or set springs"
            )
        return Profile(values)
    if not len(rows) or (np.diff(places) <= 0).any():
        raise InputError(f"{key} needs rows whose x increases: sort them, and keep one for each x")
    if len(rows) == springs and np.abs(places * springs - 0.5 - range(springs)).max() < ON_A_CENTRE:
        return Profile(values)
    reach = (0.5 + ON_A_CENTRE) / springs
    if places[0] > reach or places[-1] < 1 - reach:
        low, high = (0.0, places[0]) if places[0] > reach else (places[-1], 1.0)
        raise InputError(
            f"{key} has a gap from x = {low:g} to {high:g}: its rows must cover the chain, from 0 "
            "at the fixed end to 1"
        )
    if places[0] < -reach or places[-1] > 1 + reach:
        raise InputError(
            f"{key} runs from x = {places[0]:g} to {places[-1]:g}, but the chain is [0, 1]: map it "
            "there with scale and offset"
        )
    return Profile(values, places.copy())
