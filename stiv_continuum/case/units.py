"""The units that a case names, and conversions into them. Pint is loaded only if one is needed."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt
from stiv_continuum.case.readers.names import unit_of

BOLTZMANN, AVOGADRO = 1.380649e-23, 6.02214076e23  # both exact in SI
SI = {"force": "N", "length": "m", "time": "s"}
_MISREAD = re.compile("[kMG]?bp|px|au|PN")  # Pint's printer's point, pixel, 1.5e11 m and 1e15 N
_WRITTEN = re.compile(r"(?:[^\W\d]|[ /*()·⋅.⁻])+")  # Pint passes over most other signs


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def in_si(unit: str, kind: str) -> float | None:
    """The size of a unit of force, length, time or energy. None if it is no such unit.

    An energy or a force per mole is taken per molecule.
    """
    if len(unit) > 40 or "**" in unit or "^" in unit or _MISREAD.fullmatch(unit):
        return None
    spelt, target = unit.replace("μ", "µ").replace("·", " "), SI.get(kind, "J")
    for per, count in (("", 1.0), ("/mol", AVOGADRO)):
        try:
            quantity = _registry().Quantity(1.0, spelt)
            if any(_registry().Unit(part).dimensionless for part, _ in quantity.unit_items()):
                return None  # such as a per cent sign, which Pint would take as a factor
            return float(quantity.to(target + per).magnitude) / count
        except Exception:  # Pint's parser raises many kinds
            continue
    return None


def size_of(names: dict[str, str], kind: str) -> float:
    """The case's unit of this kind, in SI."""
    if kind == "energy":
        return size_of(names, "force") * size_of(names, "length")
    size = in_si(names[kind], kind) if _WRITTEN.fullmatch(names[kind]) else None
    if size is None:
        example = {"force": "pN", "length": "nm", "time": "ms"}[kind]
        raise InputError(
            f'unit_names.{kind} is {names[kind]!r}: give a unit of {kind}, such as "{example}"'
        )
    return size


def ratios(old: dict[str, str], new: dict[str, str]) -> dict[str, float]:
    """By kind, the factor that takes a number in the `old` units to the `new` ones."""
    return {
        kind: 1.0 if old[kind] == new[kind] else size_of(old, kind) / size_of(new, kind)
        for kind in SI
    }


def inverse_temperature(names: dict[str, str], kelvin: float) -> float:
    """1/kT in the case's units."""
    return size_of(names, "energy") / (BOLTZMANN * kelvin)


def conversions(
    labels: Sequence[str], kinds: Sequence[str], names: dict[str, str], thermal: float
) -> tuple[list[float], list[Note]]:
    """A factor for each column, and notes. `thermal` is kT. Without unit `names`, all are 1."""
    factors, notes = [1.0] * len(labels), []
    for index, (label, kind) in enumerate(zip(labels, kinds, strict=True)):
        if not (names and kind and (unit := unit_of(label))):
            continue
        if kind == "energy" and unit.replace("_", "") in ("kT", "kBT"):
            factors[index] = thermal
        elif (size := in_si(unit, kind)) is not None:
            factors[index] = float(f"{size / size_of(names, kind):.14g}")
        else:
            notes.append(
                doubt(
                    Code.UNKNOWN_UNIT,
                    f"{unit!r} in {label!r} is no unit of {kind}, so it was not converted: set "
                    "scale.",
                )
            )
    return factors, notes
