"""What the commands print."""

import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from discrete_ref.notes import CAUSES_OF_A_MISFIT, Note
from stiv_continuum.results.tables import UNFOLDED, cell, format_table
from stiv_continuum.results.units import Units, after, with_unit

MOST_LEGS = 10

if TYPE_CHECKING:
    from stiv_continuum.api.result import Result
    from stiv_continuum.studies.fitting.outcome import Fit


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Folded to fit a terminal."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else UNFOLDED
    print(format_table(header, rows, width))


def print_notes(notes: Iterable[Note]) -> None:
    """A doubt is headed "warning", and a remark "note"."""
    for note in notes:
        print(note.labelled)


def print_choice(contents: Mapping[str, Any]) -> None:
    """The model, if a search chose it."""
    if reason := contents["model_reason"]:
        print(f"model: {contents['model']} ({reason})")


def print_result(result: "Result", picture: str) -> None:
    """The notes, the headline figures, and where the files are."""
    from stiv_continuum.results.fronts import main_legs

    summary, units = result.summary, result.unit_names
    print_choice(summary)
    print_notes(result.advice)
    print(f"{summary['steps']:,} steps in {summary['solve_seconds']:.3g} s")
    if "threshold_stress" in summary:
        advancing, retreating = summary["threshold_stress"], summary["retreat_stress"]
        unit = after("stress", units)
        print(
            f"threshold stress: {advancing:.7g}{unit} to advance, {retreating:.7g}{unit} to retreat"
        )
    if "wall_energy" in summary:
        energy = f"{summary['wall_energy']:.4g}{after('energy', units)}"
        print(f"a wall costs {energy}, and is {summary['wall_width']:.3g} springs wide")
    if units:
        print(f"peak force: {result['force'].max():.5g}{after('force', units)}", end="; ")
        print(f"work: {result['work'][-1]:.5g}{after('work', units)}")
    legs = main_legs(result.front_legs)
    if result.front_speed is not None and len(legs) < 2:
        fit, origin = summary["front_fit"], "of the main leg"
        if fit and fit["speed"] == result.front_speed:
            origin = f"fitted to {fit['cells']} cells, rms residual {fit['residual']:.2g}"
        print(f"front speed: {result.front_speed:.6g}{after('front_speed', units)} ({origin})")
    elif not legs:
        print(f"no front: {summary['no_front_reason']}")
    if legs:
        print_legs(legs[:MOST_LEGS], units)
    if (others := len(result.front_legs) - len(legs[:MOST_LEGS])) > 0:
        print(f"other legs: {others}; see `stiv fronts {result.folder}`")
    report = result.folder and result.folder / f"report.{picture}"
    print(f"report: {report}" if report and report.exists() else f"result: {result.folder}")


def print_legs(legs: Sequence[dict[str, Any]], units: Units) -> None:
    """A line per leg."""
    counts = ["growing_phase", *["barrier"] * any("barrier" in leg for leg in legs)]
    print_table(
        [
            "leg of front",
            with_unit("time", "time", units),
            "position",
            with_unit("velocity", "velocity", units),
            with_unit("stress", "stress", units),
            with_unit("driving force", "driving_force", units),
            *(name.replace("_", " ") for name in counts),
        ],
        [
            [
                leg["front"],
                f"{leg['start']:.4g} to {leg['end']:.4g}",
                f"{leg['from']:.3f} to {leg['to']:.3f}",
                f"{leg['velocity']:+.5g} ± {cell(leg['error'], 2)}",
                cell(leg["stress"], 4),
                _with_error(leg["driving_force"], leg["driving_force_error"]),
                *(leg[name] for name in counts),
            ]
            for leg in legs
        ],
    )


def _with_error(value: float | None, error: float | None) -> str:
    return cell(value, 4) if error is None else f"{cell(value, 4)} ± {cell(error, 2)}"


def print_sweep(
    rows: list[dict[str, Any]], keys: Sequence[str], units: Units, chosen: bool
) -> None:
    """A line per run, with its model if that was `chosen`."""
    from stiv_continuum.results.fronts import front_columns

    legs = [name for name in rows[0] if name.startswith("leg_") and name.endswith("velocity")]
    fronts = front_columns(rows)
    if all(row["main_velocity"] is None for row in rows):
        fronts = []
    columns = [*keys, "front_speed", *fronts, *(legs[:3] if len(legs) > 1 else ())]
    columns += ["peak_force", "work", "status"]
    if chosen and "model" not in keys:
        columns.append("model")
    if any(row["doubts"] for row in rows):
        columns.append("doubts")
    print_table(
        [with_unit(name, name, units) for name in columns],
        [[row[name] for name in columns] for row in rows],
    )


def print_averages(rows: list[dict[str, Any]], keys: Sequence[str], units: Units) -> None:
    """A line for each set of values of the `keys`, with the means and their standard errors."""
    from stiv_continuum.results.fronts import front_columns

    names = [*front_columns(rows), "peak_force", "work"]
    names = [name for name in names if any(row[name] is not None for row in rows)]
    counts = ["runs", "front_runs"] if any(row["front_runs"] for row in rows) else ["runs"]
    print_table(
        [with_unit(name, name, units) for name in (*keys, *counts, *names)],
        [
            [row[key] for key in (*keys, *counts)]
            + [_with_error(row[name], row[f"{name}_error"]) for name in names]
            for row in rows
        ],
    )


def print_fit(fit: "Fit") -> None:
    """The notes, a line per free key, and each file's residual."""
    print_choice(fit.report)
    print_notes(note for note in fit.notes if fit.converged or note.code not in CAUSES_OF_A_MISFIT)
    units = fit.case.named_units
    rows = [
        [
            with_unit(key, key, units),
            cell(each["value"], 6),
            cell(each["error"], 2),
            each["start"],
            each["status"],
        ]
        for key, each in fit.parameters.items()
    ]
    print_table(["", "value", "standard error", "first guess", ""], rows)
    for curve in fit["curves"]:
        print(
            f"{curve['file']}: rms residual of the "
            f"{with_unit(curve['residual'], curve['residual'], units)} {curve['rms_residual']:.4g} "
            f"over {curve['rows']:,} rows, {curve['residual_over_noise']:.2g} times the noise"
        )
    if len(fit["curves"]) > 1:
        count = sum(curve["rows"] for curve in fit["curves"])
        print(f"rms residual of the {fit['residual']}: {fit.rms_residual:.4g}, over {count:,} rows")


def print_comparison(
    names: Sequence[str], differences: Sequence[dict[str, Any]], units: Units
) -> None:
    """A table for each result after the first."""
    for name, rows in zip(names[1:], differences, strict=True):
        print(f"{name} against {names[0]}")
        if not rows:
            print("  no row is at an extension of that result: check data.scale and data.offset")
            continue
        print_table(
            ["", "largest difference", "relative", "in standard errors"],
            [
                [with_unit(quantity, quantity, units), *(cell(v, 3) for v in row.values())]
                for quantity, row in rows.items()
            ],
        )
