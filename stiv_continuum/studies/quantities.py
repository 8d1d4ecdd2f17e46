"""What a convergence study measures of each run, and how each quantity is expected to converge."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.fronts.blend import same_leg
from stiv_continuum.api.result import Result
from stiv_continuum.models import MODELS
from stiv_continuum.results.fronts import main_legs
from stiv_continuum.studies.extrapolation import (
    NO_TIME_ERROR,
    Extrapolation,
    TimeError,
    allow_for_uneven_steps,
    extrapolate_finest,
    extrapolate_known,
)
from stiv_continuum.studies.fields import EndState

SNAPPING, SMOOTH = (0.5, 1.0), (1.0, 2.0)  # the powers of 1/N with which a chain nears its limit
# Springs are whole, so a value lies off the smooth trend by a part of one spring's share of it.
# The parts are those that the survey of benchmarks/error_bars.py needs; a front that stops inside
# the chain has the larger.
JITTER, JITTER_INSIDE = 0.03, 0.15
MOST_LEGS = 8
SAWTOOTH = "taken inside the sawtooth, as a front is in the chain at the end"
FLOOR = "under its floor, solver.variance_floor, where it may be round-off"
SHARP = "the phase fraction is a step between two points, which no quadrature follows"
HALVED = 4 / 3  # half the steps leave a quarter of the time error, so the change is the other three


class Measured(NamedTuple):
    """One run of a study."""

    values: dict[str, float]
    legs: list[dict[str, Any]]
    is_chain: bool
    """Whether it has the noise of its springs."""
    snaps: bool
    """Whether its springs switched in bursts, one at a time."""
    springs: int
    ends_with_front: bool
    adapted: bool
    """Whether it changed its mesh."""
    too_coarse: bool
    """Whether its cells were too wide for the wall."""
    variance_on_floor: bool
    has_sharp_phases: bool
    """Whether Φ goes most of the way from one point to the next."""


class Repeat(NamedTuple):
    """The finest run of a series with other time steps, and perhaps the one before it."""

    finest: Measured
    second: Measured | None
    share: float
    """The series' time error, over its difference from these."""

    @classmethod
    def with_half_the_steps(cls, finest: Measured) -> "Repeat":
        """Of the finest run alone."""
        return cls(finest, None, HALVED)


class _Series(NamedTuple):
    sizes: Array
    values: Array
    runs: list[Measured]
    noise: TimeError


def measure(result: Result) -> Measured:
    """The front speed and the legs, and the rest at the end time. The norms are in L²."""
    summary, model = result.summary, MODELS[result.summary["case"]["model"]]
    last = {name: values[-1] for name, values in result.fields.items()}
    state = EndState(result)
    mean = state.basis("mean", np.r_[0.5, result.points]) @ last["mean"]
    last["mean"] = mean[1:]
    names = ("mean", "strain", "strain_variance", "phase_fraction")
    values = {
        "front_speed": np.nan if result.front_speed is None else result.front_speed,
        "force": result["force"][-1],
        "work": result["work"][-1],
        "mean_at_centre": mean[0],
        **{f"{name}_norm": np.sqrt(result.weights @ last[name] ** 2) for name in names},
    }
    noise_length = summary.get("noise_length", 1 / result.springs)
    return Measured(
        values=values,
        legs=result.front_legs,
        is_chain=model.gaussian and bool(np.isclose(noise_length * result.springs, 1)),
        snaps=model.snaps(result),
        springs=result.springs,
        ends_with_front=bool(result["front_count"][-1]),
        adapted=bool(summary.get("remeshes")),
        too_coarse=bool(summary.get("mesh_too_coarse")),
        variance_on_floor=state.variance_on_floor,
        has_sharp_phases=bool(np.abs(np.diff(last["phase_fraction"])).max(initial=0) > 0.5),
    )


def analyse(
    sizes: Array,
    runs: list[Measured],
    order: float | None,
    repeat: Repeat | None = None,
    highest: float = math.inf,
    in_tolerance: bool = False,
) -> dict[str, Any]:
    """The quantities of convergence.json. None of them converges faster than at order `highest`.

    Args:
        in_tolerance: whether the `sizes` are tolerances.
    """
    readers: dict[str, Callable[[Measured], float]] = {
        name: partial(_value, name) for name in runs[0].values
    }
    for number, leg in enumerate(main_legs(runs[-1].legs)[:MOST_LEGS], 1):
        readers[f"leg_{number}_velocity"] = partial(_velocity_of_same, leg)
    # A mesh that does not hold the wall is not part of the trend, if there are enough others.
    sound = [index for index, run in enumerate(runs) if not (run.adapted or run.too_coarse)]
    used = sound if len(sound) > 2 else [*range(len(runs))]
    quantities = {}
    for name, read in readers.items():
        values, noise = np.array([read(run) for run in runs]), NO_TIME_ERROR
        if repeat:
            shift = change = read(repeat.finest) - values[-1]
            if repeat.second:
                change -= read(repeat.second) - values[-2]
            noise = TimeError(float(repeat.share * abs(shift)), float(repeat.share * abs(change)))
        series = _Series(sizes[used], values[used], [runs[index] for index in used], noise)
        limit = _limit(name, series, order, highest)
        if in_tolerance:
            limit = allow_for_uneven_steps(limit, series.sizes, series.values)
        quantities[name] = {
            "values": [None if np.isnan(value) else value for value in values.tolist()],
            **limit._asdict(),
            "terms": [list(term) for term in limit.terms],
            "time_error": noise.value if repeat and np.isfinite(noise.value) else None,
        }
    return quantities


def _value(name: str, run: Measured) -> float:
    return run.values[name]


def _velocity_of_same(leg: dict[str, Any], run: Measured) -> float:
    twin = same_leg(leg, run.legs)
    return twin["velocity"] if twin else np.nan


def _limit(name: str, series: _Series, order: float | None, highest: float) -> Extrapolation:
    sizes, values, runs, noise = series
    finest = runs[-1]
    if name == "strain_variance_norm" and finest.variance_on_floor:
        return Extrapolation(FLOOR)
    adds_springs = finest.springs > runs[0].springs
    if order is not None or not (adds_springs and (finest.snaps or finest.is_chain)):
        if name == "phase_fraction_norm" and finest.has_sharp_phases:
            return Extrapolation(SHARP)
        return extrapolate_finest(sizes, values, order, noise, highest)
    if not finest.snaps:
        return extrapolate_known(sizes, values, SMOOTH, noise)
    is_velocity = name == "front_speed" or name.endswith("velocity")
    if finest.ends_with_front and not (is_velocity or name == "work"):
        return Extrapolation(SAWTOOTH)
    stops_inside = finest.ends_with_front or len(main_legs(finest.legs)) > 1
    part = 0.0
    if is_velocity:
        part = JITTER_INSIDE if stops_inside else JITTER
    elif stops_inside:
        part = JITTER
    return extrapolate_known(sizes, values, SNAPPING, noise, part * sizes[-1] * abs(values[-1]))
