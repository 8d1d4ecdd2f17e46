"""The cold front on ever longer chains: its speed tends to the limit's, on about a hundred cells.

python demos/long_chain.py        (about two minutes)
"""

import numpy as np
from common import example, options

from stiv_continuum import run
from stiv_continuum.plots import label, panels

out, _, quick = options(__doc__)
case, counts = example("long-chain"), np.array([64, 128] if quick else [64, 256, 1024, 4096, 16384])
limit = run(case.replace({"model": "limit", "limit.cells": 256 if quick else 4096})).front_speed
results = [run(case.replace({"springs": int(count)})) for count in counts]
excess = np.array([result.front_speed for result in results]) / limit - 1

with panels(out / "long-chain.png", 1, 2, size=(5.5, 4.2)) as (speeds, cells):
    speeds.loglog(counts, excess, "o", label="adaptive mesh")
    speeds.loglog(counts, excess[0] * (counts / counts[0]) ** -0.5, "k--", lw=1, label="$N^{-1/2}$")
    speeds.set(xlabel="springs $N$", ylabel="excess of the speed over the limit")
    speeds.legend()
    for result in results:
        used, summary = result.fields["mesh_cells"].sum(axis=1), result.summary
        cells.plot(result["time"], used, lw=1.2, label=f"{result.springs:,} springs")
        print(
            f"{result.springs:6,} springs: speed {result.front_speed:.6f} on up to "
            f"{summary['most_cells']} cells, in {summary['solve_seconds']:.2g} s"
        )
    cells.set(xlabel=label("time"), ylabel="cells", ylim=(0, None))
    cells.legend(ncols=2, loc="lower center")
