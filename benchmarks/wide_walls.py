"""What is measured of wide walls, on seeded random cases and on fine meshes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import simpson

from benchmarks.harness import Finding, aim, example_path
from stiv_continuum import Case, converge, run
from stiv_continuum.studies.quantities import measure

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
    """A leg's error was defined on the seeds 1 and 3, so this one is a fair test."""
    misses, errors, stresses, signs, laws = [], [], [], [], []
    for pull in random_pulls(seed):
        result = run(pull.case)
        leg = max(result.front_legs, key=lambda leg: leg["end"] - leg["start"])
        misses.append(abs(abs(leg["velocity"]) / pull.speed - 1))
        errors.append(leg["error"] / pull.speed)
        if not any(
            note.doubts for note in result.notes
        ):  # a mesh that pins the wall raises its stress, and says so
            stresses.append(abs(leg["stress"] - pull.maxwell) / pull.stress_range)
        signs.append((result.fronts["driving_force"] * result.fronts["velocity"] >= 0).all())
        laws.append(float(np.float64(result.summary["second_law_error"])))
    worst, covered = max(misses), int(np.less_equal(misses, errors).sum())
    measured = f"{worst:.2%} at worst; median {np.median(misses):.2%}"
    yield Finding("the main leg against λ′/[ε]", measured, "≤ 2%", worst <= 0.02)
    measured = f"{covered} of {CASES}; the median error is {np.median(errors):.2%}"
    yield Finding("legs whose error covers λ′/[ε]", measured, "≥ 27", covered >= 27)
    what, worst = "their stress against Maxwell's, over k[ε]", max(stresses)
    measured = f"{worst:.1e} at worst, in the {len(stresses)} runs without a warning"
    yield Finding(what, measured, "≤ 1e-3", worst <= 1e-3)
    what = "runs whose driving force always has the velocity's sign"
    yield Finding(what, f"{sum(signs)} of {CASES}", "all", all(signs))
    yield Finding(
        "their second_law_error", f"{max(laws):.1e} at worst", "≤ 0.05", max(laws) <= 0.05
    )


def smooth_error_bars(seed: int = 2) -> Iterator[Finding]:
    """The bars of `converge` on linear cells against cubic ones, in pulls 30 times as fast."""
    misses: dict[str, list[float]] = {"front_speed": [], "force": [], "work": []}
    for pull in random_pulls(seed, count=18):
        case = pull.case
        changes = {"loading.rate": 30 * case.value("loading.rate"), "time.end": case.time.end / 30}
        changes |= {"springs": None, "bath.noise_length": 0, "time.outputs": 4}
        case = case.replace(changes | {"coupling.stiffness": 2 * case.coupling.stiffness})
        study = converge(case, cells=[48, 96, 192, 384])["quantities"]
        finest = {"mesh": {"cells": 512, "degree": 3}, "solver.tolerance": 1e-7}
        truth = measure(run(case.replace(finest))).values
        for name, found in misses.items():
            if (value := study[name]["extrapolated"]) is not None:
                found.append(abs(value - truth[name]) / study[name]["error"])
    for name, found in misses.items():
        covered = int(np.less_equal(found, 1).sum())
        measured = (
            f"{covered} of {len(found)} given, in 18; the worst misses by {max(found):.2g} bars"
        )
        yield Finding(
            f"smooth bars that cover: {name}", measured, "≥ 90%", covered >= 0.9 * len(found)
        )


def cusp() -> Iterator[Finding]:
    """The cold front with a wall 5% wide, from its birth over a third of the chain."""
    changes = {
        "coupling.stiffness": 1e-3,
        "time.end": 1.5,
        "time.outputs": 8,
        "check_hopping": False,
    }
    case = Case.load(example_path("front"), changes)
    runs = [run(case.replace({"springs": springs})) for springs in (5000, 50_000, 500_000)]
    times = [result.summary["solve_seconds"] for result in runs]
    measured = f"{max(times) / times[0]:.2f}× ({', '.join(f'{time:.1f}' for time in times)} s)"
    yield aim(
        "a wall in a cusp, 5,000 to 500,000 springs", measured, "≤ 2×", max(times) <= 2 * times[0]
    )


def fine_dissipation() -> Iterator[Finding]:
    """Its integral over the change of heat + entropy, for a wall 28% wide in 100,000 springs."""
    changes = {"springs": 100_000, "coupling.stiffness": 0.01, "check_hopping": False}
    case = Case.load(example_path("coupled-front"), changes)
    graded = (np.expm1(np.linspace(0, 2, 513)) / np.expm1(2)).tolist()
    meshes: dict[str, dict[str, Any]] = {f"{n:,} cells": {"cells": n} for n in (128, 640, 2048)}
    meshes |= {f"256 cells of degree {p}": {"cells": 256, "degree": p} for p in (2, 3)}
    for name, mesh in (meshes | {"512 graded cells": {"nodes": graded}}).items():
        result = run(case.replace({"mesh": mesh}))
        ratio = simpson(result["dissipation"], x=result["time"]) / result.lost_work
        measured = f"{ratio:.4f}; second_law_error {result.summary['second_law_error']:.1e}"
        yield Finding(
            f"∫dissipation over lost work, {name}", measured, "1 ± 0.01", abs(ratio - 1) < 0.01
        )
