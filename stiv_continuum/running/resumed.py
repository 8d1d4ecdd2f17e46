"""The run that is to be resumed, and whether a case may resume it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS
from stiv_continuum.models.resuming import without_dropped_keys
from stiv_continuum.results import checkpoint
from stiv_continuum.results.folder import SERIES
from stiv_continuum.results.series import read_series
from stiv_continuum.results.summary import read_summary


class Resumed(NamedTuple):
    """A run with a whole checkpoint."""

    folder: Path
    header: checkpoint.Saved
    start: dict[str, Any]
    """Those of its `inputs` that it began from, whatever has become of their sources since."""

    @classmethod
    def in_folder(cls, folder: Path | None) -> "Resumed | None":
        """None if there is nothing to resume."""
        if not (folder and (header := checkpoint.read_header(folder))):
            return None
        inputs = read_summary(folder).get("inputs", {})
        return cls(folder, header, {k: v for k, v in inputs.items() if k.startswith("initial.")})

    def rows_for(self, problem: Problem, physics: dict[str, Any]) -> dict[str, Array]:
        """Those up to the checkpoint, if a `problem` with that `physics` may go on from it."""
        saved, supports = self.header, MODELS[problem.case.model].supports
        begun = without_dropped_keys(saved.physics, physics, supports)
        checkpoint.require_same_physics(begun, physics, self.folder)
        if saved.time > problem.case.time.end:
            raise InputError(f"time.end is before {saved.time:g}, which the run has reached")
        series = read_series(path := self.folder / SERIES)
        if series["time"].size < saved.rows:
            raise InputError(
                f"{path} has lost rows, so this run cannot be resumed: use --overwrite"
            )
        series = {name: column[: saved.rows] for name, column in series.items()}
        now, then = (
            problem.loading.sample(series["time"]),
            series.get("control", series["extension"]),
        )
        if np.abs(now - then).max() > 1e-9 * np.abs(now).max():
            raise InputError(f"loading has changed since {self.folder} was run: use another --out")
        return series
