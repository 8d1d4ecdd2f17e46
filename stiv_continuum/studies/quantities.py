"""What a convergence study measures of each run, and how each quantity is expected to converge."""

from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum.api.result import Result
from stiv_continuum.models import MODELS
from stiv_continuum.results.fronts import main_legs
from stiv_continuum.studies.extrapolation import Extrapolation, extrapolate, extrapolate_known

SNAPPING, SMOOTH = (0.5, 1.0), (1.0, 2.0)  # the powers of 1/N with which a chain nears its limit
# Springs are whole, so a value lies off the smooth trend by a part of one spring's share of it.
# The parts are those that the survey of benchmarks/error_bars.py needs; a front that stops inside
# the chain has the larger.
JITTER, JITTER_INSIDE = 0.03, 0.15
MOST_LEGS = 8
SAWTOOTH = "taken inside the sawtooth, as a front is in the chain at the end"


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


def measure(result: Result) -> Measured:
    """The front speed and the legs, and the rest at the end time. The norms are in L²."""
    summary, model = result.summary, MODELS[result.summary["case"]["model"]]
    last = {name: values[-1] for name, values in result.fields.items()}
    places = np.r_[0.5, result.points]
    mean = _polynomial_values(places, result.nodes, last["mean"], model.degree(result))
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
    )


def _polynomial_values(x: Array, nodes: Array, values: Array, degree: int) -> Any:
    if degree == 1:
        return np.interp(x, nodes, values)
    starts = degree * np.searchsorted(nodes[degree:-1:degree], x)
    cells = (slice(start, start + degree + 1) for start in starts)
    fits = (np.polynomial.Polynomial.fit(nodes[cell], values[cell], degree) for cell in cells)
    return np.array([fit(point) for fit, point in zip(fits, x, strict=True)])


def analyse(sizes: Array, runs: list[Measured], order: float | None) -> dict[str, Any]:
    """The quantities of convergence.json. A run beyond `sizes` is the last with shorter steps."""
    series = {name: [run.values[name] for run in runs] for name in runs[0].values}
    for number, leg in enumerate(main_legs(runs[sizes.size - 1].legs)[:MOST_LEGS], 1):
        series[f"leg_{number}_velocity"] = [_velocity_of_same(leg, run.legs) for run in runs]
    quantities = {}
    for name, found in series.items():
        values, check = np.split(np.array(found), [sizes.size])
        # Half the steps leave a quarter of the error, so the change is three quarters of it.
        noise = float(abs(check[0] - values[-1]) * 4 / 3) if check.size else 0.0
        limit = _limit(name, sizes, values, runs[: sizes.size], order, noise)
        quantities[name] = {
            "values": [None if np.isnan(value) else value for value in values.tolist()],
            **limit._asdict(),
            "terms": [list(term) for term in limit.terms],
            "time_error": noise if check.size and np.isfinite(noise) else None,
        }
    return quantities


def _velocity_of_same(leg: dict[str, Any], others: list[dict[str, Any]]) -> float:
    """That of the leg in another run which has most of its time and path in common with `leg`."""

    def overlap(other: dict[str, Any], keys: tuple[str, str]) -> float:
        (a, b), (c, d) = (sorted(each[key] for key in keys) for each in (leg, other))
        return max(min(b, d) - max(a, c), 0) / (max(b, d) - min(a, c))

    shares = {
        other["velocity"]: min(overlap(other, ("start", "end")), overlap(other, ("from", "to")))
        for other in others
        if other["velocity"] * leg["velocity"] > 0
    }
    return next((velocity for velocity, share in shares.items() if share > 0.5), np.nan)


def _limit(
    name: str, sizes: Array, values: Array, runs: list[Measured], order: float | None, noise: float
) -> Extrapolation:
    finest = runs[-1]
    adds_springs = finest.springs > runs[0].springs
    if order is not None or not (adds_springs and (finest.snaps or finest.is_chain)):
        return extrapolate(sizes, values, order, noise)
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
