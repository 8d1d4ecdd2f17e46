"""Disorder pins a front: its velocity against the force, for three strengths of disorder.

    mpirun -n 2 python demos/depinning.py        (about three minutes)

A coupled chain starts with a wall near its pulled end, and a set force drives that wall towards the
fixed end. Each spring's double well has a random tilt. A run lasts until a wall without disorder
would have crossed most of the chain. The velocity is the distance gone over that time, so a wall
that gets stuck counts too. Langevin runs through the very same chains.
"""

from typing import Any

import numpy as np
from common import options

from stiv_continuum import Case, is_first_rank, sweep
from stiv_continuum.plots import panels

out, paths, quick = options(__doc__, paths=16, full=256)
SPRINGS, WALL, IMPULSE = 40, 0.9, 200.0 if quick else 1900.0  # the last is force times duration
STRENGTH, SEED = "parameters.tilt.sd", "parameters.tilt.seed"
strengths, seeds = [0.03, 0.06, 0.09], list(range(1, 3 if quick else 11))
forces = [0.06, 0.12] if quick else [round(0.01 * n, 2) for n in range(1, 15)]
checked = [0.12] if quick else [0.07, 0.12]

nodes = np.linspace(0, 1, SPRINGS + 1)
lengths = np.tanh(SPRINGS * ((nodes[1:] + nodes[:-1]) / 2 - WALL) / np.sqrt(2))
case = Case(
    model="continuum",
    units="spring",
    springs=SPRINGS,
    potential={"coefficients": [0.25, 0, -0.5, 0, 0.25]},
    coupling={"stiffness": 1.0},
    terms={"spring_energy": "tilt * z"},
    parameters={"tilt": {"sd": 0.0}},
    bath={"drag": 1.0, "beta": 2000.0},
    device={"kind": "force", "drag": 10.0},
    loading={"start": 0.0, "rate": 0.0},
    initial={"mean": np.r_[0.0, np.cumsum(lengths)]},
    time={"end": 1.0, "outputs": 4, "snapshots": 0},
    solver={"diagnostics": False},
    check_hopping=False,
)


def velocities(force: float, chains: dict[str, Any], changes: dict[str, Any]) -> Any:
    """For each strength: the mean velocity over the seeds, in springs per time, and its error."""
    end, own = IMPULSE / force, case.replace(changes)
    own = own.replace({"loading.start": force, "time.end": end})
    folder = out / "depinning" / f"{own.model}-{force}-{end:.0f}"
    rows = sweep(own, folder, chains, grid=True, average=SEED, plot=False).averages
    switched = [[row["phase_fraction"] - (1 - WALL), row["phase_fraction_error"]] for row in rows]
    return np.array(switched) * SPRINGS / end


sampled = {"model": "langevin", "langevin.paths": paths, "langevin.step": 0.03}
sampled |= {"langevin.entropy_paths": 0, "langevin.threads": 1}
chains = {STRENGTH: strengths, SEED: seeds}
stiv = np.array([velocities(force, chains | {STRENGTH: [0.0, *strengths]}, {}) for force in forces])
langevin = np.array([velocities(force, chains, sampled) for force in checked])

if is_first_rank():
    clean, stiv = stiv[:, 0, 0], stiv[:, 1:]
    gaps = np.abs(langevin - stiv[np.isin(forces, checked)])[..., 0] / clean[-1]
    print(f"Langevin is within {gaps.max():.1%} of the fastest speed")
    with panels(out / "depinning.png", 1, 1, size=(7, 4.8)) as (axes,):
        axes.plot(forces, clean, "k--", lw=1.2, label="no disorder")
        for index, strength in enumerate(strengths):
            look = {"color": f"C{index}", "label": f"tilts of ±{strength}"}
            axes.errorbar(forces, *stiv[:, index].T, fmt=".-", capsize=3, **look)
            axes.plot(checked, langevin[:, index, 0], f"C{index}o", ms=11, mfc="none", mew=1.5)
        axes.plot([], [], "ko", ms=11, mfc="none", mew=1.5, label="Langevin")
        axes.set(
            xlabel="force", ylabel="mean velocity of the wall (springs per time)", xlim=(0, None)
        )
        axes.set_title(f"Depinning, averaged over {len(seeds)} chains")
        axes.legend()
