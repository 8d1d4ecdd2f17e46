"""A loading cycle: the chain's hysteresis loop approaches that of the limit as the mesh is refined.

mpirun -n 2 python demos/hysteresis.py        (about 15 seconds)
"""

from common import example, options

from stiv_continuum import is_first_rank, run
from stiv_continuum.plots import label, panels

out, _, quick = options(__doc__)
limit = example("cycle", {"time.outputs": 100 if quick else 1500})
results = {
    f"{cells} cells": run(limit.replace({"model": "continuum", "mesh.cells": cells}))
    for cells in ((8,) if quick else (16, 128))
} | {"limit N → ∞": run(limit)}

if is_first_rank():
    with panels(out / "hysteresis.png", 1, 1, size=(7, 4.5)) as (axes,):
        for name, result in results.items():
            style = "k--" if name.startswith("limit") else "-"
            axes.plot(result["extension"], result["force"], style, lw=1.2, label=name)
            print(f"{name}: work {result['work'][-1]:.4f}")
        axes.set(xlabel=label("extension"), ylabel="force")
        axes.legend()
