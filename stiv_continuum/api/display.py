"""What a notebook shows of a result."""

from collections.abc import Sequence
from typing import Any

from stiv_continuum.models import describe_model
from stiv_continuum.results.fronts import main_legs
from stiv_continuum.results.markup import Block, Table, shown, to_html, with_error
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import Units, with_unit

MOST_LEGS = 10


def result_html(result: StoredResult, legs: Sequence[dict[str, Any]]) -> str:
    """The headline figures, the main `legs` and the notes."""
    blocks: list[Block] = []
    if reason := result.summary.get("model_reason"):
        blocks.append(f"The model is {result.summary['model']}: {reason}")
    blocks.append(Table((), _figures(result)))
    if main := main_legs(legs)[:MOST_LEGS]:
        blocks.append(_legs(main, result.unit_names))
    elif reason := result.summary.get("no_front_reason"):
        blocks.append(f"No front: {reason}")
    if others := len(legs) - len(main):
        blocks.append(f"Other legs: {others}; see .front_legs")
    title = f"Result: {describe_model(result)}; {result.status}"
    return to_html(title, [*blocks, *result.advice])


def _figures(result: StoredResult) -> list[tuple[str, Any]]:
    """A run that has written no row yet has only a front speed, which is null."""
    figures: list[tuple[str, str, Any]] = []
    if result["time"].size:
        work_error = result.timeseries.get("work_error", [None])[-1]
        figures = [
            ("time reached", "time", result["time"][-1]),
            ("peak force", "force", result["force"].max()),
            ("work", "work", with_error(result["work"][-1], work_error)),
            ("lost work", "work", result.lost_work),
        ]
    figures.append(("front speed", "front_speed", result.front_speed))
    return [(with_unit(text, name, result.unit_names), value) for text, name, value in figures]


def _legs(legs: Sequence[dict[str, Any]], units: Units) -> Table:
    names = "time", "position", "velocity", "stress", "driving_force"
    header = ["leg of front", *(with_unit(name.replace("_", " "), name, units) for name in names)]
    rows = [
        [
            leg["front"],
            f"{shown(leg['start'], 3)} to {shown(leg['end'], 3)}",
            f"{leg['from']:.2f} to {leg['to']:.2f}",
            with_error(leg["velocity"], leg["error"]),
            leg["stress"],
            with_error(leg["driving_force"], leg["driving_force_error"]),
        ]
        for leg in legs
    ]
    return Table(header, rows)
