"""A measured curve, and the run that predicts it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.case.measured import Curve, MeasuredFile
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import CHOOSING, MODELS
from stiv_continuum.models.setup import set_up
from stiv_continuum.models.system import given_system
from stiv_continuum.running.resources import checked_problem
from stiv_continuum.studies.fitting.drive import Drive
from stiv_continuum.studies.matching import legs, matched

TIMES_PER_LEG, FEWEST_TIMES = 300, 600  # at which the model is run; it is straight between them
OVERHANG = 0.05  # of the range: how far the data may go beyond the model's
BAND = 1.96  # standard errors on either side, which hold 95%
TRAP_SPREADS = 3.0  # a short chain's mean extension is within so many of a long one's


class Prediction(NamedTuple):
    """The chosen rows of a curve, beside the model."""

    name: str
    axes: tuple[str, str]
    """What `x` is, and what `measured` and `model` are."""
    x: Array
    measured: Array
    model: Array
    overhang: float = 0.0
    """How far the data go beyond the model's `x`, as a share of their range."""
    time: Array | None = None
    slopes: Array | None = None
    """Of the model against `x`, where it was looked up by a measured `x`, with that one's noise."""
    errors: Array | None = None
    unit: float = 1.0
    """The size of the file's unit for `measured`."""
    model_error: Array | None = None
    """The standard error that the fitted values' errors give to `model`."""

    @property
    def residuals(self) -> Array:
        return self.measured - self.model

    @property
    def band(self) -> Array | None:
        """Half the width of the model's 95% band."""
        return None if self.model_error is None else BAND * self.model_error


