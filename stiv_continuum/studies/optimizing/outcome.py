"""What `optimize` returns, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.writing import as_toml, tables_are_plain
from stiv_continuum.machine.files import replacing, replacing_all
from stiv_continuum.results.folder import drawing, write_json
from stiv_continuum.results.pictures import in_any_format
from stiv_continuum.results.tables import format_table
from stiv_continuum.studies.display import optimum_html, optimum_table
from stiv_continuum.studies.varying.searched import Searched

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT, CASE = "optimum.json", "optimum.toml"
FILES = (REPORT, CASE, *in_any_format("optimum"))


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Searched):
    """The end of a search for the least work. `optimum["saved"]` is an entry of optimum.json.

    Attributes:
        report: the contents of optimum.json.
        case: with the best loading, ready to run.
        before: the run of the case's own loading, and `after` that of the best.
    """

    report: dict[str, Any]
    case: Case
    before: Result
    after: Result

    @property
    def work_before(self) -> float:
        """That of the case's own loading."""
        return self["work_before"]

    @property
    def work_after(self) -> float:
        """That of the best loading."""
        return self["work_after"]

    def _draw(self, path: Path | None) -> "Figure":
        from stiv_continuum.plots.optimum import draw_optimum

        return draw_optimum(self.before, self.after, self.report, path)

    def _repr_html_(self) -> str:
        return optimum_html(self.report, self.case.named_units)

    def __repr__(self) -> str:
        table = format_table(*optimum_table(self.report, self.case.named_units))
        ending = f"{self['status']} after {self['runs']:,} runs"
        return "\n".join([*(note.labelled for note in self.notes), table, ending])


def write_optimum(folder: Path, optimum: Optimum, plot: str) -> None:
    """Replace the files of an earlier one."""
    with replacing_all(folder, FILES) as successor:
        if tables_are_plain(optimum.case):
            with replacing(successor / CASE) as partial:
                partial.write_text(as_toml(optimum.case, optimum.converged), "utf-8")
        write_json(successor / REPORT, optimum.report)
    if plot:
        with drawing(folder):
            optimum.plot(folder / f"optimum.{plot}")
