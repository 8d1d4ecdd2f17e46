"""Random [terms], strong enough to matter and too weak to undo the wells."""

import re

from benchmarks.net.choices import Choices, Tables
from benchmarks.net.wells import Well

SPRING = (
    "a * x * (z - centre)**2",
    "a * (z - centre) * sin(3 * t / span)",
    "0.3 * a * (1 - x) * exp(-(z - centre)**2 / 2)",
    "0.3 * a * abs(z - centre - 0.3 * x)",
)
SUBSTRATE = ("b * r * t / span", "b * (r - anchor * x)**2", "b * cos(r + 2 * x)")


def draw_terms(pick: Choices, tables: Tables, well: Well) -> Tables:
    """The [terms] and their [parameters]."""
    springs = tables["springs"]
    terms: Tables = {}
    values = {"centre": well.centre, "span": tables["time"]["end"], "anchor": springs * well.centre}
    if pick.chance(0.5):
        terms["spring_energy"], values["a"] = (
            pick.one(*SPRING),
            well.stiffness * pick.factor(0.003, 0.05),
        )
    if pick.chance(0.5):
        terms["substrate_energy"] = pick.one(*SUBSTRATE)
        values["b"] = well.stiffness * pick.factor(0.01, 0.2) / springs**2
    if pick.chance(0.4):
        terms["drag_factor"], values["c"] = "1 + c * x", pick.between(-0.6, 2)
    if pick.chance(0.4):
        terms["temperature_factor"], values["d"] = "1 + d * t / span", pick.between(-0.4, 0.8)
    if tables.get("coupling", {}).get("stiffness") and pick.chance(0.5):
        terms["coupling_factor"], values["e"] = "1 + e * x", pick.between(-0.5, 1)
    if not terms or pick.chance(0.4):
        terms["internal_friction"] = pick.factor(0.1, 10)
    if pick.chance(0.1):
        terms["points"] = 24
    text = " ".join(value for value in terms.values() if isinstance(value, str))
    used = {name: value for name, value in values.items() if re.search(rf"\b{name}\b", text)}
    return {"terms": terms} | ({"parameters": used} if used else {})
