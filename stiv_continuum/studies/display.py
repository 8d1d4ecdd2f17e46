"""What a notebook shows of each study."""

from collections.abc import Mapping, Sequence
from typing import Any

from discrete_ref.notes import Note
from stiv_continuum.results.markup import Block, Picture, Table, shown, to_html, with_error
from stiv_continuum.results.notes import read_notes
from stiv_continuum.results.units import Units, with_unit

SWEPT = "front_speed", "main_velocity", "main_stress", "main_driving_force", "peak_force", "work"


def fit_html(report: Mapping[str, Any], units: Units) -> str:
    """A row per free key, a row per file, and the notes, from the contents of fit.json."""
    keys = [
        [with_unit(key, key, units), p["value"], shown(p["error"], 2), p["start"], p["status"]]
        for key, p in report["parameters"].items()
    ]
    files = [
        [
            curve["file"],
            f"{curve['rows']:,}",
            with_unit(curve["residual"], curve["residual"], units),
            shown(curve["rms_residual"], 3),
            shown(curve["residual_over_noise"], 2),
        ]
        for curve in report["curves"]
    ]
    blocks: list[Block] = []
    if reason := report["model_reason"]:
        blocks.append(f"The model is {report['model']}: {reason}")
    blocks += [
        Table(["key", "value", "standard error", "first guess", "status"], keys),
        Table(["file", "rows", "residual of", "rms", "over the noise"], files),
    ]
    outcome = "converged" if report["converged"] else f"NOT converged, as {report['status']}"
    return to_html(f"Fit: {report['model']}; {outcome}", [*blocks, *read_notes(report)])


def sweep_html(rows: Sequence[Mapping[str, Any]], varied: Sequence[str], units: Units) -> str:
    """A row per run. A run's notes are given by their codes, as in sweep.csv."""
    columns = [*varied, *SWEPT, "status"]
    if len({row["model"] for row in rows} - {None}) > 1 and "model" not in varied:
        columns.append("model")
    columns += [name for name in ("doubts", "notes") if any(row[name] for row in rows)]
    header = [with_unit(name, name, units) for name in columns]
    table = Table(header, [[row[name] for name in columns] for row in rows])
    return to_html(f"Sweep of {', '.join(varied)}", [table])


def sensitivity_table(rows: Sequence[Mapping[str, Any]], units: Units) -> Table:
    """Each quantity and its value stand in the first of its rows."""
    lines, named = [], set()
    for row in rows:
        name = row["quantity"]
        opening = ["", ""] if name in named else [with_unit(name, name, units), shown(row["value"])]
        named.add(name)
        slopes = (row["log_derivative"], row["log_error"]), (row["derivative"], row["error"])
        key = with_unit(row["key"], row["key"], units)
        lines.append([*opening, key, *(with_error(*slope) for slope in slopes)])
    return Table(["quantity", "value", "key", "d ln/d ln", "derivative"], lines)


def sensitivity_html(
    rows: Sequence[Mapping[str, Any]], model: str, units: Units, notes: Sequence[Note]
) -> str:
    """That table, and the notes."""
    return to_html(f"Sensitivities by {model}", [sensitivity_table(rows, units), *notes])


def optimum_table(report: Mapping[str, Any], units: Units) -> Table:
    """The works by the model and by its check, from the contents of optimum.json."""
    names = "work_before", "work_after", "saved"
    rows = [[report["model"], *(shown(report[name], 7) for name in names)]]
    if check := report["check"]:
        works = (with_error(check[name], check[f"{name}_error"] or None) for name in names)
        rows.append([f"{check['model']} (the check)", *works])
    settles = report["case"]["device"]["kind"] == "force"
    words = "work before", "work after", "saved, once settled" if settles else "saved"
    header = (with_unit(each, "work", units) for each in words)
    return Table(["model", *header], rows)


def optimum_html(report: Mapping[str, Any], units: Units) -> str:
    """That table, and the notes."""
    outcome = "converged" if report["converged"] else f"NOT converged, as {report['status']}"
    title = f"Least work: {outcome}; {report['runs']:,} runs"
    return to_html(title, [optimum_table(report, units), *read_notes(report)])


def comparison_html(
    differences: Sequence[Mapping[str, Mapping[str, float | None]]],
    names: Sequence[str],
    units: Units,
    notes: Sequence[Note],
    overlay: bytes,
) -> str:
    """A table for each of `names` after the first, the notes, and the `overlay`, which is a PNG."""
    header = ["", "largest difference", "relative", "in standard errors"]
    blocks: list[Block] = []
    for name, quantities in zip(names[1:], differences, strict=False):
        rows = [
            [with_unit(key.replace("_", " "), key, units), *(shown(v, 3) for v in row.values())]
            for key, row in quantities.items()
        ]
        nothing = "No row is at an extension of that result: check data.scale and data.offset."
        blocks += [f"{name} against {names[0]}", Table(header, rows) if rows else nothing]
    return to_html("Comparison", [*blocks, *notes, Picture(overlay, "The results overlaid")])
