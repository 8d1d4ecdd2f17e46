"""Langevin's answer to a case of the survey, and how far a result is from it."""

import hashlib
import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum import Case, Result, run

FOLDER = Path("results/survey")
WINDOWS, OUTPUTS = 20, 400
SEEDS = 101, 102  # two runs, whose difference gives the error of the window means
PHYSICS = "springs", "potential", "coupling", "device", "bath", "loading", "langevin"


class Reference(NamedTuple):
    """The errors are standard errors."""

    work: float
    work_error: float
    curve: list[float]
    """The mean in each window."""
    curve_error: float
    """The rms over the windows."""


class Miss(NamedTuple):
    """Of a result. The last two are beyond two standard errors."""

    ratio: float
    """Its lost work over Langevin's."""
    work: float
    """As a share of the lost work."""
    curve: float
    """The rms, as a share of the curve's range."""


def window_means(result: Result, suffix: str = "") -> Array:
    """Of the force, or at a set force of the extension. A column that is missing counts as 0."""
    name = "extension" if result.summary["case"]["device"]["kind"] == "force" else "force"
    values = result.timeseries.get(name + suffix, np.zeros(OUTPUTS + 1))
    return ((values[1:] + values[:-1]) / 2).reshape(WINDOWS, -1).mean(axis=1)


def reference(case: Case) -> Reference:
    """From the folder of earlier ones, if it is there."""
    tables = json.dumps([case.resolved()[key] for key in PHYSICS] + [SEEDS])
    path = FOLDER / f"{hashlib.sha256(tables.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        own = {"model": "langevin", "time.outputs": OUTPUTS}
        runs = [run(case.replace(own | {"langevin.seed": seed})) for seed in SEEDS]
        first, second = map(window_means, runs)
        found = Reference(
            work=float(np.mean([each["work"][-1] for each in runs])),
            work_error=math.hypot(*(each["work_error"][-1] for each in runs)) / 2,
            curve=((first + second) / 2).tolist(),
            curve_error=_rms(first - second) / 2,
        )
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found))
    return Reference(*json.loads(path.read_text()))


def miss(case: Case, result: Result) -> Miss:
    """Of a `result` of this `case`, which must have `OUTPUTS` outputs."""
    truth, (first, *_, last) = reference(case), np.array(case.value("loading.points"))[:, 1]
    if first == last:
        lost, true_loss = result["work"][-1], truth.work
    else:
        lost, true_loss = _lost_on_one_way(case, result, truth, last - first)
    error = math.hypot(truth.work_error, result.timeseries.get("work_error", [0.0])[-1])
    # The outputs in a window are taken as independent, which gives the least error possible.
    own = _rms(window_means(result, "_error")) / math.sqrt(OUTPUTS / WINDOWS)
    noise = math.hypot(truth.curve_error, own)
    square = _rms(window_means(result) - truth.curve) ** 2 - (2 * noise) ** 2
    return Miss(
        ratio=float(lost / true_loss),
        work=float(max(abs(lost - true_loss) - 2 * error, 0.0) / abs(true_loss)),
        curve=math.sqrt(max(square, 0.0)) / float(np.ptp(truth.curve)),
    )


def _lost_on_one_way(
    case: Case, result: Result, truth: Reference, driven: float
) -> tuple[float, float]:
    """The result's, and Langevin's: the work beyond that of equilibrium.

    At a set force, that work is −∫x dF, as in the fluctuation theorems.
    """
    if case.device.kind != "force":
        reversible = run(case.replace({"model": "equilibrium", "time.outputs": 1}))["work"][-1]
        return result["work"][-1] - reversible, truth.work - reversible
    rest = window_means(run(case.replace({"model": "equilibrium", "time.outputs": OUTPUTS})))
    return driven * np.mean(rest - window_means(result)), driven * np.mean(rest - truth.curve)


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
