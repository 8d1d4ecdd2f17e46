"""What coupled neighbours cost."""

import statistics
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Finding, aim, example_path, seconds, simulation, take_steps
from stiv_continuum import Case, fit, run


def step_counts() -> Iterator[Finding]:
    """A wall 9% wide."""
    counts = []
    for cells in (128, 256, 512, 1024):
        model = simulation("coupled-front", {"mesh.cells": cells})
        model.advance_to(2.0)
        counts.append(model.steps)
    growth = max(counts) / counts[0]
    measured = f"{growth:.2f}× ({', '.join(map(str, counts))})"
    yield aim("coupled steps from 128 to 1,024 cells", measured, "≤ 1.5×", growth <= 1.5)


def step_cost() -> Iterator[Finding]:
    """Equal steps of the same chain, a spring to a cell, while it is still in one phase."""
    fixed = {"springs": 512, "mesh.cells": 512, "solver.fixed_step": 1e-5}
    pair = [simulation("coupled-front", fixed | {"coupling.stiffness": g}) for g in (1e-3, 0.0)]
    times = [[take_steps(model, 50) for model in pair] for _ in range(16)][1:]
    ratio = statistics.median(coupled / plain for coupled, plain in times)
    what = "a step on 512 cells, coupled over uncoupled"
    yield aim(what, f"{ratio:.2f}×", "≤ 2.5×", ratio <= 2.5)


def many_springs() -> Iterator[Finding]:
    """The wall is 2√(2γ) = 1% wide, on an adaptive mesh."""
    changes = {"coupling.stiffness": 1.25e-5, "time.outputs": 10, "check_hopping": False}
    case, times = Case.load(example_path("coupled-front"), changes), []
    for springs in (10**4, 10**5, 10**6, 10**7):
        runs = (run(case.replace({"springs": springs})) for _ in range(2))
        times.append(min(result.summary["solve_seconds"] for result in runs))
    growth = max(times) / times[0]
    measured = f"{growth:.2f}× ({', '.join(f'{time:.2f}' for time in times)} s)"
    yield aim("a wall 1% wide, 10⁴ to 10⁷ springs", measured, "≤ 1.5×", growth <= 1.5)


def langevin() -> Iterator[Finding]:
    """Per step, on one thread. A strong coupling also shortens the stable step."""
    sampling = {"model": "langevin", "langevin": {"paths": 4096, "threads": 1, "step": 0.005}}
    pair = [simulation("slow-cycle", sampling | {"coupling.stiffness": k}) for k in (0.5, 0.0)]

    def timed(ensemble: Any) -> float:
        return seconds(lambda: ensemble.advance_to(ensemble.time + 1.0))

    times = [[*map(timed, pair)] for _ in range(12)][1:]
    ratio = statistics.median(coupled / plain for coupled, plain in times)
    yield aim("Langevin, coupled over uncoupled", f"{ratio:.2f}×", "≤ 1.3×", ratio <= 1.3)


def dna_fit() -> Iterator[Finding]:
    """Both models from round guesses, on a noisy curve of the `dna` example with 1,100 rows."""
    case = Case.load(example_path("dna"))
    extension, force = simulation("dna", {"model": "equilibrium"}).response(
        np.linspace(0, 17, 1100)
    )
    force += 0.3 * np.random.default_rng(1).standard_normal(force.size)
    linker = {"contour_length": 16000.0, "persistence_length": 50.0, "stretch_modulus": 1500.0}
    case = case.replace({"device.linker": linker, "potential.transition_force": 65.0})
    shared = [*(f"device.linker.{key}" for key in linker), "potential.transition_force"]
    blocks = {"springs": 4000, "potential.length2": 2.0, "potential.barrier_height": 100.0}
    fits = {
        "coupling.stiffness": case.replace({"coupling.stiffness": 300.0}),
        "potential.length2": case.replace(blocks | {"coupling.stiffness": 0.0}),
    }
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        np.savetxt(file.name, np.c_[extension, force])

        def timed(key: str) -> float:
            return min(seconds(lambda: fit(fits[key], file.name, [*shared, key])) for _ in range(2))

        coupled, plain = map(timed, fits)
    measured = f"{coupled / plain:.2f}× ({coupled:.2g} s against {plain:.2g} s)"
    yield aim("the DNA fit, coupled over uncoupled", measured, "≤ 2×", coupled <= 2 * plain)
