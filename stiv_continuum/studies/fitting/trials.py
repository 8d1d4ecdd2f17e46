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
        first: the predictions of the first guess.
        failures: why each failed run failed.
    """

    def __init__(
        self, case: Case, parameters: list[Parameter], experiments: list[Experiment], team: Team
    ) -> None:
        self.parameters, self.experiments, self.team = parameters, experiments, team
        self._case, self.runs, self.failures = case, 0, list[str]()
        begun = time.monotonic()
        self.first = self.predict(case)
        self._patience = PATIENCE * max(1.0, time.monotonic() - begun)

    def case(self, point: Array) -> Case:
        """The case at these coordinates."""
        values = {p: p.value(x) for p, x in zip(self.parameters, point, strict=True)}
        return self._case.replace({p.key: round(v) if p.whole else v for p, v in values.items()})

    def predict(self, case: Case) -> list[Prediction]:
        """One for each curve. A failure is raised."""
        self.runs += len(self.experiments)
        return self.team.share(lambda each: each.predict(case, lambda: None), self.experiments)

    def residuals(self, points: Sequence[Array]) -> Array:
        """A row per point, which has NaN if a run failed."""
        blends = [self._between_whole_numbers(point) for point in points]
        curves = range(len(self.experiments))
        runs = [(corner, curve) for blend in blends for _, corner in blend for curve in curves]
        outcomes = self.team.share(lambda run: self._attempt(*run), runs)
        if any(self.team.gather(signals.pending())):
            raise signals.Interrupted("the search was interrupted")
        self.runs += len(runs)
        self.failures += [reason for _, reason in outcomes if reason]
        parts = (part for part, _ in outcomes)
        return np.array(
            [sum(w * np.concatenate([next(parts) for _ in curves]) for w, _ in b) for b in blends]
        )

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
                residuals = self.experiments[curve].predict(self.case(point), watch).residuals
            if np.abs(residuals).max() < 1e100:
                return residuals, ""
            reason = "the model's curve is not finite"
        except (ValueError, RuntimeError, ArithmeticError, MemoryError) as error:
            reason = describe(error)
        return np.full(self.first[curve].x.size, np.nan), reason
