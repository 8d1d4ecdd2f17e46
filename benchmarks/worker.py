"""The measurements that need their own processes: `mpirun -n P python -m benchmarks.worker JOB`."""

import json
import resource
import shutil
import sys
import tempfile
from typing import Any

import numpy as np
import psutil

from benchmarks.harness import example_path, seconds, simulation, take_steps
from stiv_continuum import Case, run
from stiv_continuum.machine.parallel import Team


def scaling(team: Team) -> dict[str, Any]:
    """Seconds per step on 1,024 cells: the same steps on rank 0 and on all ranks, in turns."""
    changes, times = {"mesh.cells": 1024}, []
    shared = simulation("front", changes, team)
    shared.advance_to(0.45)
    if team.rank == 0:
        alone = simulation("front", changes)
        alone.advance_to(0.45)
    values = np.ones(2000)

    def arithmetic() -> float:
        """A control that shares nothing, to show what the cores themselves gain together."""
        return seconds(lambda: np.exp(values), 20_000)

    for _ in range(15):
        serial, idle = team.on_root(lambda: (take_steps(alone, 200), arithmetic()), slow=True)
        parallel, busy = take_steps(shared, 200), max(team.gather(arithmetic()))
        times.append((serial, parallel, serial / parallel, team.size * idle / busy))
    return dict(zip(("one", "all", "ratio", "control"), np.median(times, axis=0), strict=True))


def memory(team: Team) -> dict[str, Any]:
    """Peak memory above start-up in a whole run on 4,096 cells, in arrays of n²/ranks doubles."""
    cells, sizes, process = 4096, [], psutil.Process()
    changes = {"solver.diagnostics": False, "time.end": 0.3, "time.outputs": 100}
    case = Case.load(example_path("front"), changes)
    folder = team.on_root(lambda: tempfile.mkdtemp(prefix="stiv-benchmark-"))
    run(case, folder, plot=False)
    start = process.memory_info().rss
    large = case.replace({"mesh.cells": cells})
    run(
        large,
        folder,
        overwrite=True,
        plot=False,
        progress=lambda _: sizes.append(process.memory_info().rss),
    )
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    team.on_root(lambda: shutil.rmtree(folder))
    array = 8 * cells**2 / team.size
    growth = (sizes[-2] - sizes[len(sizes) // 4]) / array if sizes else 0.0
    return {"arrays": max(team.gather((peak - start) / array)), "growth": growth}


def dna(team: Team) -> dict[str, Any]:
    """The whole cold front on as many springs as λ-DNA has base pairs."""
    case, sizes, process = Case.load(example_path("long-chain")), [], psutil.Process()
    with tempfile.TemporaryDirectory(prefix="stiv-benchmark-") as folder:
        run(case.replace({"springs": 64}), folder, plot=False)
        start = process.memory_info().rss
        result = run(
            case.replace({"springs": 48_502}),
            folder,
            overwrite=True,
            plot=False,
            progress=lambda _: sizes.append(process.memory_info().rss),
        )
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": result.summary["solve_seconds"],
        "cells": result.summary["most_cells"],
        "speed": result.front_speed,
        "swaps": int(np.count_nonzero(np.diff(result.crossing_times) > 0)),
        "megabytes": (peak - start) / 1e6,
        "growth": (sizes[-2] - sizes[len(sizes) // 4]) / 1e6,
    }


if __name__ == "__main__":
    world = Team.world()
    found = {"scaling": scaling, "memory": memory, "dna": dna}[sys.argv[1]](world)
    if world.rank == 0:
        print(json.dumps(found))
