"""The one kinetic relation that is known exactly: a front that internal friction slows.

ν ∂ε/∂t = F − u′(ε) + γ ∂²ε/∂x²        |v| = 3|ε₂| √(γ/2) / ν,  where ε₂³ − ε₂ = F

mpirun -n 2 python demos/exact_kinetics.py        (about a minute)
"""

import numpy as np
from common import options

from stiv_continuum import Case, is_first_rank, run
from stiv_continuum.plots import panels

out, paths, quick = options(__doc__, paths=100, full=1000)
GAMMA, WIDTH = 2e-4, np.sqrt(2 * 2e-4)
forces = np.array([0.2] if quick else [0.05, 0.1, 0.15, 0.2, 0.25])
exact = 3 * np.abs([np.sort(np.roots([1, 0, -1, -f]))[1] for f in forces]) * np.sqrt(GAMMA / 2)


def speed(model: str, force: float, end: float) -> float | None:
    case = Case(
        model=model,
        potential={"coefficients": [0.25, 0, -0.5, 0, 0.25]},
        coupling={"stiffness": GAMMA},
        terms={"internal_friction": 1.0, "drag_factor": 0},
        bath={"drag": 1e-6, "beta": 30.0},
        device={"kind": "force"},
        loading={"start": force, "rate": 0.0},
        initial={
            "mean": lambda x: WIDTH * np.log(np.cosh((x - 0.8) / WIDTH) / np.cosh(0.8 / WIDTH))
        },
        mesh={"cells": 128 if quick else 256},
        time={"end": end, "outputs": 20},
        solver={"tolerance": 2e-4},
        langevin={"paths": paths, "step": 0.01},
        check_hopping=False,
    )
    return run(case).front_speed


ends = (0.2 if quick else 0.4) / exact
found = {
    m: [speed(m, *each) for each in zip(forces, ends, strict=True)]
    for m in ("continuum", "langevin")
}
if is_first_rank():
    with panels(out / "exact-kinetics.png", 1, 1) as (axes,):
        axes.plot([0, *forces], [0, *exact], "k--", label="exact, at zero temperature")
        for (model, speeds), marker in zip(found.items(), "o+", strict=True):
            axes.plot(forces, speeds, marker, ms=9, label=model)
            print(f"{model} over the exact speed: {np.round(speeds / exact, 3)}")
        axes.set(xlabel="force", ylabel="front speed")
        axes.legend()
