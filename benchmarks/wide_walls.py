"""The main leg of slow, cold, coupled pulls against its exact speed, on seeded random cases."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import Finding
from stiv_continuum import Case, run

CASES = 30


class Pull(NamedTuple):
    """A case, and what is known of its wall without solving it."""

    case: Case
    speed: float
    """λ′/[ε]"""
    maxwell: float
    stress_range: float
    """The stiffness of the softer well, times [ε]."""


class _Well(NamedTuple):
    table: dict[str, Any]
    strains: tuple[float, float]
    """Of the two phases at Maxwell's stress."""
    maxwell: float
    barrier: float
    softest: float


def _random_well(generator: np.random.Generator, kind: int) -> _Well:
    """Each is built around its common tangent, which is therefore known exactly."""
    low, step, maxwell = generator.uniform([-1, 0.5, -0.5], [1, 3, 0.5]).tolist()
    high, (k1, k2) = low + step, np.exp(generator.uniform(0, 1.4, 2)).tolist()
    if kind == 0:
        height = generator.uniform(0.3, 0.6) * step**2 / (2 * (k1**-0.5 + k2**-0.5) ** 2)
        table = {"kind": "two-state", "length1": low - maxwell / k1, "length2": high - maxwell / k2}
        table |= {"k1": k1, "k2": k2, "transition_force": maxwell, "barrier_height": height}
        return _Well(table, (low, high), maxwell, height, min(k1, k2))
    z = np.polynomial.Polynomial([0, 1])
    wells = ((z - low) * (z - high) / step) ** 2 / 2
    if kind == 1:  # a quartic
        energy, k2 = k1 * wells, k1
    else:  # a sextic, whose wells differ in stiffness
        energy = wells * (k1 * (z - high) ** 2 + k2 * (z - low) ** 2) / step**2
    barrier = float(energy(np.linspace(low, high, 101)).max())
    table = {"kind": "polynomial", "coefficients": (energy + maxwell * z).coef.tolist()}
    return _Well(table, (low, high), maxwell, barrier, min(k1, k2))


def random_pulls(seed: int, count: int = CASES) -> Iterator[Pull]:
    """Either way, from one well to 65–110% of the way to the other, with walls 4 to 15% wide."""
    generator = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    for index in range(count):
        well, way = _random_well(generator, index % 3), int(generator.choice([1, -1]))
        step, drag = well.strains[1] - well.strains[0], between(0.3, 5)
        rate = between(0.001, 0.01) * well.softest * step / drag
        tables = {
            "coupling": {"stiffness": 2 * well.barrier * (between(0.04, 0.15) / step) ** 2},
            "bath": {"drag": drag, "beta": between(10, 1000) / well.barrier},
            "loading": {"start": well.strains[::way][0], "rate": way * rate},
            "mesh": {"cells": int(generator.choice([32, 64, 96, 128]))},
            "time": {"end": generator.uniform(0.65, 1.1) * step / rate, "outputs": 20},
        }
        springs = int(between(1e3, 1e5))
        case = Case(springs=springs, potential=well.table, **tables, check_hopping=False)
        yield Pull(case, rate / step, well.maxwell, well.softest * step)


def exact_speeds(seed: int = 2) -> Iterator[Finding]:
    """A leg's error was defined on the seed 1, so this one is a fair test."""
    misses, errors, stresses, signs, laws = [], [], [], [], []
    for pull in random_pulls(seed):
        result = run(pull.case)
        leg = max(result.front_legs, key=lambda leg: leg["end"] - leg["start"])
        misses.append(abs(abs(leg["velocity"]) / pull.speed - 1))
        errors.append(leg["error"] / pull.speed)
        stresses.append(abs(leg["stress"] - pull.maxwell) / pull.stress_range)
        signs.append((result.fronts["driving_force"] * result.fronts["velocity"] >= 0).all())
        laws.append(result.summary["second_law_error"])
    worst, covered = max(misses), int(np.less_equal(misses, errors).sum())
    measured = f"{worst:.2%} at worst; median {np.median(misses):.2%}"
    yield Finding("the main leg against λ′/[ε]", measured, "≤ 2%", worst <= 0.02)
    measured = f"{covered} of {CASES}; the median error is {np.median(errors):.2%}"
    yield Finding("legs whose error covers λ′/[ε]", measured, "≥ 27", covered >= 27)
    what, worst = "their stress against Maxwell's, over k[ε]", max(stresses)
    yield Finding(what, f"{worst:.1e} at worst", "≤ 1e-3", worst <= 1e-3)
    what = "runs whose driving force always has the velocity's sign"
    yield Finding(what, f"{sum(signs)} of {CASES}", "all", all(signs))
    yield Finding(
        "their second_law_error", f"{max(laws):.1e} at worst", "≤ 0.05", max(laws) <= 0.05
    )
