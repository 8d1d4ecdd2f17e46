"""Mesh convergence of a coupled front, at each degree of the elements.

    η ∂μ/∂t = ∂x(m − γ ∂x²ε), with the equation for Σ beside it

    mpirun -n 2 python demos/coupled_convergence.py        (about a minute)

The noise length is 0, and Σ starts as a smooth wave, so both fields have a limit. The finer meshes
have up to 768 rows of Σ, which the ranks share. Errors are against a fine mesh of degree 3.
"""

from typing import Any

import numpy as np
from common import example, options

from stiv_continuum import is_first_rank, run
from stiv_continuum.plots import panels

out, _, quick = options(__doc__)
MESHES = {1: (96, 192, 384, 768), 2: (48, 64, 96, 128), 3: (32, 40, 48, 64)}
FINEST, STEP = (96, 4e-3) if quick else (144, 2e-4)  # a finer mesh has more round-off in Σ
changes: dict[str, Any] = {
    "springs": None,
    "bath.noise_length": 0,
    "time.outputs": 1,
    "time.end": 1.5,
}
changes |= {"initial": {"kind": "given", "modes": [1e-4]}, "solver.diagnostics": False}
case = example("coupled-front", changes | {"solver.fixed_step": STEP, "solver.tolerance": 1e-7})


def at_the_end(cells: int, degree: int) -> np.ndarray:
    """The force, and the variance of the chain's centre."""
    result = run(case.replace({"mesh": {"cells": cells, "degree": degree}}))
    centre = result.nodes.size // 2
    if is_first_rank():
        seconds, ranks = (result.summary[key] for key in ("solve_seconds", "sharing_ranks"))
        print(f"degree {degree}, {cells} cells: {seconds:.1f} s on {ranks} of the ranks")
    return np.array([result["force"][-1], result.covariance()[centre, centre]])


exact = at_the_end(FINEST, 3)
meshes = {degree: np.array(cells[: 2 if quick else 4]) for degree, cells in MESHES.items()}
errors = {
    degree: np.abs([at_the_end(int(count), degree) / exact - 1 for count in cells])
    for degree, cells in meshes.items()
}
if is_first_rank():
    with panels(out / "coupled-convergence.png", 1, 2, size=(5, 4)) as axes:
        for index, name in enumerate(("the force", "Σ(½, ½)")):
            for degree, cells in meshes.items():
                error = errors[degree][:, index]
                order = -np.polyfit(np.log(cells), np.log(error), 1)[0]
                axes[index].loglog(cells, error, "o-", label=f"degree {degree}: order {order:.1f}")
                print(f"{name}, degree {degree}: order {order:.2f}, error {error[-1]:.1e}")
            axes[index].set(xlabel="cells", ylabel=f"relative error of {name}")
            axes[index].set_xticks(ticks := [32, 64, 128, 256, 512], map(str, ticks))
            axes[index].set_xticks([], minor=True)
            axes[index].legend()
