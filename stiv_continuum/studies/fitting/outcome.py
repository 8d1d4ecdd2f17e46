"""What a fit returns, and its files."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from discrete_ref.notes import Note
from stiv_continuum.api.case import Case
from stiv_continuum.machine.files import printable, replacing, replacing_all
from stiv_continuum.results.folder import drawing, write_json
from stiv_continuum.results.notes import read_notes
from stiv_continuum.results.pictures import Plot, in_any_format, picture_format
from stiv_continuum.results.units import unit
from stiv_continuum.studies.fitting.experiments import Prediction
from stiv_continuum.studies.fitting.parameters import Parameter
from stiv_continuum.studies.fitting.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT, CASE = "fit.json", "fitted.toml"
FILES = (REPORT, CASE, *in_any_format("fit"))
UNFINISHED = "interrupted"
_NUMBERS = re.compile(r"\[\n([-+\d\s.,e]+)\]")  # a list of them, which fits on one line


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The end of a fit. `fit["parameters"]` is an entry of fit.json.

    Attributes:
        report: the contents of fit.json.
        case: the first file's experiment with the fitted values. Its [curves] has the others' keys.
        curves: for each file, `x`, `measured`, `model` and `residuals`.
        cases: for each file, its own experiment.
    """

    report: dict[str, Any]
    case: Case
    curves: list[Prediction]
    cases: Sequence[Case] = ()

    def __getitem__(self, key: str) -> Any:
        return self.report[key]

    @property
    def converged(self) -> bool:
        """Whether the search ended at a minimum that describes the data."""
        return self["converged"]

    @property
    def rms_residual(self) -> float:
        """Over the chosen rows of all curves."""
        return self["rms_residual"]

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """By free key: its `value`, `error`, `status`, `start` and `bounds`."""
        return self["parameters"]

    @property
    def notes(self) -> list[Note]:
        """What a reader should know, each with its `code`, its `text` and whether it `doubts`."""
        return read_notes(self.report)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure | None":
        """Draw data, model and residuals into a file. Without a `path`, return the figure."""
        from stiv_continuum.plots.fits import draw_fit

        path = None if path is None else Path(path)
        figure = draw_fit(self.curves, self._heading(), self.case.named_units, path)
        return figure if path is None else None

    def _heading(self) -> str:
        outcome = "converged" if self.converged else "NOT converged"
        return f"{self.case.model} fit, {outcome}: rms residual {self.rms_residual:.4g}"

    def _repr_html_(self) -> str:
        from stiv_continuum.studies.display import fit_html

        return fit_html(self.report, self.case.named_units)

    def __repr__(self) -> str:
        lines, width = [self._heading()], max(map(len, self.parameters))
        for key, each in self.parameters.items():
            error = f"({each['status']})" if each["error"] is None else f"± {each['error']:.2g}"
            lines.append(f"  {key:{width}}  {each['value']:12.6g} {error}")
        return "\n".join(lines)


def describe_parameters(
    parameters: list[Parameter], case: Case, verdict: Verdict | None
) -> dict[str, Any]:
    """The entries `parameters` and `correlation`. A failed search has no verdict, and no errors."""
    rows, known = {}, list[int]()
    for index, each in enumerate(parameters):
        value, error, status = case.value(each.key), None, "not converged"
        if verdict and verdict.bound[index]:
            status = f"at its {'high' if verdict.bound[index] > 0 else 'low'} bound"
        elif verdict and verdict.undetermined[index]:
            status = "undetermined"
        elif verdict:
            error = float(verdict.covariance[index, index] ** 0.5 * (value if each.positive else 1))
            status, known = "fitted", [*known, index]
        bounds = [edge if np.isfinite(edge) else None for edge in (each.low, each.high)]
        rows[each.key] = {"value": value, "error": error, "status": status}
        rows[each.key] |= {"start": each.start, "bounds": bounds}
        if case.unit_names:
            rows[each.key]["unit"] = unit(each.key, case.named_units)
    correlation: list[list[Any]] = [[None] * len(rows) for _ in rows]
    for i in known:
        for j in known:
            if verdict and (size := verdict.covariance[i, i] * verdict.covariance[j, j]):
                correlation[i][j] = float(verdict.covariance[i, j] / size**0.5)
    return {"parameters": rows, "correlation": correlation}


def write_fit(folder: Path, fit: Fit, plot: Plot) -> None:
    """Replace the files of an earlier fit."""
    cases = {CASE: fit.case} | {f"fitted-{n}.toml": case for n, case in enumerate(fit.cases[1:], 2)}
    texts = {
        name: _as_toml(case, fit.converged)
        for name, case in cases.items()
        if tables_are_plain(case)
    }
    with replacing_all(folder, [*FILES, *_earlier_cases(folder)]) as successor:
        for name, text in texts.items():
            with replacing(successor / name) as partial:
                partial.write_text(text, "utf-8")
        write_json(successor / REPORT, fit.report)
    if plot:
        with drawing(folder):
            fit.plot(folder / f"fit.{picture_format(plot)}")


def write_unfinished(folder: Path, fit: Fit, plot: Plot) -> Path:
    """The same for an interrupted search, but beside an earlier fit. Return where it is."""
    place = folder / UNFINISHED if (folder / REPORT).exists() else folder
    place.mkdir(exist_ok=True)
    write_fit(place, fit, plot)
    return place


def _earlier_cases(folder: Path) -> list[str]:
    """The numbered case files that the fit in `folder` wrote."""
    try:
        count = len(json.loads((folder / REPORT).read_bytes())["curves"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [f"fitted-{number}.toml" for number in range(2, count + 1)]


def _as_toml(case: Case, converged: bool) -> str:
    tables = case.model_dump(exclude_defaults=True, exclude_none=True)
    for name in tables.keys() & {"potential", "loading", "initial", "device"}:
        # A default kind must be stated too, or the other keys might imply another.
        tables[name] = {"kind": getattr(case, name).kind} | tables[name]
    text = tomli_w.dumps({"format_version": 1, "model": case.model} | tables, indent=2)
    text = _NUMBERS.sub(lambda found: f"[{' '.join(found[1].split()).rstrip(',')}]", text)
    return (
        text if converged else f"# The search did NOT converge: these are its best values.\n{text}"
    )


def tables_are_plain(case: Case) -> bool:
    """Whether a case file can hold the case, which it cannot if that has a function.

    Nor can TOML hold the name of a file that is not UTF-8.
    """
    text = json.dumps(tables := case.resolved(), ensure_ascii=False)
    return tables == case.model_dump(exclude_none=True) and printable(text) == text
