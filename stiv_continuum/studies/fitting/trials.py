"""The residuals at trial points, with the runs shared over the ranks."""

import math
import time
from collections.abc import Sequence

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from stiv_continuum.api.case import Case
from stiv_continuum.machine import signals
from stiv_continuum.machine.parallel import Team, describe
from stiv_continuum.studies.fitting.experiments import Experiment, Prediction
from stiv_continuum.studies.fitting.parameters import Parameter

PATIENCE = 30  # a trial may take this many seconds, or this many times as long as the first


class Trials:
    """Every method is collective, and returns the same on all ranks.

    Attributes:
        start: the case with the first guesses.
        first: the predictions of the first guess.
        failures: why each failed run failed.
    """

    def __init__(
        self, case: Case, parameters: list[Parameter], experiments: list[Experiment], team: Team
    ) -> None:
        self.parameters, self.experiments, self.team = parameters, experiments, team
        self.start, self.runs, self.failures = case, 0, list[str]()
        self._known: dict[tuple[int, bytes], Array] = {}
        begun = time.monotonic()
        self.first = self.predict(case)
        self._patience = PATIENCE * max(1.0, time.monotonic() - begun)

    def case(self, point: Array) -> Case:
        """The case at these coordinates."""
        values = {p: p.value(x) for p, x in zip(self.parameters, point, strict=True)}
        return self.start.replace({p.key: round(v) if p.whole else v for p, v in values.items()})

    def predict(self, case: Case) -> list[Prediction]:
        """One for each curve. A failure is raised."""
        self.runs += len(self.experiments)
        return self.team.share(lambda each: each.predict(case, lambda: None), self.experiments)

    def residuals(self, points: Sequence[Array]) -> Array:
        """A row per point, which has NaN if a run failed.

        They are in the units of the first guess, so a smaller `data.scale` does not shrink them.
        """
        blends = [self._between_whole_numbers(point) for point in points]
        curves = range(len(self.experiments))
        runs = {
            self._name(corner, c): (corner, c)
            for blend in blends
            for _, corner in blend
            for c in curves
        }
        new = [name for name in runs if name not in self._known]
        outcomes = self.team.share(lambda name: self._attempt(*runs[name]), new)
        if number := self.team.signal():
            raise signals.unsaved(number)
        self.runs += len(new)
        self.failures += [reason for _, reason in outcomes if reason]
        found = self._known | {name: part for name, (part, _) in zip(new, outcomes, strict=True)}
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

    def _between_whole_numbers(self, point: Array) -> list[tuple[float, Array]]:
        """Weights and points that interpolate a count, so that the search can treat it as real."""
        blend = [(1.0, point)]
        for index, parameter in enumerate(self.parameters):
            share, below = math.modf(parameter.value(point[index]))
            if parameter.whole and 1e-6 < share < 1 - 1e-6:
                here = np.arange(point.size) == index
                blend = [
                    (weight * part, np.where(here, parameter.coordinate(count), corner))
                    for weight, corner in blend
                    for part, count in ((1 - share, below), (share, below + 1))
                ]
        return blend

    def _attempt(self, point: Array, curve: int) -> tuple[Array, str]:
        deadline = time.monotonic() + self._patience

        def watch() -> None:
            if signals.pending() or time.monotonic() > deadline:
                raise RunError(f"a run took over {self._patience:.0f} s")

        try:
            watch()
            with np.errstate(all="ignore"):
                found = self.experiments[curve].predict(self.case(point), watch)
                residuals = found.residuals * (self.first[curve].unit / np.float64(found.unit))
            if np.abs(residuals).max() < 1e100:
                return residuals, ""
            reason = "the model's curve is not finite"
        except (ValueError, RuntimeError, ArithmeticError, MemoryError) as error:
            reason = describe(error)
        return np.full(self.first[curve].x.size, np.nan), reason
