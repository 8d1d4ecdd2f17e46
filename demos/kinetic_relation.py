"""Front speed against pulling rate, for Langevin, 17 masses, a fine mesh and the limit.

    mpirun -n 2 python demos/kinetic_relation.py        (about a minute)

The pull is λ = −0.75(1 − vt), and the drag is 5.25 throughout. Each curve is a sweep, so the runs
are shared over the ranks, and a second call reuses them.
"""

from typing import Any

import numpy as np
from common import ENDS, RATES, example, options

from stiv_continuum import is_first_rank, sweep
from stiv_continuum.plots import panels

out, paths, quick = options(__doc__, paths=64, full=1000)
rates, ends = (np.array(values[-2 if quick else 0 :]) for values in (RATES, ENDS))
fine = 32 if quick else 128
curves: dict[str, tuple[dict[str, Any], str]] = {
    "Langevin, 17 masses": (
        {"model": "langevin", "mesh.cells": 18, "langevin.paths": paths},
        "C0o",
    ),
    "STIV, 17 masses": ({"mesh.cells": 18}, "C0-"),
    f"STIV, {fine} cells": ({"mesh.cells": fine}, "C1--"),
    "limit N → ∞": ({"model": "limit"}, "k:"),
}
vary = {"loading.rate": (0.75 * rates).tolist(), "time.end": (1.1 * ends).round(3).tolist()}
speeds = {}
for name, (changes, _) in curves.items():
    folder = out / "kinetic-relation" / "-".join(map(str, changes.values()))
    rows = sweep(example("front", changes | {"time.outputs": 20}), folder, vary, plot=False)
    speeds[name] = np.array([row["front_speed"] for row in rows])

if is_first_rank():
    with panels(out / "kinetic-relation.png", 1, 2, size=(5.5, 4.2)) as (whole, excess):
        for name in curves:
            style = curves[name][1]
            whole.loglog(rates, speeds[name], style, label=name)
            excess.semilogx(rates, 100 * (speeds[name] / speeds["limit N → ∞"] - 1), style)
            print(f"{name}: {np.array2string(speeds[name], precision=4)}")
        whole.set(xlabel="pulling rate $v$", ylabel="front speed")
        excess.set(xlabel="pulling rate $v$", ylabel="excess over the limit (%)")
        whole.legend()
