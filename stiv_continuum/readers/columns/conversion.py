"""From the units that a file states to those of the case."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt
from stiv_continuum.readers.recording import Channel
from stiv_continuum.readers.spellings import (
    THERMAL,
    dimensions_of,
    has_no_fixed_size,
    kind_of,
    powers,
)
from stiv_continuum.readers.units import SI, product_in_si, size_of

ANY = "force, length and time"
"""The kind of a column that may have any product of those as its unit."""
EXAMPLES = {"time": "ms", "length": "nm", "area": "nm^2", "force": "pN", "energy": "kJ/mol"}
EXAMPLES[ANY] = "pN/nm"


class CaseUnits(NamedTuple):
    """What a file's numbers are converted to."""

    names: dict[str, str]
    """`unit_names`. Without them nothing is converted."""
    thermal: float | None = None
    """kT, in those units."""

    def factor(self, unit: str, kind: str) -> float | None:
        """From a unit as it is written. None if that is no known unit of this kind."""
        if unit == self.names.get(kind):
            return 1.0
        thermal = self.thermal and self.thermal * size_of(self.names, "energy")
        size = _size(unit, kind, thermal)
        own = dimensions_of(unit) if kind == ANY else {kind: 1}
        if not (size and own) or (kind == ANY and own.keys() - SI.keys()):
            return None
        return _rounded(size / math.prod(size_of(self.names, k) ** n for k, n in own.items()))


class Conversion(NamedTuple):
    """For each column of a table."""

    factors: list[float]
    """1 where no unit was converted."""
    known: list[bool]
    """Whether its unit is stated and understood."""
    notes: list[Note]


def conversion(
    channels: Sequence[Channel],
    kinds: Sequence[str],
    units: CaseUnits,
    scale: Sequence[float] | None,
    key: str | None,
) -> Conversion:
    """A unit that is not understood is refused, unless there is a `scale`, under that `key`."""
    stated = [
        bool(units.names and kind and c.unit) for c, kind in zip(channels, kinds, strict=True)
    ]
    found = [
        units.factor(channel.unit, kind) if is_stated else 1.0
        for channel, kind, is_stated in zip(channels, kinds, stated, strict=True)
    ]
    if scale is None and None in found:
        place = found.index(None)
        raise _refusal(channels[place], kinds[place], units, found, key)
    notes = [
        doubt(
            Code.WRONG_SCALE,
            f"{key} replaces the conversion of units, and leaves {channel.label!r} as it is. To "
            f"convert it, give {given * factor:g} in place of {given:g}.",
        )
        for channel, factor, given in zip(channels, found, scale or (), strict=False)
        if factor not in (None, 1.0) and factor and abs(given) == 1
    ]
    known = [a and factor is not None for a, factor in zip(stated, found, strict=True)]
    return Conversion([factor or 1.0 for factor in found], known, notes)


def ratio(unit: str, wanted: str, kind: str) -> float | None:
    """From one written unit to another. None unless they are the same, or both are known."""
    if unit == wanted:
        return 1.0
    size, other = _size(unit, kind, None), _size(wanted, kind, None)
    return _rounded(size / other) if size and other else None


def _size(unit: str, kind: str, thermal: float | None) -> float | None:
    """In SI, as `thermal` is."""
    if unit.upper() == "SI":
        return 1.0
    if kind not in (kind_of(unit), ANY):
        return None
    factors = {each.name: power for each, power in (powers(unit) or {}).items()}
    if power := factors.pop(THERMAL, 0):
        return thermal and thermal**power * product_in_si(factors)
    return product_in_si(factors)


def _rounded(factor: float) -> float:
    """So that a power of ten is exact."""
    return float(f"{factor:.14g}")


def _refusal(
    channel: Channel, kind: str, units: CaseUnits, factors: list[float | None], key: str | None
) -> InputError:
    if has_no_fixed_size(channel.unit):
        fault, remedy = "has no fixed size", ""
    else:
        fault = f"is no known unit of {kind}"
        remedy = f"write one such as {EXAMPLES[kind]} in its place, or "
    if key is None:
        remedy += "save the numbers in the case's units"
    else:
        listed = ", ".join("?" if factor is None else f"{factor:.10g}" for factor in factors)
        own = units.names.get(kind) or f"{units.names['force']} {units.names['length']}"
        own = "the case's units" if kind == ANY else own
        remedy += f"set {key} = [{listed}], with its size in {own} for the ?"
    of = f" of {channel.name!r}" if channel.name else ""
    return InputError(f"the unit {channel.unit!r}{of} {fault}: {remedy}")
