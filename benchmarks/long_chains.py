"""The cold front on a mesh that follows it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Finding, aim, example_path, on_ranks
from stiv_continuum import Case, Result, converge, run

LIMIT_SPEED = 0.122815
TRIAL_SPEEDS = {256: 0.124665, 512: 0.124131, 1024: 0.123734, 2048: 0.123462, 4096: 0.123274}
STRAINS = np.linspace(-2, 2.6, 24)
TABLE = {"points": np.c_[STRAINS, STRAINS**3 - STRAINS], "quantity": "force"}


def _run(name: str, springs: int, cells: int = 32, **changes: Any) -> Result:
    sizes = {"springs": springs, "mesh.cells": cells, "time.outputs": 40, "check_hopping": False}
    return run(Case.load(example_path(name), sizes | changes))


def _agreement(what: str, coarse: Result, fine: Result) -> Finding:
    speeds = [result.summary["front_fit"]["speed"] for result in (coarse, fine)]
    names, miss = ("work", "heat", "free_energy"), abs(speeds[0] / speeds[1] - 1)
    gaps = [np.abs(coarse[name] - fine[name]).max() / np.ptp(fine[name]) for name in names]
    ordered = np.array_equal(np.argsort(coarse.crossing_times), np.argsort(fine.crossing_times))
    measured = f"speed {miss:.0e}; work, heat, free energy {', '.join(f'{g:.0e}' for g in gaps)}; "
    measured += "same order" if ordered else "another order"
    met = miss < 3e-4 and max(gaps) < 3e-3 and ordered
    return Finding(f"adaptive against resolved: {what}", measured, "3e-4; 3e-3", met)


def accuracy() -> Iterator[Finding]:
    """At 256 springs against every spring resolved, and the speeds of an independent trial.

    An output inside a spring's switch shows the time error, so there are two tolerances.
    """
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "front": ("front", {}),
        "cycle": ("cycle", {"model": "continuum"}),
        "quartic": ("quartic", {}),
        "table": ("quartic", {"potential": TABLE}),
    }
    cases["quartic at tolerance 2e-5"] = "quartic", {"solver.tolerance": 2e-5}
    for what, (name, changes) in cases.items():
        yield _agreement(
            f"{what}, 256", *(_run(name, 256, cells, **changes) for cells in (32, 256))
        )
    misses = [(_run("front", n).front_speed or 0) / known - 1 for n, known in TRIAL_SPEEDS.items()]
    worst = np.abs(misses).max()
    yield Finding("speeds of 256 to 4,096 springs", f"{worst:.1e}", "within 3e-4", worst < 3e-4)


def speed() -> Iterator[Finding]:
    """The time loops of whole fronts. The longest chain has a process of its own."""
    _run("front", 64)
    resolved, short = _run("front", 1024, 1024), [_run("front", 1024) for _ in range(3)]
    yield _agreement("front, 1,024", short[0], resolved)
    slow, long = (result.summary["solve_seconds"] for result in (resolved, _run("front", 16_384)))
    fast = min(result.summary["solve_seconds"] for result in short)
    measured = f"{slow / fast:.0f}× ({fast:.2g} s against {slow:.0f} s)"
    yield aim("1,024 springs, adaptive against resolved", measured, "≥ 30×", slow >= 30 * fast)
    measured = f"{long / fast:.0f}× ({long:.0f} s)"
    yield aim("time from 1,024 to 16,384 springs", measured, "≤ 30×", long <= 30 * fast)
    dna = on_ranks(1, "dna")
    measured = f"{dna['seconds'] / slow:.2g}× ({dna['seconds']:.0f} s, {dna['cells']} cells, "
    measured += f"speed {dna['speed']:.6f}, {dna['swaps']} springs out of order)"
    yield aim("48,502 springs against 1,024 resolved", measured, "≤ 3×", dna["seconds"] <= 3 * slow)
    measured = f"{dna['megabytes']:.0f} MB; grew by {dna['growth']:.1f} MB over the last 3/4"
    met = dna["megabytes"] < 200 and dna["growth"] < 10
    yield aim("memory at 48,502 springs", measured, "< 200 MB, no growth", met)


def extrapolation() -> Iterator[Finding]:
    """`stiv converge --springs`, against the limit model's speed."""
    case = Case.load(example_path("long-chain"), {"time.outputs": 40})
    found = converge(case, springs=[256, 1024, 4096, 16_384])["quantities"]["front_speed"]
    miss, bar = found["extrapolated"] / LIMIT_SPEED - 1, found["error"] / LIMIT_SPEED
    measured = (
        f"{found['extrapolated']:.6f}, off by {miss:.3%} ± {bar:.3%}; order {found['order']:.2f}"
    )
    met = abs(miss) < min(5e-4, bar) and bar < 1e-3
    yield Finding("speed for N → ∞, from 256 to 16,384", measured, "0.05%, bar < 0.1%", met)
