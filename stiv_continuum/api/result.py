"""What every model returns."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from stiv_continuum.models import describe_model
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(StoredResult):
    """A result folder in Python. `result["force"]` is a column of the time series."""

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure | None":
        """Draw the report into an image file. Without a `path`, return it as a figure."""
        from stiv_continuum.plots.report import draw_report

        figure = draw_report(self, None if path is None else Path(path))
        return figure if path is None else None

    def __repr__(self) -> str:
        parts = [describe_model(self), self.status]
        parts.append(f"front speed {self.front_speed:.6g}" if self.front_speed else "no front")
        if self["time"].size:
            parts.append(f"peak force {self['force'].max():.6g}, work {self['work'][-1]:.6g}")
        if self.summary.get("hopping_matters"):
            parts.append("hopping matters")
        if self.warnings:
            parts.append(f"{len(self.warnings)} in .warnings")
        return f"<Result: {'; '.join(parts)}>"
