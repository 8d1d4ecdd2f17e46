"""The residuals at trial points, with the runs shared over the ranks."""

from collections.abc import Sequence

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from stiv_continuum.api.case import Case
from stiv_continuum.studies.fitting.experiments import Experiment, Prediction
from stiv_continuum.studies.varying.parameters import Parameter, between_whole_numbers, case_at
from stiv_continuum.studies.varying.runs import Runs, Watch


class Trials:
    """Every method is collective, and returns the same on all ranks.

    Attributes:
        start: the case with the first guesses.
        first: the predictions of the first guess.
    """

    def __init__(
        self, case: Case, parameters: list[Parameter], experiments: list[Experiment], runs: Runs
    ) -> None:
        self.start, self.parameters, self.experiments = case, parameters, experiments
        self.runs = runs
        self._known: dict[tuple[int, bytes], Array] = {}
        self.first = self.predict(case)

    def case(self, point: Array) -> Case:
        """The case at these coordinates."""
        return case_at(self.start, self.parameters, point)

    def predict(self, case: Case) -> list[Prediction]:
        """One for each curve. A failure is raised."""
        return self.runs.required(lambda each, watch: each.predict(case, watch), self.experiments)

    def residuals(self, points: Sequence[Array]) -> Array:
        """A row per point, which has NaN if a run failed.

        They are in the units of the first guess, so a smaller `data.scale` does not shrink them.
        """
        blends = [between_whole_numbers(self.parameters, point) for point in points]
        curves = range(len(self.experiments))
        runs = {
            self._name(corner, c): (corner, c)
            for blend in blends
            for _, corner in blend
            for c in curves
        }
        new = [name for name in runs if name not in self._known]
        outcomes = self.runs.attempted(lambda name, watch: self._attempt(*runs[name], watch), new)
        found = self._known | {
            name: np.full(self.first[runs[name][1]].x.size, np.nan) if part is None else part
            for name, part in zip(new, outcomes, strict=True)
        }
        if len(points) == 1:  # the differences that follow are taken around this point
            self._known = {name: found[name] for name in runs if np.isfinite(found[name]).all()}

        def joined(corner: Array) -> Array:
            return np.concatenate([found[self._name(corner, curve)] for curve in curves])

        return np.array(
            [sum(weight * joined(corner) for weight, corner in blend) for blend in blends]
        )

    def _name(self, point: Array, curve: int) -> tuple[int, bytes]:
        """The same for all points that differ only in the keys of other files."""
        own = [each.entry in (None, self.experiments[curve].entry) for each in self.parameters]
        return curve, point[own].tobytes()

    def split(self, rows: Array) -> list[Array]:
        """The rows of each curve."""
        return np.split(rows, np.cumsum([each.x.size for each in self.first])[:-1])

    def _attempt(self, point: Array, curve: int, watch: Watch) -> Array:
        found = self.experiments[curve].predict(self.case(point), watch)
        residuals = found.residuals * (self.first[curve].unit / np.float64(found.unit))
        if not np.abs(residuals).max() < 1e100:
            raise RunError("the model's curve is not finite")
        return residuals
