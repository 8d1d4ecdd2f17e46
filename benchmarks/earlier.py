"""The package against itself at an earlier commit, which needs the project's git history."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness import Finding, aim

COMMIT, ROOT = "e7b7418", Path(__file__).parents[1]
SECOND_ORDER = "ecec9cb"
"""The last with steps of second order only, and with Numba's own way of compiling."""
CASES = {
    "the demo": ("front", {}),
    "a warm chain": ("warm", {}),
    "a coupled front": ("coupled-front", {}),
    "an adaptive mesh": ("long-chain", {"springs": 512}),
    "a large warm chain": ("warm", {"mesh.cells": 512, "time.outputs": 20}),
    "a smooth front": ("coupled-front", {"springs": 128, "mesh.cells": 128, "bath.beta": 20}),
    "petsc, warm": ("warm", {"solver.method": "petsc", "mesh.cells": 256, "time.outputs": 10}),
    "the chain": ("front", {"model": "chain", "mesh.cells": 18, "time.outputs": 20}),
    "Langevin": ("quartic", {"model": "langevin", "mesh.cells": 16, "time.end": 0.5}),
}
TIMING = """
import json, sys, timeit
from stiv_continuum import Case, run
times = []
for name, changes in json.loads(sys.argv[1]):
    case = Case.load(f"stiv_continuum/examples/{name}.toml", changes | {"check_hopping": False})
    times.append(min(timeit.repeat(lambda: run(case), number=1, repeat=4)))
print(json.dumps(times))
"""


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """The project's files at that commit."""
    with tempfile.TemporaryDirectory(prefix="stiv-benchmark-") as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        yield Path(folder)


def answer(checkout: Path, script: str, question: Any) -> Any:
    """What a script prints with the package in `checkout`. Both it and its argument are JSON."""
    command = [sys.executable, "-c", script, json.dumps(question)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return json.loads(done.stdout)


def whole_runs() -> Iterator[Finding]:
    """The fastest whole `run` of each, with the two taking turns."""
    with checked_out(COMMIT) as earlier:
        sides = ROOT, earlier
        turns = [[answer(side, TIMING, [*CASES.values()]) for side in sides] for _ in range(3)]
    for index, label in enumerate(CASES):
        now, before = (min(turn[side][index] for turn in turns) for side in (0, 1))
        what = f"{label}, over that of {COMMIT}"
        yield aim(what, f"{now / before:.2f}×", "≤ 1.1×", now / before <= 1.1)
