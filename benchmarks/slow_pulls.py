"""The density model, the Gaussian's steps in a slow pull, and the check for hopping."""

import statistics
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Finding, aim, example_path, seconds, simulation
from stiv_continuum import Case, run

COLD_SPEEDS = {18: 0.1207, 63: 0.1216}  # of the same closure, by an independent implementation


def _cycle(springs: int, period: float) -> dict[str, Any]:
    reach = 1.3 * springs
    points = [[0, -reach], [period / 2, reach], [period, -reach]]
    return {"springs": springs, "loading.points": points, "time.end": period}


def _solve(changes: dict[str, Any], repeats: int = 3) -> tuple[float, Any]:
    """The least time for the set-up and the steps of `slow-cycle`, and the finished simulation."""
    done = []

    def task() -> None:
        done.append(simulation("slow-cycle", changes))
        done[-1].advance_to(changes.get("time.end", 131_072.0))

    return min(seconds(task) for _ in range(repeats)), done[-1]


def against_langevin() -> Iterator[Finding]:
    """64 springs over 131,072 drag times, with a cell for each spring."""
    sampling = {"model": "langevin", "langevin.threads": 1}
    _solve(sampling | {"time.end": 1.0}, 1)
    (ours, density), (theirs, ensemble) = _solve({"mesh.cells": 64}), _solve(sampling, 1)
    works = density.observe().scalars["work"], ensemble.path_work.mean()
    measured = f"{theirs / ours:.0f}× ({ours:.2g} s against {theirs:.3g} s; "
    measured += "work {:.3g} against {:.3g})".format(*works)
    yield aim("density against Langevin, 64 paths", measured, "≥ 200×", theirs >= 200 * ours)


def density_cost() -> Iterator[Finding]:
    """On 16 cells. The longer chains are pulled N² times slower, which is the same pull."""
    steps = [_solve(_cycle(64, 10.0**power), 1)[1].steps for power in (4, 6, 8, 10, 12)]
    measured = f"{max(steps) / steps[0]:.2f}× ({', '.join(map(str, steps))})"
    yield aim("density steps, 10⁴ to 10¹² drag times", measured, "≤ 3×", max(steps) <= 3 * steps[0])
    times = [_solve(_cycle(count, 32.0 * count**2), 5)[0] for count in (64, 4096, 1_000_000)]
    measured = f"{max(times) / times[0]:.2f}× ({', '.join(f'{1e3 * t:.0f}' for t in times)} ms)"
    yield aim("density time, 64 to 10⁶ springs", measured, "no growth", max(times) < 1.5 * times[0])


def density_front() -> Iterator[Finding]:
    """The paper's cold front at v = 1."""
    for cells, known in COLD_SPEEDS.items():
        drag = 1.75 * 6 * cells**2 / ((cells - 1) * (2 * cells - 1))
        changes = {"model": "density", "mesh.cells": cells, "bath.drag": drag}
        result = run(Case.load(example_path("front"), changes))
        speed = result.front_speed or 0.0
        measured = f"{speed:.4f} against {known} ({result.summary['solve_seconds']:.2g} s)"
        what = f"density's cold front speed, {cells} springs"
        yield Finding(what, measured, "within 1%", abs(speed / known - 1) < 0.01)


def gaussian_steps() -> Iterator[Finding]:
    """Eight springs with k = 6, l = 1 and β = 1, from −12 to 12."""
    warm = {"model": "continuum", "springs": 8, "bath.beta": 1}
    warm |= {"potential": {"k1": 6, "l1": 1, "k2": 6, "l2": 1}}
    pulls = [{"loading.points": [[0, -12], [end, 12]], "time.end": end} for end in (3e5, 3e8, 3e11)]
    steps = [_solve(warm | pull, 1)[1].steps for pull in pulls]
    growth = max(steps[1] / steps[0], steps[2] / steps[1])
    measured = f"{growth:.2f}× ({', '.join(map(str, steps))})"
    yield aim("Gaussian steps, a pull 1,000 times slower", measured, "≤ 3×", growth <= 3)


def hopping_check() -> Iterator[Finding]:
    """On the case of `make demo`."""
    summaries = [run(Case.load(example_path("front"))).summary for _ in range(3)]
    share = statistics.median(s["hopping_check_seconds"] / s["solve_seconds"] for s in summaries)
    yield aim("hopping check, over the demo's solve", f"{share:.1%}", "≤ 100%", share <= 1)
