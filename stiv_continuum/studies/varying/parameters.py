"""The keys that a study varies, and the coordinates in which it does so."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.case.keys import key_parts, split_keys, with_numbered_elements

type Bounds = Mapping[str, tuple[float | None, float | None]]


class Parameter(NamedTuple):
    """A free key. Its coordinate is its value, or the logarithm of one that must be positive."""

    key: str
    start: float
    low: float
    high: float
    positive: bool
    whole: bool
    entry: str | None
    """The file's name in [curves], for a key of one file."""

    def coordinate(self, value: float) -> float:
        if not self.positive:
            return value
        return math.log(value) if value > 0 else -math.inf

    def value(self, coordinate: float) -> float:
        return math.exp(min(coordinate, 700.0)) if self.positive else float(coordinate)

    @property
    def size(self) -> float:
        """A large change of the coordinate; infinite if the start gives no hint."""
        natural = 1.0 if self.positive else abs(self.start) or math.inf
        return min(natural, self.coordinate(self.high) - self.coordinate(self.low))


def keys_in(keys: str | Sequence[str]) -> list[str]:
    """From a list, or from text with commas between them."""
    listed = split_keys(keys, ",") if isinstance(keys, str) else [*keys]
    for key in (key for key in listed if not isinstance(key, str)):
        raise InputError(f'{key!r} is no key: give text, as in "bath.drag"')
    return [with_numbered_elements(key) for key in listed if key.strip()]


def require_each_once(keys: Sequence[str], option: str) -> None:
    """There must be some."""
    if not keys:
        raise InputError(f"no key is free: give some, as in {option} potential.k1,bath.drag")
    if len({key.lower() for key in keys}) < len(keys):
        raise InputError(f"{option} repeats a key: give each once")


def number_at(case: Case, key: str) -> float:
    """The value of a key that can be varied."""
    parts = key_parts(key)
    own = parts[0] == "curves" and len(parts) > 1
    value = case.for_curve(parts[1]).value(".".join(parts[2:])) if own else case.value(key)
    if value is None:
        raise InputError(
            f"{key} has no value, and so no first guess: give it in the case, or with --set"
        )
    if isinstance(value, list):
        raise InputError(f"{key} is a list: name one of its numbers, as in {key}.0")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{key} is not a number, so it cannot be varied")
    if parts[-1] == "seed":
        raise InputError(f"{key} only names a random draw, so it has no slope: sweep over it")
    return value


def case_at(case: Case, parameters: Sequence[Parameter], point: Array) -> Case:
    """With the parameters at these coordinates."""
    values = {p: p.value(x) for p, x in zip(parameters, point, strict=True)}
    return case.replace({p.key: round(v) if p.whole else v for p, v in values.items()})


def between_whole_numbers(
    parameters: Sequence[Parameter], point: Array
) -> list[tuple[float, Array]]:
    """Weights and points that interpolate a count, so that it can be treated as real."""
    blend = [(1.0, point)]
    for index, parameter in enumerate(parameters):
        share, below = math.modf(parameter.value(point[index]))
        if parameter.whole and 1e-6 < share < 1 - 1e-6:
            here = np.arange(point.size) == index
            blend = [
                (weight * part, np.where(here, parameter.coordinate(count), corner))
                for weight, corner in blend
                for part, count in ((1 - share, below), (share, below + 1))
            ]
    return blend


def free_parameters(case: Case, keys: Sequence[str], bounds: Bounds) -> list[Parameter]:
    """Check the keys and their bounds. The case gives the first guesses."""
    require_each_once(keys, "--free")
    limits = {with_numbered_elements(key).lower(): pair for key, pair in bounds.items()}
    if stray := limits.keys() - {key.lower() for key in keys}:
        raise InputError(f"{min(stray)} has bounds, but is not free: add it to --free")
    return [_parameter(case, key, *limits.get(key.lower(), (None, None))) for key in keys]


def _parameter(case: Case, key: str, low: float | None, high: float | None) -> Parameter:
    parts = key_parts(key)
    entry = parts[1] if parts[0] == "curves" else None
    start = number_at(case, key)
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not (low <= start <= high and low < high):
        raise InputError(
            f"{key} starts at {start:g}, with bounds {low:g} to {high:g}: give a low bound below "
            "the high one, and a first guess between them"
        )
    whole = isinstance(start, int)
    try:
        case.replace({key: -abs(start) or -1}).for_curve(entry or "")
    except InputError:
        return Parameter(key, start, max(low, float(whole)), high, start > 0, whole, entry)
    return Parameter(key, start, low, high, False, whole, entry)
