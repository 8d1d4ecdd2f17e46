"""The wait around a solve: imports, the report, and the first run's compiling."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.earlier import ROOT, SECOND_ORDER, checked_out
from benchmarks.harness import Finding, aim, seconds

TURNS = 7


def _python(checkout: Path, *arguments: str, **environment: str) -> float:
    command, variables = [sys.executable, *arguments], {"PYTHONPATH": str(checkout)} | environment
    options = {"cwd": checkout, "env": os.environ | variables, "capture_output": True}
    return seconds(lambda: subprocess.run(command, check=True, **options))  # type: ignore[call-overload]


def _demo(checkout: Path, *flags: str, **environment: str) -> tuple[float, float]:
    """The seconds of the whole command, and of its solve."""
    with tempfile.TemporaryDirectory(prefix="stiv-benchmark-") as folder:
        arguments = "-m", "stiv_continuum", "run", "demos/front.toml", "--out", folder, *flags
        whole = _python(checkout, *arguments, **environment)
        return whole, json.loads(Path(folder, "summary.json").read_text())["solve_seconds"]


def _overhead(checkout: Path, *flags: str) -> float:
    whole, solve = _demo(checkout, *flags)
    return whole - solve


def around_the_solve() -> Iterator[Finding]:
    """The least of each over the turns, of which the first also fills the cache."""
    with checked_out(SECOND_ORDER) as earlier:
        tasks = [
            lambda: _python(ROOT, "-c", "import numpy, numba, dolfinx"),
            lambda: _overhead(ROOT, "--no-plot"),
            lambda: _overhead(ROOT),
            lambda: _overhead(earlier, "--no-plot"),
            lambda: _overhead(earlier),
        ]
        turns = [[task() for task in tasks] for _ in range(TURNS)]
    imports, bare, plotted, old_bare, old_plotted = map(min, zip(*turns, strict=True))
    ratio = bare / imports
    measured = f"{ratio:.2f}× ({bare:.2f} s; {old_bare / imports:.2f}× at {SECOND_ORDER})"
    yield aim(
        "the demo's command less its solve, over three imports", measured, "≤ 1.5×", ratio <= 1.5
    )
    ratio = (plotted - bare) / (old_plotted - old_bare)
    measured = f"{ratio:.2f}× ({plotted - bare:.2f} s)"
    yield aim(f"the report's time, over that of {SECOND_ORDER}", measured, "≤ 0.5×", ratio <= 0.5)


def first_run() -> Iterator[Finding]:
    """The demo's whole command, with an empty cache each time."""

    def cold(checkout: Path) -> float:
        with tempfile.TemporaryDirectory(prefix="stiv-benchmark-") as cache:
            return _demo(checkout, STIV_CACHE_DIR=cache)[0]

    with checked_out(SECOND_ORDER) as earlier:
        turns = [(cold(ROOT), cold(earlier)) for _ in range(2)]
    now, before = map(min, zip(*turns, strict=True))
    what, measured = (
        f"the first run, over that of {SECOND_ORDER}",
        f"{now / before:.2f}× ({now:.0f} s)",
    )
    yield aim(what, measured, "≤ 0.5×", now / before <= 0.5)
