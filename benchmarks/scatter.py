"""The Gaussian's scatter against Langevin's, and what it costs.

python -m benchmarks.scatter [SEED [CASES]]        (about a quarter of an hour)
"""

import math
import sys
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.harness import Finding, aim, example_path, print_report, seconds
from benchmarks.scatter_cases import slow_front, varied_case
from discrete_ref.simulation import SCATTER
from stiv_continuum import Case, run
from stiv_continuum.fem.pulled_end import PulledEnd

SEED, CASES = 3, 120  # the limits in `validity.scatter` were set on seeds 1 and 2
ALLOWED = 0.1


def survey(seed: int = SEED, cases: int = CASES) -> Iterator[Finding]:
    """At every output of each case whose Gaussian has no doubt. A third as many are slow fronts."""
    pulls = [varied_case(seed, index) for index in range(cases)]
    ratios: dict[str, list[tuple[float, float]]] = {name: [] for name in SCATTER}
    for case in pulls + [slow_front(seed, index) for index in range(cases // 3)]:
        gaussian = run(case.replace({"model": "continuum"}))
        if any(note.doubts for note in gaussian.notes):
            continue
        paths = run(case.replace({"model": "langevin"}))
        noise = 2 / math.sqrt(2 * case.langevin.paths)  # two standard errors of a deviation
        for name, found in ratios.items():
            rows = paths[name] > 1e-7  # which leaves out what the device sets
            found += [(ratio, noise) for ratio in gaussian[name][rows] / paths[name][rows]]
    for name, found in ratios.items():
        given, noises = np.array([each for each in found if math.isfinite(each[0])]).T
        missed = np.count_nonzero(np.abs(given - 1) > ALLOWED + noises * given)
        measured = (
            f"{missed} of {given.size:,}, from {given.min():.2f} to {given.max():.2f} of "
            f"Langevin's; {1 - given.size / len(found):.0%} are null"
        )
        yield aim(f"{name}: values over 10% off", measured, "none", not missed)


def _without_scatter(case: Case) -> None:
    def begin(end: PulledEnd) -> None:
        end._stepper.scatter.restore(math.nan)

    with mock.patch.multiple(PulledEnd, begin=begin, scatter=lambda *_: {}):
        run(case)


def cost() -> Iterator[Finding]:
    """A whole run in memory, over one that follows no scatter. Each is the best of seven."""
    for name in ("front", "eight-masses", "warm", "coupled-front", "long-chain", "tweezers"):
        case = Case.load(example_path(name), {"model": "continuum", "check_hopping": False})
        tasks = partial(run, case), partial(_without_scatter, case)
        repeats = 2 if seconds(tasks[0]) > 3 else 7
        with_it, without = np.min(
            [[seconds(task) for task in tasks] for _ in range(repeats)], axis=0
        )
        added = with_it / without - 1
        yield aim(f"scatter: added to {name}", f"{added:.0%}", "≤ 15%", added <= 0.15)


if __name__ == "__main__":
    sys.exit(print_report(survey(*map(int, sys.argv[1:]))))
