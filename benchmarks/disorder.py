"""Chains whose springs differ: what a hop costs, and whether a rough front is found."""

import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from benchmarks.harness import Finding, aim, seconds
from discrete_ref import Device, JumpEnsemble, Ramp, SpringChain, Terms, TwoState
from stiv_continuum import Case, run

SPRINGS = 100_000
WELLS = TwoState(0, 100, 1, 100, transition_force=10, barrier_height=8)
QUARTIC = np.array([0, 0, 4.0, -6.0, 2.0])
PULLS, ORDERED = 60, 0.8


def cost_of_a_hop() -> Iterator[Finding]:
    """On one thread, without the tables' set-up. Each spring switches about once."""
    tilt, bend = np.random.default_rng(1).normal(0, [[2.0], [4.0]], (2, SPRINGS))
    unlike = {
        "one random parameter": Terms(spring_energy="a * z", parameters={"a": tilt}),
        "two": Terms(spring_energy="a * z + b * (z - 0.5)**2", parameters={"a": tilt, "b": bend}),
    }
    pulls = {"length": (Ramp(0, 1.3 * SPRINGS), Device()), "force": (Ramp(0, 20), Device("force"))}
    for held, (loading, device) in pulls.items():

        def hop(terms: Terms, loading: Ramp = loading, device: Device = device) -> float:
            bath: dict[str, Any] = {"drag": 0.03, "beta": 1, "springs": SPRINGS}
            system = SpringChain(WELLS, loading, device=device, terms=terms, **bath)
            ensemble = JumpEnsemble(system, 1.0, paths=8, threads=1, vertices=np.linspace(0, 1, 51))
            return seconds(lambda: ensemble.advance_to(1.0)) / ensemble.steps

        equal = statistics.median(hop(Terms()) for _ in range(3))
        for name, terms in unlike.items():
            ratio = hop(terms) / equal
            what = f"a hop among {SPRINGS:,} unlike springs at a set {held}, over equal: {name}"
            yield aim(what, f"{ratio:.1f}×", "≤ 5×", ratio <= 5)


def rough_case(seed: int) -> Case:
    """A cold pull through letters, noise or a smooth random field, with or without a coupling."""
    generator = np.random.default_rng([seed, 39])
    springs, strength = int(generator.choice([48, 100, 200])), generator.uniform(0.03, 0.2)
    rate, kind = float(np.exp(generator.uniform(np.log(0.05), np.log(0.5)))), seed % 5
    tables: dict[str, Any] = {
        "springs": springs,
        "check_hopping": False,
        "potential": {"coefficients": QUARTIC},
        "bath": {"drag": 8.0, "beta": 200.0},
        "mesh": {"cells": 25},
        "solver": {"diagnostics": False, "tolerance": 1e-3},
        "loading": {"start": 0.0, "rate": rate},
        "time": {"end": 1.9 / rate, "outputs": 60},
    }
    if kind == 0:
        factors = {"B": 1 + strength, "C": 1 - strength}
        tables["sequence"] = "".join(generator.choice(list("ABC")[: 2 + seed % 2], springs))
        tables["spring_types"] = {k: {"coefficients": f * QUARTIC} for k, f in factors.items()}
        return Case(**tables)
    field = {"sd": strength, "seed": seed, "correlation": 3 / springs * (kind == 2)}
    formula = "a * z" if kind % 2 else "a * (4 * z**2 - 6 * z**3 + 2 * z**4)"
    tables |= {"terms": {"spring_energy": formula}, "parameters": {"a": field}}
    if kind > 2:  # a wall of one spring, or of three
        tables["coupling"] = {"stiffness": (0.6 if kind == 3 else 5.0) / springs**2}
    return Case(**tables)


class Outcome(NamedTuple):
    """Of one pull."""

    order: float
    """The rank correlation of place and crossing time."""
    truth: float
    """The slope of the line through the crossing times."""
    fronts: int
    velocity: float
    error: float
    covered: float
    """The share of the chain that the main leg passed."""


def outcome(case: Case) -> Outcome:
    """The main leg beside the crossing times."""
    result = run(case)
    times = result.crossing_times
    x = ((np.arange(times.size) + 0.5) / times.size)[np.isfinite(times)]
    times = times[np.isfinite(times)]
    truth = abs(scipy.stats.spearmanr(x, times).statistic), np.polyfit(times, x, 1)[0]
    if not (legs := result.front_legs):
        return Outcome(*truth, 0, np.nan, np.nan, 0.0)
    main = max(legs, key=lambda leg: leg["end"] - leg["start"])
    count, covered = len({leg["front"] for leg in legs}), abs(main["to"] - main["from"])
    return Outcome(*truth, count, main["velocity"], main["error"], covered / np.ptp(x))


def rough_fronts() -> Iterator[Finding]:
    """Of the seeded pulls in which the springs switched in order, as `front_speed` judges that."""
    every = [outcome(rough_case(seed)) for seed in range(PULLS)]
    found = [each for each in every if each.order >= ORDERED]
    single = sum(each.fronts == 1 for each in found)
    what = f"rough fronts: of {len(found)} ordered pulls among {PULLS}, those with one front"
    yield Finding(what, str(single), "≥ 90%", single >= 0.9 * len(found))
    within = sum(abs(each.velocity - each.truth) <= each.error for each in found)
    what = "those whose main leg is within its error of the crossing times' slope"
    yield Finding(what, str(within), "≥ 90%", within >= 0.9 * len(found))
    worst = max(abs(each.velocity / each.truth - 1) for each in found)
    yield Finding("the largest miss of that slope", f"{worst:.1%}", "≤ 10%", worst <= 0.1)
