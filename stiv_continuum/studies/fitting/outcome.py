"""What a fit returns, and its files."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.case.writing import as_toml, tables_are_plain
from stiv_continuum.machine.files import replacing, replacing_all
from stiv_continuum.results.folder import drawing, read_json, write_json
from stiv_continuum.results.migrations import upgraded_fit
from stiv_continuum.results.pictures import Plot, in_any_format, picture_format
from stiv_continuum.results.units import unit
from stiv_continuum.studies.fitting.experiments import Prediction
from stiv_continuum.studies.fitting.predicting import PredictedCurves, predict
from stiv_continuum.studies.fitting.verdict import Verdict
from stiv_continuum.studies.varying.parameters import Parameter
from stiv_continuum.studies.varying.searched import Searched

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT, CASE = "fit.json", "fitted.toml"
FILES = (REPORT, CASE, *in_any_format("fit"))
UNFINISHED = "interrupted"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Searched):
    """The end of a fit. `fit["parameters"]` is an entry of fit.json.

    Attributes:
        report: the contents of fit.json.
        case: the first file's experiment with the fitted values. Its [curves] has the others' keys.
        curves: for each file, `x`, `measured`, `model`, `model_error` and `residuals`.
        cases: for each file, its own experiment.
    """

    report: dict[str, Any]
    case: Case
    curves: list[Prediction]
    cases: Sequence[Case] = ()

    @classmethod
    def load(cls, folder: str | os.PathLike[str], case: Case | None = None) -> Self:
        """Open a stored fit, to predict with it. It has no `curves`, as it does not hold the data.

        Args:
            case: the one that was fitted, if it has a function, which no file can hold.
        """
        path = Path(folder)
        report = upgraded_fit(read_json(path / REPORT, "a fit"))
        if case is not None:
            return cls(
                report, case.replace({k: p["value"] for k, p in report["parameters"].items()}), []
            )
        if not (path / CASE).exists():
            raise InputError(
                f"{path} has no {CASE}: give the fitted case, as Fit.load(folder, case)"
            )
        names = [CASE, *_earlier_cases(path)]
        cases = [Case.load(path / name) for name in names if (path / name).exists()]
        return cls(report, cases[0], [], cases)

    @property
    def rms_residual(self) -> float:
        """Over the chosen rows of all curves."""
        return self["rms_residual"]

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """By free key: its `value`, `error`, `status`, `start` and `bounds`."""
        return self["parameters"]

    @property
    def covariance(self) -> Array:
        """Of the values, in the order of `parameters`. It is NaN for a key without an error."""
        errors = np.array([each["error"] for each in self.parameters.values()], float)
        return np.nan_to_num(np.array(self["correlation"], float)) * np.outer(errors, errors)

    def predict(self, case: Case) -> PredictedCurves:
        """The curves of another experiment, with the band that this fit's errors imply.

        The fitted values replace those in `case`. Under MPI every rank calls this.
        """
        return predict(case, self.parameters, self.covariance, self.case)

    def _draw(self, path: Path | None) -> "Figure":
        from stiv_continuum.plots.fits import draw_fit

        if not self.curves:
            raise InputError("a stored fit does not hold its data, so it cannot be drawn anew")
        return draw_fit(self.curves, self.parameters, self._heading(), self.case.named_units, path)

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
        name: as_toml(case, fit.converged) for name, case in cases.items() if tables_are_plain(case)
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
