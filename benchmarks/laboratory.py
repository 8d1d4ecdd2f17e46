"""Every laboratory example with `auto`, at three speeds. Each must end within its budget."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Finding, aim, example_path
from stiv_continuum import Case, InputError, RunError, run

SPEEDS = 1.0, 100.0, 10_000.0  # nm/s
# A nanometre per second, in each example's units.
EXAMPLES = dict.fromkeys(["hairpin", "sawtooth", "tweezers", "dna", "creep"], 1.0)
EXAMPLES |= {"two-state": 1e-6, "coiled-coil": 1e-9}
CREEP_LENGTHS = 24.0, 74.0  # nm. That example holds a force, so it is pulled between these instead


def at_speed(name: str, speed: float) -> Case:
    """The example's own path, with the `speed` in its units."""
    case, changes = Case.load(example_path(name)), dict[str, Any]()
    if case.device.kind == "force":
        lengths, changes = np.array(CREEP_LENGTHS), {"device.kind": "extension"}
    elif case.loading.kind == "ramp":
        lengths = case.loading.start + case.loading.rate * np.array([0, case.time.end])
    else:
        lengths = np.array(case.value("loading.points"))[:, 1]
    times = np.r_[0, np.cumsum(np.abs(np.diff(lengths)))] / speed
    return case.replace(
        changes | {"loading": {"points": np.c_[times, lengths]}, "time.end": times[-1]}
    )


def _outcome(case: Case) -> str:
    try:
        result = run(case)
    except (InputError, RunError):
        return "no model"
    doubts = ", ".join(note.code for note in result.notes if note.doubts) or "no doubt"
    return f"{result.summary['model']}, {doubts}"


def laboratory() -> Iterator[Finding]:
    """The model, the time, and any doubts."""
    for name, unit in EXAMPLES.items():
        for speed in SPEEDS:
            case, start = at_speed(name, speed * unit), time.perf_counter()
            outcome, budget = _outcome(case), case.auto.seconds
            seconds = time.perf_counter() - start
            measured = f"{outcome}, {seconds:.1f} s"
            yield aim(
                f"{name} at {speed:,.0f} nm/s", measured, f"≤ {budget:g} s", seconds <= budget
            )
