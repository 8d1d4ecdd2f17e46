"""The unit of each quantity in a result, for a case with `unit_names`."""

import math
import re
from collections.abc import Mapping

type Units = Mapping[str, str]
"""A case's `unit_names`. Empty if it has none."""

_FORMS = {
    "{time}": "time end period time_reached crossing_times",
    "{length}": (
        "extension mean strain length1 length2 l1 l2 contour_length persistence_length "
        "mean_at_centre"
    ),
    "{force}": (
        "force stress transition_force stretch_modulus threshold_stress retreat_stress peak_force"
    ),
    "{force} {length}": (
        "work lost_work heat energy entropy free_energy viscous_loss wall_energy barrier_height "
        "driving_force"
    ),
    "{force} {length}/{time}": "dissipation viscous_dissipation phase_dissipation",
    "chain lengths/{time}": "velocity front_velocity front_speed",
    "{length}²": "covariance strain_variance min_strain_variance",
    "1/{length}": "density",
    "{force}/{length}": "k1 k2 stiffness",
    "{force} {time}/{length}": "drag",
}
FORMS = {name: form for form, names in _FORMS.items() for name in names.split()}


def _form(name: str) -> str:
    return FORMS.get(
        re.sub(r"^.*\.|^(path|leg|barrier)_\d+_|^main_|_(error|rms|sd)$", "", name), ""
    )


def unit(name: str, units: Units) -> str:
    """That of a column, a field or a case's key; "" if none is known."""
    return _form(name).format(**units) if units else ""


def factor(name: str, ratios: Mapping[str, float]) -> float:
    """By which that quantity grows if the numbers of each kind grow by these `ratios`."""

    def product(form: str) -> float:
        found = re.findall(r"\{(\w+)\}(²?)", form)
        return math.prod(ratios[kind] ** (2 if squared else 1) for kind, squared in found)

    above, _, below = _form(name).partition("/")
    return product(above) / product(below)


def with_unit(text: str, name: str, units: Units) -> str:
    """A label, with the unit of the quantity `name` in brackets."""
    return f"{text} ({found})" if (found := unit(name, units)) else text


def units_of(units: Units) -> dict[str, str]:
    """By name, for every quantity that has one."""
    return {name: unit(name, units) for name in FORMS}


def after(name: str, units: Units) -> str:
    """The unit with a space before it, to follow a printed value."""
    return f" {found}" if (found := unit(name, units)) else ""
