"""Whether the error bars of `converge` cover the limit model's values, on seeded random cases."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Finding, aim
from stiv_continuum import Case, converge, run
from stiv_continuum.studies.quantities import measure

CASES = 24
QUANTITIES = ("front_speed", "work", "force", "mean_at_centre")
MESH_SETS = ((16, 32, 64, 128), (12, 24, 48, 96), (24, 48, 96), (16, 24, 32, 48, 64, 96, 128))
BARRIERS_IN_KT = {"cold": (100, 3000), "between": (3, 30), "warm": (0.2, 1.0)}


def random_cases(seed: int) -> Iterator[tuple[str, Case]]:
    """Pulls through the transition, with each kind of well at each kind of temperature."""
    generator = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    for index in range(CASES):
        potential: dict[str, Any]
        if index % 3 == 0:
            k1, k2, left, right = (
                between(1, 3),
                between(0.7, 2),
                -between(0.7, 1.2),
                between(1, 1.3),
            )
            potential = {"kind": "biquadratic", "k1": k1, "l1": -left, "k2": k2, "l2": right}
            barrier = k1 * left**2 / 2
        elif index % 3 == 1:
            barrier, left, right = between(0.25, 0.7), -1.0, 1.0
            coefficients = [barrier, 0, -2 * barrier, 0, barrier]
            potential = {"kind": "polynomial", "coefficients": coefficients}
        else:
            barrier, left, right = between(0.3, 0.6), 0.0, 2.0
            potential = {"kind": "two-state", "k1": between(2, 5), "k2": between(2, 5)}
            potential |= {"length1": left, "length2": right, "transition_force": between(0.1, 0.5)}
            potential["barrier_height"] = barrier
        regime = ("cold", "between", "cold", "warm")[index % 4]
        rate = between(0.2, 1.5)
        tables = {
            "bath": {"drag": between(1, 6), "beta": between(*BARRIERS_IN_KT[regime]) / barrier},
            "loading": {"start": left, "rate": rate},
            "time": {"end": between(1, 2.5) * (right - left) / rate, "outputs": 20, "snapshots": 0},
            "solver": {"diagnostics": False},
        }
        yield regime, Case(potential=potential, **tables, check_hopping=False)


def _studies(case: Case) -> Iterator[tuple[tuple[int, ...], dict[str, Any]]]:
    """The quantities of a study on each set of meshes. The studies share their runs."""
    with tempfile.TemporaryDirectory(prefix="stiv-benchmark-") as folder:
        for cells in MESH_SETS:
            Path(folder, "convergence.json").unlink(missing_ok=True)
            yield cells, converge(case, folder, cells=cells, plot=False)["quantities"]


def coverage(seed: int = 3) -> Iterator[Finding]:
    """The estimator's constants were chosen on the seeds 1 and 2, so this one is a fair test."""
    misses: dict[str, list[float]] = {name: [] for name in QUANTITIES}
    bars: dict[str, list[float]] = {"front_speed": [], "work": []}
    for _, case in random_cases(seed):
        finest = {"model": "limit", "limit.cells": 2048, "limit.tolerance": 2e-7}
        truth = measure(run(case.replace(finest))).values
        for cells, quantities in _studies(case):
            for name in QUANTITIES:
                value, error = quantities[name]["extrapolated"], quantities[name]["error"]
                if value is not None:
                    misses[name].append(abs(value - truth[name]) / error)
                if cells == MESH_SETS[0] and name in bars:
                    bars[name].append(np.inf if value is None else error / abs(value))
    for name, found in misses.items():
        share, worst = float(np.mean(np.less_equal(found, 1))), max(found)
        measured = f"{share:.0%} of {len(found)}; the worst misses by {worst:.2g} bars"
        yield Finding(
            f"bars that cover: {name}", measured, "≥ 90%; ≤ 3", share >= 0.9 and worst <= 3
        )
    for name, found in bars.items():
        median, refused = np.median(found), int(np.isinf(found).sum())
        measured = f"{median:.2%}; {refused} of {len(found)} refused"
        met = median < 0.02 and not refused
        yield aim(f"median bar, 16 to 128 cells: {name}", measured, "< 2%; none", bool(met))
