"""A measured curve, and the run that predicts it."""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_lsq_spline

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.case.measured import Curve, MeasuredFile
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS
from stiv_continuum.running.setup import set_up
from stiv_continuum.running.start import checked_problem
from stiv_continuum.studies.fitting.noise import scatter
from stiv_continuum.studies.matching import legs, matched_force

MODEL_TIMES, MOST_PIECES = 600, 200
STRAIGHT = 2e-4  # of the range: a loading is followed this closely, if its noise allows
OVERHANG = 0.05  # of the range: how far the data may go beyond the model's extensions


class Prediction(NamedTuple):
    """The chosen rows of a curve, beside the model."""

    name: str
    axes: tuple[str, str]
    """What `x` is, and what `measured` and `model` are."""
    x: Array
    measured: Array
    model: Array
    overhang: float = 0.0
    """How far the data go beyond the model's extensions, as a share of their range."""

    @property
    def residuals(self) -> Array:
        return self.measured - self.model


class Experiment:
    """One file. With times it gives the loading; without, the case does."""

    def __init__(self, file: MeasuredFile, case: Case) -> None:
        self.file, curve = file, file.curve(case.data)
        self._rows = slice(np.flatnonzero(curve.chosen)[-1] + 1)  # what came before counts too
        if curve.time is None:
            self._legs = legs(curve.control(case.device))
        else:
            self._corners = corners(curve.time[self._rows], curve.control(case.device)[self._rows])

    def case(self, case: Case) -> Case:
        """`case` under the loading of this curve."""
        curve = self.file.curve(case.data)
        changes: dict[str, Any] = {"time.outputs": 200, "time.snapshots": 3}
        if curve.time is not None:
            time, control = curve.time[self._rows], curve.control(case.device)[self._rows]
            knots = time[self._corners]
            points = np.c_[
                knots, make_lsq_spline(time, control, knots[[0, *range(knots.size), -1]], 1).c
            ]
        elif MODELS[case.model].reversible:
            changes |= dict.fromkeys(["device.stiffness", "device.drag"])
            changes["device.kind"] = "extension"
            stretch = curve.extension[curve.chosen]
            points = np.array([[0.0, stretch.min()], [1.0, stretch.max()]])
        else:
            return case
        loading = {"kind": "table", "points": points}
        return case.replace(changes | {"loading": loading, "time.end": points[-1, 0]})

    def predict(self, case: Case, watch: Callable[[], None]) -> Prediction:
        """Run the model, calling `watch` as it goes."""
        curve, problem = self.file.curve(case.data), checked_problem(self.case(case), Team())
        end, kinks, chosen = problem.case.time.end, problem.loading.kinks(), curve.chosen
        if curve.time is not None:
            wanted = curve.time[chosen]
        elif MODELS[case.model].reversible:
            wanted = np.interp(curve.extension[chosen], problem.loading.sample(np.r_[0, 1]), [0, 1])
        else:
            wanted = np.linspace(0, end, MODEL_TIMES + 1)
        times = _thinned(np.unique(wanted), kinks[(kinks > 0) & (kinks < end)], case)
        simulation = set_up(problem, Team()).simulation
        try:
            extension, force = simulation.response(times, watch)
        finally:
            simulation.close()
        if curve.time is not None and case.device.kind == "force":
            model = np.interp(wanted, times, extension)
            return Prediction(
                curve.name, ("time", "extension"), wanted, curve.extension[chosen], model
            )
        if curve.time is not None or MODELS[case.model].reversible:
            return _forces(curve, np.interp(wanted, times, force))
        modelled = legs(problem.loading.sample(times), reversal=1e-3)
        model, beyond = matched_force(curve.extension, self._legs, (extension, force), modelled)
        if np.isnan(beyond[chosen]).any():
            raise InputError(
                f"{curve.name} has a {'pull' if modelled[0].releasing else 'release'}, and the "
                "case's [loading] has none: add one, or give the file's times"
            )
        overhang = beyond[chosen].max() / (np.ptp(curve.extension[chosen]) or 1.0)
        return _forces(curve, model[chosen])._replace(overhang=float(overhang))


def _forces(curve: Curve, model: Array) -> Prediction:
    rows = curve.extension[curve.chosen], curve.force[curve.chosen]
    return Prediction(curve.name, ("extension", "force"), *rows, model)


def _thinned(times: Array, kinks: Array, case: Case) -> Array:
    """The times at which to run a model, which takes at least a step to each."""
    most = MODEL_TIMES * (4 if MODELS[case.model].reversible else 1)
    if times.size > most + 1:
        times = times[np.linspace(0, times.size - 1, most + 1).round().astype(int)]
    times = np.union1d(times, kinks if kinks.size <= most else [])
    return times[np.r_[True, np.diff(times) > 1e-12 * times[-1]]]


def corners(time: Array, control: Array) -> np.ndarray:
    """The rows between which `control` is straight within its noise, after Douglas and Peucker."""
    allowed = max(STRAIGHT * np.ptp(control), 6 * scatter(control))

    def worst(first: int, last: int) -> tuple[float, int, int, int]:
        rows, ends = slice(first, last + 1), [first, last]
        gaps = np.abs(control[rows] - np.interp(time[rows], time[ends], control[ends]))
        return -gaps.max(), first, first + int(gaps.argmax()), last

    pieces = [worst(0, time.size - 1)]
    while -pieces[0][0] > allowed and len(pieces) < MOST_PIECES:
        _, first, middle, last = pieces[0]
        heapq.heapreplace(pieces, worst(first, middle))
        heapq.heappush(pieces, worst(middle, last))
    return np.array([0, *sorted(piece[-1] for piece in pieces)])