class Experiment:
    """One file. With times and lengths it gives the loading; without, the case does.

    Its methods take the case of the whole fit, and apply the file's own keys to it.

    Attributes:
        entry: the file's name in [curves].
        legs: how many pulls and releases it has.
    """

    def __init__(self, file: MeasuredFile, entry: str, case: Case) -> None:
        self.file, self.entry, self.notes = file, entry, list(file.notes)
        self.drive: Drive | None = None
        curve = self.curve(case)
        if "length" not in file.roles:
            self.legs = 1
        elif curve.time is None:
            self._legs = legs(curve.control)
            self.legs = len(self._legs)
        else:
            self.drive = Drive(file, curve, case.for_curve(entry).data.history)
            self.legs, self.notes = self.drive.legs, self.notes + self.drive.notes

    def curve(self, case: Case) -> Curve:
        """The file's rows in the case's units."""
        own = case.for_curve(self.entry)
        return self.file.curve(own.data, own.device)

    def case(self, case: Case) -> Case:
        """The run that stands for this file."""
        own = case.for_curve(self.entry)
        return self._loaded(own, self.file.curve(own.data, own.device))

    def _loaded(self, case: Case, curve: Curve) -> Case:
        changes: dict[str, Any] = {"time.outputs": max(200, 100 * self.legs), "time.snapshots": 3}
        if self.drive:
            points = self.drive.points(curve)
        elif curve.time is None and case.model not in CHOOSING and MODELS[case.model].reversible:
            stretch = self._places(case, curve)[curve.chosen]
            ends = stretch.min(), stretch.max()
            if self._by_extension_in_a_trap(case):
                ends = _trap_positions(case, *ends)
            points = np.c_[[0.0, 1.0], ends]
        else:
            return case
        loading = {"kind": "table", "points": points}
        return case.replace(changes | {"loading": loading, "time.end": points[-1, 0]})

    def _by_control(self, case: Case) -> bool:
        """Whether rows without times are matched by what the device set, and not by extension."""
        return case.device.kind == "force" or self.file.has_control

    def _by_extension_in_a_trap(self, case: Case) -> bool:
        return case.device.kind == "trap" and not self._by_control(case)

    def _places(self, case: Case, curve: Curve) -> Array:
        return curve.control if self._by_control(case) else curve.extension

    def predict(self, case: Case, watch: Callable[[], None]) -> Prediction:
        """Run the model, calling `watch` as it goes."""
        case = case.for_curve(self.entry)
        curve = self.file.curve(case.data, case.device)
        problem, chosen = checked_problem(self._loaded(case, curve), Team()), curve.chosen
        end, kinks = problem.case.time.end, problem.loading.kinks()
        kinks, reversible = kinks[(kinks > 0) & (kinks < end)], MODELS[case.model].reversible
        turns = self.legs if self.drive else len(legs(problem.loading.survey(end)[1], 1e-3))
        most = max(FEWEST_TIMES, TIMES_PER_LEG * turns) * (4 if reversible else 1)
        if curve.time is not None:
            wanted = curve.time[chosen] - (curve.time[self.drive.rows[0]] if self.drive else 0.0)
            if wanted[-1] > end * (1 + 1e-6):
                raise InputError(
                    f"{curve.name} has no lengths, so the case's [loading] is used, but it lasts "
                    f"until {wanted[-1]:g}, after time.end: extend both, or set data.force_file"
                )
        elif reversible and not self._by_extension_in_a_trap(case):
            wanted = np.interp(
                self._places(case, curve)[chosen], problem.loading.sample(np.r_[0, 1]), [0, 1]
            )
        else:
            wanted = np.linspace(0, end, most + 1)
        times = _thinned(wanted if curve.time is not None else np.unique(wanted), kinks, most)
        with problem.holdings:
            extension, force = set_up(problem, Team()).simulation.response(times, watch)
        holds_force = case.device.kind == "force"
        model, measured = (extension, curve.extension) if holds_force else (force, curve.force)
        found = Prediction(
            name=curve.name,
            axes=("force", "extension") if holds_force else ("extension", "force"),
            x=(curve.force if holds_force else curve.extension)[chosen],
            measured=measured[chosen],
            model=np.interp(wanted, times, model),
            errors=None if curve.errors is None else curve.errors[chosen],
            unit=curve.unit,
        )
        if curve.time is not None:
            found = found._replace(time=curve.time[chosen])
            by_time = holds_force or not self.drive
            return (
                found._replace(axes=("time", found.axes[1]), x=curve.time[chosen])
                if by_time
                else found
            )
        control, places = problem.loading.sample(times), self._places(case, curve)
        against = control if self._by_control(case) else extension
        if reversible:
            slopes = np.gradient(model, against) if times.size > 1 else np.zeros(1)
            values, slopes = (np.interp(places[chosen], against, a) for a in (model, slopes))
            return found._replace(model=values, slopes=slopes)
        modelled = legs(control, reversal=1e-3)
        values, slopes, beyond = (
            a[chosen] for a in matched(places, self._legs, (against, model), modelled)
        )
        if np.isnan(beyond).any():
            raise InputError(
                f"{curve.name} has a {'pull' if modelled[0].releasing else 'release'}, and the "
                "case's [loading] has none: add one, or give the file's times"
            )
        overhang = float(beyond.max() / (np.ptp(places[chosen]) or 1.0))
        return found._replace(model=values, slopes=slopes, overhang=overhang)


def _trap_positions(case: Case, shortest: float, longest: float) -> tuple[float, float]:
    """Between which the chain in equilibrium takes these mean extensions, with some to spare."""
    from discrete_ref.equilibrium.springs import tension_at

    problem = Problem(case.replace({"device.kind": "extension"}))
    chain, stiffness = given_system(problem).divided(problem.springs), case.device.stiffness
    assert stiffness is not None
    spare = TRAP_SPREADS / np.sqrt(chain.beta * stiffness)
    low, high = (end + tension_at(chain, end) / stiffness for end in (shortest, longest))
    return low - spare, high + spare


def _thinned(times: Array, kinks: Array, most: int) -> Array:
    """The times at which to run a model, which takes at least a step to each."""
    if times.size > most + 1:
        times = times[np.linspace(0, times.size - 1, most + 1).round().astype(int)]
    times = np.union1d(times, kinks if kinks.size <= most else [])
    return times[np.r_[True, np.diff(times) > 1e-12 * times[-1]]]
