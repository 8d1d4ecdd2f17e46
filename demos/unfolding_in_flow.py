"""A tethered chain unfolds in a flow, from the tether, where the tension is greatest.

    substrate_energy = "-growth * t * r"

    mpirun -n 2 python demos/unfolding_in_flow.py        (about half a minute)

One case file gives the Gaussian and the Langevin chain, so the second checks the first.
"""

import numpy as np
from common import LANGEVIN, STIV, example, options, print_gap

from stiv_continuum import is_first_rank, run
from stiv_continuum.plots import label, panels

out, paths, quick = options(__doc__, paths=200, full=2000)
case = example("flow", {"langevin": {"paths": paths, "step": 2e-5}, "check_hopping": False})
if quick:
    case = case.replace({"mesh.cells": 16, "solver.tolerance": 1e-3, "langevin.step": 2e-4})
stiv, langevin = (run(case.replace({"model": model})) for model in ("continuum", "langevin"))

if is_first_rank():
    print_gap("extension", stiv["extension"], langevin["extension"])
    with panels(out / "unfolding-in-flow.png", 1, 2) as (left, right):
        left.plot(langevin["time"], langevin["extension"], label="Langevin", **LANGEVIN)
        left.plot(stiv["time"], stiv["extension"], label="STIV", **STIV)
        left.set(xlabel=label("time"), ylabel=label("extension"))
        left.legend()
        for output in np.arange(25, 101, 25):
            profiles = (each.fields["strain"][output] for each in (langevin, stiv))
            right.plot(
                stiv.points, next(profiles), label=f"t = {stiv['time'][output]:g}", **LANGEVIN
            )
            right.plot(stiv.points, next(profiles), **STIV)
        right.set(xlabel="x, from the tether", ylabel=label("strain"))
        right.legend()
