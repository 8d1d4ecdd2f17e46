"""Whether the errors of sensitivities cover the truth, and how good and how fast `optimize` is."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import MPIRUN, Finding, aim, example_path, seconds
from benchmarks.scatter_cases import varied_case
from stiv_continuum import Case, optimize, run, sensitivity
from stiv_continuum.studies.sensitivities import QUANTITIES, figures_of

SEED, CASES = 5, 48
KEYS = "bath.drag", "bath.beta", "loading.points.1.1"
EXACT_STEP = 1e-5  # of a key, for differences of the chain at a tolerance of 1e-12
# Springs, their stiffness, the distance and the time; and the least work beyond the free energy's
# rise. The first is Schmiedl and Seifert's trap, and the others are from a quadratic programme.
HARMONIC = {
    (2, 0.5, 10.0, 1.0): 25 / 3,
    (8, 1.0, 1.0, 1.0): 0.305101,
    (8, 1.0, 1.0, 8.0): 0.137511,
    (8, 1.0, 1.0, 64.0): 0.030321,
}


def exact_slopes(case: Case, key: str) -> dict[str, float]:
    """By quantity, from the Gaussian chain."""
    chain = case.replace({"model": "chain", "chain.tolerance": 1e-12, "check_hopping": False})
    step = EXACT_STEP * abs(at := case.value(key))
    below, above = (figures_of(run(chain.replace({key: at + s}))) for s in (-step, step))
    return dict(zip(QUANTITIES, (above - below) / (2 * step), strict=True))


def sensitivities(seed: int = SEED, cases: int = CASES) -> Iterator[Finding]:
    """On the pulls of the scatter's survey, of which a quarter are cold fronts on the lattice."""
    scores, errors = [], []
    for index in range(cases):
        case = varied_case(seed, index).replace({"model": "continuum", "check_hopping": False})
        exact = {key: exact_slopes(case, key) for key in KEYS}
        for row in sensitivity(case, KEYS):
            truth = exact[row["key"]][row["quantity"]]
            # The chain's driving force is too noisy for so short a step.
            if row["error"] and row["quantity"] != "driving_force" and np.isfinite(truth):
                scores.append(abs(row["derivative"] - truth) / row["error"])
                errors.append(row["log_error"] or np.nan)
                if scores[-1] > 1:
                    print(index, row, truth, file=sys.stderr, flush=True)
    covered = sum(1 for score in scores if score <= 1)
    measured = f"{covered} of {len(scores)}; the worst is {max(scores):.2g} errors off"
    yield Finding(
        "sensitivity: errors that cover", measured, "≥ 99%", covered >= 0.99 * len(scores)
    )
    typical = np.nanmedian(errors)
    yield aim("sensitivity: median error of d ln/d ln", f"{typical:.1g}", "≤ 0.01", typical <= 0.01)


def harmonic(springs: int, stiffness: float, distance: float, time: float) -> Case:
    """A ramp from rest."""
    return Case(
        units="spring",
        springs=springs,
        potential={"kind": "polynomial", "coefficients": [0, 0, stiffness / 2]},
        bath={"drag": 1.0, "beta": 1.0},
        loading={"start": 0.0, "rate": distance / time},
        time={"end": time},
    )


def quartic() -> Case:
    """Eight springs from one well to the other."""
    return Case.load(example_path("least-work"))


def least_work() -> Iterator[Finding]:
    """The time is that of the whole command, with its kernels compiled."""
    for (springs, stiffness, distance, time), least in HARMONIC.items():
        found = optimize(harmonic(springs, stiffness, distance, time))
        share = found["saved"] / (
            found.work_before - stiffness * distance**2 / (2 * springs) - least
        )
        name = f"optimize: share of the gain, {springs} springs in the time {time:g}"
        yield Finding(name, f"{share:.2%} in {found['runs']} runs", "≥ 95%", share >= 0.95)
    with tempfile.TemporaryDirectory(prefix="stiv-benchmark-") as folder:
        command = [MPIRUN, "-n", "2", sys.executable, "-m", "stiv_continuum", "optimize"]
        command += [str(example_path("least-work")), f"--out={folder}", "--overwrite"]
        task = partial(subprocess.run, command, check=True, capture_output=True)
        took = min(seconds(task), seconds(task))
        report = json.loads(Path(folder, "optimum.json").read_bytes())
    works = f"{report['work_before']:.2f} to {report['work_after']:.2f} in {report['runs']} runs"
    yield aim(
        "optimize: 8 quartic springs, two ranks", f"{took:.1f} s; {works}", "≤ 20 s", took <= 20
    )
