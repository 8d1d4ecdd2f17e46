"""`tensor` against itself at an earlier commit, which needs the project's git history."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Finding, aim

COMMIT, ROOT = "9fe2dee", Path(__file__).parents[1]
CASES = {
    "the demo": ("front", {}),
    "a warm chain": ("warm", {}),
    "a coupled front": ("coupled-front", {}),
    "an adaptive mesh": ("long-chain", {"springs": 256}),
}
TIMING = """
import json, sys, timeit
from stiv_continuum import Case, run
times = []
for name, changes in json.loads(sys.argv[1]):
    case = Case.load(f"stiv_continuum/examples/{name}.toml", changes | {"check_hopping": False})
    times.append(min(timeit.repeat(lambda: run(case), number=1, repeat=6)))
print(json.dumps(times))
"""


def _seconds(checkout: Path) -> list[float]:
    command = [sys.executable, "-c", TIMING, json.dumps([*CASES.values()])]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return json.loads(done.stdout)


def tensor() -> Iterator[Finding]:
    """The fastest whole `run` of each, with the two taking turns."""
    with tempfile.TemporaryDirectory(prefix="stiv-benchmark-") as folder:
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        turns = [(_seconds(ROOT), _seconds(Path(folder))) for _ in range(3)]
    for index, label in enumerate(CASES):
        now, before = (min(turn[side][index] for turn in turns) for side in (0, 1))
        what = f"tensor on {label}, over that of {COMMIT}"
        yield aim(what, f"{now / before:.2f}×", "≤ 1.05×", now / before <= 1.05)
