"""What a user's own physics costs on the tuned path."""

import statistics
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Finding, aim, example_path, seconds
from stiv_continuum import Case, run

GRADED = {"terms.spring_energy": "0.2 * x * z**2"}
SPRING_ENERGIES = {
    "a polynomial": (2, "0.1 * z**2 + 0.02 * z**4"),
    "a graded polynomial": (2, "0.15 * x * z**2"),
    "a cosine": (8, "0.05 * cos(3 * z)"),
}


def _case(name: str, changes: dict[str, Any]) -> Case:
    return Case.load(example_path(name), changes | {"check_hopping": False})


def _ratio(case: Case, plain: Case, turns: int) -> float:
    """The median, of whole calls of `run` that take turns."""
    return statistics.median(
        seconds(lambda: run(case)) / seconds(lambda: run(plain)) for _ in range(turns)
    )


def cold_front() -> Iterator[Finding]:
    """With a `spring_energy`, over without."""
    for cells in (16, 64):
        plain = _case("front", {"mesh.cells": cells})
        for name, (target, text) in SPRING_ENERGIES.items():
            ratio = _ratio(plain.replace({"terms.spring_energy": text}), plain, 7)
            what = f"the cold front on {cells} cells with {name}, over without"
            yield aim(what, f"{ratio:.2f}×", f"< {target}×", ratio < target)


def graded_chain() -> Iterator[Finding]:
    """Its adaptive mesh, against every spring resolved and against the plain chain's time."""
    case = _case("long-chain", GRADED | {"springs": 256})
    coarse, fine = run(case), run(case.replace({"mesh.cells": 256}))
    work = abs(coarse["work"][-1] / fine["work"][-1] - 1)
    speed = abs((coarse.front_speed or 0) / (fine.front_speed or 1) - 1)
    what, measured = "256 graded springs, adaptive against resolved", f"{work:.1e}, {speed:.1e}"
    yield Finding(f"{what}: work, speed", measured, "≤ 2e-3", max(work, speed) <= 2e-3)

    plain = _case("long-chain", {"springs": 4096})
    run(plain.replace({"springs": 64}))
    ratio = _ratio(plain.replace(GRADED), plain, 1)
    yield aim("4,096 graded springs, over plain ones", f"{ratio:.2f}×", "< 3×", ratio < 3)
