"""Recover a transition force and a barrier from noisy Langevin cycles at three rates.

    python demos/fit_cycles.py        (about a minute)

The curves are saved beside the figure, as cycle-*.csv, for `stiv fit` to read.
"""

import numpy as np
from common import example, options

from stiv_continuum import fit, run

out, paths, quick = options(__doc__, paths=64, full=1024)
TRUTH = {"potential.transition_force": 20.0, "potential.barrier_height": 25.0}
guess, files = example("two-state"), []

for period in (2,) if quick else (8, 32, 128):
    cycle = {"loading.points": [[0, 28], [period / 2, 116], [period, 28]], "time.end": period}
    sampling = {"model": "langevin", "langevin.paths": paths, "langevin.start": "boltzmann"}
    sampling |= {"langevin.seed": period, "langevin.step": 3e-5, "time.outputs": 400}
    result = run(guess.replace(TRUTH | cycle | sampling))
    rows = np.c_[result["time"], result["extension"], result["force"]]
    files.append(out / f"cycle-{period}.csv")
    header = "time (µs),extension (nm),force (pN)"
    np.savetxt(files[-1], rows, "%.6g", ",", header=header, comments="", encoding="utf-8")

found = fit(guess, files, list(TRUTH))
found.plot(out / "fit.png")
print(found)
print("the curves were made with", *TRUTH.values())
