"""The units that a case names, and their sizes. Pint is loaded only if one is needed."""

import math
import re
from functools import cache
from typing import Any

from discrete_ref.errors import InputError

BOLTZMANN, AVOGADRO = 1.380649e-23, 6.02214076e23  # both exact in SI
SI = {"force": "N", "length": "m", "time": "s"}
_MISREAD = re.compile("[kMG]?bp|px|au|PN")  # Pint's printer's point, pixel, 1.5e11 m and 1e15 N
_WRITTEN = re.compile(r"(?:[^\W\d]|[ /*()·⋅.⁻])+")  # Pint passes over most other signs


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _in_si(unit: str, kind: str) -> float | None:
    """The size of a unit of force, length or time. None if it is no such unit.

    A force per mole is taken per molecule.
    """
    if len(unit) > 40 or "**" in unit or "^" in unit or _MISREAD.fullmatch(unit):
        return None
    spelt, target = unit.replace("μ", "µ").replace("·", " "), SI[kind]
    for per, count in (("", 1.0), ("/mol", AVOGADRO)):
        try:
            quantity = _registry().Quantity(1.0, spelt)
            if any(_registry().Unit(part).dimensionless for part, _ in quantity.unit_items()):
                return None  # such as a per cent sign, which Pint would take as a factor
            return float(quantity.to(target + per).magnitude) / count
        except Exception:  # Pint's parser raises many kinds
            continue
    return None


def product_in_si(powers: dict[str, int]) -> float:
    """The size of a product of Pint's units. What is per mole is taken per molecule."""
    sizes = {name: _registry().Quantity(1.0, name).to_base_units().magnitude for name in powers}
    sizes["mole"] = AVOGADRO
    return math.prod(sizes[name] ** power for name, power in powers.items())


def size_of(names: dict[str, str], kind: str) -> float:
    """The case's unit of this kind, in SI."""
    if kind == "energy":
        return size_of(names, "force") * size_of(names, "length")
    if kind == "area":
        return size_of(names, "length") ** 2
    size = _in_si(names[kind], kind) if _WRITTEN.fullmatch(names[kind]) else None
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
