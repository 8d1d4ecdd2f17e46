"""The lattice's driving force against the energy balance, which knows nothing of phases."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Finding
from stiv_continuum import Case, Result, run
from stiv_continuum.results.fronts import longest_leg

SEED, CASES, ALLOWED = 37, 24, 0.03
PARTS = 3  # of a leg. Over each, the masses' mean speeds are those of the smooth motion


def loss_per_distance(result: Result, leg: dict) -> float:
    """The growth of heat + entropy, less the drag on the smooth motion, per share that switched."""
    time, drag = result["time"], result.summary["case"]["bath"]["drag"]
    if result.summary["case"]["units"] == "spring":
        drag *= result.springs
    rows = np.flatnonzero((time > 0.9 * leg["start"] + 0.1 * leg["end"]) & (time < leg["end"]))
    # A part's mean speeds smear the front's step in them, by an error that goes as its length.
    smooth = 2 * _drag_loss(result, rows, 2 * PARTS) - _drag_loss(result, rows, PARTS)
    lost = (result["heat"] + result["entropy"])[rows] - drag * smooth
    switched = result.fields["phase_fraction"][rows] @ result.weights
    slopes = np.polyfit(time[rows], np.c_[lost, switched], 1)[0]
    return float(abs(slopes[0] / slopes[1]))


def _drag_loss(result: Result, rows: np.ndarray, parts: int) -> np.ndarray:
    """Over the drag, up to each of these `rows`, at constant speeds in each of the `parts`."""
    time, ends = result["time"], rows[np.linspace(0, rows.size - 1, parts + 1).round().astype(int)]
    moves = np.diff(result.fields["mean"][ends], axis=0)
    losses = np.trapezoid(moves**2, result.nodes) / np.diff(time[ends])
    return np.interp(time[rows], time[ends], np.r_[0, losses.cumsum()])


def slow_front(potential: dict, beta: float, springs: int = 32, end: float = 6000.0) -> Case:
    """Of wells near −1 and 1, pulled nearly through."""
    return Case(
        model="continuum",
        check_hopping=False,
        units="spring",
        springs=springs,
        potential=potential,
        bath={"drag": 1.0, "beta": beta},
        loading={"start": -springs, "rate": 1.7 * springs / end},
        time={"end": end, "outputs": 1000},
    )


def _random_front(index: int) -> Case:
    random = np.random.default_rng([SEED, index])
    k1, k2 = random.uniform(1, 3, 2)
    wells: list[dict] = [
        {"coefficients": [0.25, random.uniform(-0.3, 0.3), -0.5, 0, 0.25]},
        {"k1": k1, "l1": 1.0, "k2": k2, "l2": 1.0},
        {"length1": -1, "k1": k1, "length2": 1, "k2": k2, "transition_force": 0.0},
    ]
    wells[2]["barrier_height"] = random.uniform(0.15, 0.35)
    springs, beta = int(random.integers(48, 129)), math.exp(random.uniform(4, 8))
    return slow_front(wells[index % 3], beta, springs, springs**2 * math.exp(random.uniform(0, 3)))


def against_the_balance() -> Iterator[Finding]:
    """Three kinds of well, from cold to nearly mixed, at speeds twenty times apart."""
    misses = []
    for result in (run(_random_front(index)) for index in range(CASES)):
        if (leg := longest_leg(result.front_legs)) and leg["driving_force"]:
            misses.append(abs(leg["driving_force"]) / loss_per_distance(result, leg) - 1)
    measured = f"{min(misses):+.1%} to {max(misses):+.1%}, in {len(misses)} of {CASES} with one"
    is_met = max(map(abs, misses)) <= ALLOWED
    yield Finding("the driving force against the energy balance", measured, "within 3%", is_met)
