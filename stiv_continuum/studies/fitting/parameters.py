"""The free keys of a fit, and the coordinates in which they are searched."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.case.keys import key_parts, with_numbered_elements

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


def free_parameters(case: Case, free: Sequence[str], bounds: Bounds) -> list[Parameter]:
    """Check the keys and their bounds. The case gives the first guesses."""
    keys = [with_numbered_elements(key) for key in free]
    if not keys:
        raise InputError("no key is free: give some, as in --free potential.k1,bath.drag")
    if len({key.lower() for key in keys}) < len(keys):
        raise InputError("--free repeats a key: give each once")
    limits = {with_numbered_elements(key).lower(): pair for key, pair in bounds.items()}
    if stray := limits.keys() - {key.lower() for key in keys}:
        raise InputError(f"{min(stray)} has bounds, but is not free: add it to --free")
    return [_parameter(case, key, *limits.get(key.lower(), (None, None))) for key in keys]


def _parameter(case: Case, key: str, low: float | None, high: float | None) -> Parameter:
    parts = key_parts(key)
    entry = parts[1] if parts[0] == "curves" else None
    start = case.for_curve(entry).value(".".join(parts[2:])) if entry else case.value(key)
    if start is None:
        raise InputError(f"{key} has no first guess: give it in the case, or with --set")
    if isinstance(start, list):
        raise InputError(f"{key} is a list: free one of its numbers, as in {key}.0")
    if isinstance(start, bool) or not isinstance(start, int | float):
        raise InputError(f"{key} is not a number, so it cannot be fitted")
    if parts[-1] == "seed":
        raise InputError(f"{key} only names a random draw, so it cannot be fitted: sweep over it")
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
