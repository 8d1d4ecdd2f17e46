"""What the commands print."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from stiv_continuum.results.units import Units, after, with_unit

MOST_LEGS = 10

if TYPE_CHECKING:
    from stiv_continuum.api.result import Result
    from stiv_continuum.studies.fitting.outcome import Fit


@contextlib.contextmanager
def progress_display(shown: bool) -> Iterator[Callable[[float], None] | None]:
    """A bar on a terminal. Elsewhere, as under mpirun or in a log, a line for every tenth."""
    if not shown:
        yield None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Solving", total=1.0)
            yield lambda done: bar.update(task, completed=done)
    else:
        start, tenths = time.monotonic(), -1

        def show(done: float) -> None:
            nonlocal tenths
            if int(10 * done) > tenths:
                tenths = int(10 * done)
                print(
                    f"{done:4.0%}  {time.monotonic() - start:6.1f} s", file=sys.stderr, flush=True
                )

        yield show


def _cell(value: Any, digits: int = 7) -> str:
    return (
        "–" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)
    )


def _print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(_cell, row))
    Console(width=None if sys.stdout.isatty() else 1000, markup=False, highlight=False).print(table)


def print_result(result: "Result") -> None:
    """The warnings, the headline figures, and where the files are."""
    from stiv_continuum.results.fronts import main_legs

    summary, units = result.summary, result.unit_names
    for warning in result.advice:
        print(f"note: {warning}")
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
        fit = summary["front_fit"]
        print(
            f"front speed: {fit['speed']:.6g}{after('front_speed', units)} (fitted to "
            f"{fit['cells']} cells, rms residual {fit['residual']:.2g})"
        )
    elif not legs:
        print(f"no front: {summary['no_front_reason']}")
    if legs:
        print_legs(legs[:MOST_LEGS], units)
    if (others := len(result.front_legs) - len(legs[:MOST_LEGS])) > 0:
        print(f"other legs: {others}; see `stiv fronts {result.folder}`")
    report = result.folder and result.folder / "report.png"
    print(f"report: {report}" if report and report.exists() else f"result: {result.folder}")


def print_legs(legs: Sequence[dict[str, Any]], units: Units) -> None:
    """A line per leg."""
    _print_table(
        [
            "leg of front",
            with_unit("time", "time", units),
            "position",
            with_unit("velocity", "velocity", units),
            "growing phase",
        ],
        [
            [
                leg["front"],
                f"{leg['start']:.4g} to {leg['end']:.4g}",
                f"{leg['from']:.3f} to {leg['to']:.3f}",
                f"{leg['velocity']:+.5g} ± {_cell(leg['error'], 2)}",
                leg["growing_phase"],
            ]
            for leg in legs
        ],
    )


def print_convergence(report: dict[str, Any]) -> None:
    """The values of each run, and then what they extrapolate to."""
    _, (kind, sizes), *_ = report.items()
    quantities, units = report["quantities"], report.get("unit_names", {})
    header = [kind, *map(_cell, sizes)]
    _print_table(
        header, [[with_unit(name, name, units), *q["values"]] for name, q in quantities.items()]
    )
    _print_table(
        ["", "order", "extrapolated", "±", "time error", ""],
        [
            [
                with_unit(name, name, units),
                _cell(q["order"], 3),
                q["extrapolated"],
                _cell(q["error"], 2),
                _cell(q["time_error"], 2),
                q["verdict"],
            ]
            for name, q in quantities.items()
        ],
    )


def print_sweep(rows: list[dict[str, Any]], keys: Sequence[str], units: Units) -> None:
    """A line per run."""
    legs = [name for name in rows[0] if name.startswith("leg_") and name.endswith("velocity")]
    columns = [*keys, "front_speed", *legs[:3], "peak_force", "work", "status"]
    _print_table(
        [with_unit(name, name, units) for name in columns],
        [[row[name] for name in columns] for row in rows],
    )


def print_fit(fit: "Fit") -> None:
    """The warnings, a line per free key, and each file's residual."""
    for warning in fit.warnings:
        if warning.rstrip(".") not in fit["status"]:  # the error that follows says it
            print(f"note: {warning}")
    units = fit.case.named_units
    rows = [
        [
            with_unit(key, key, units),
            _cell(each["value"], 6),
            _cell(each["error"], 2),
            each["start"],
            each["status"],
        ]
        for key, each in fit.parameters.items()
    ]
    _print_table(["", "value", "standard error", "first guess", ""], rows)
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
        _print_table(
            ["", "largest difference", "relative", "in standard errors"],
            [
                [with_unit(quantity, quantity, units), *(_cell(v, 3) for v in row.values())]
                for quantity, row in rows.items()
            ],
        )
