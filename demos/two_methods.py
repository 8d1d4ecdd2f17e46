"""A smooth front in a tapered chain, by PETSc on every rank and by the compiled method.

    spring_energy = "0.1 * x * z**2"

    mpirun -n 2 python demos/two_methods.py        (a few seconds, once it is compiled)

Both take the same steps. `petsc` assembles the weak form with DOLFINx, and each rank holds a block
of the covariance.
"""

import numpy as np
from common import example, options

from stiv_continuum import is_first_rank, run
from stiv_continuum.plots import label, panels

out, _, quick = options(__doc__)
changes = {"terms.spring_energy": "0.1 * x * z**2", "check_hopping": False}
changes |= {"time": {"end": 0.5 if quick else 1.5, "outputs": 30}, "solver.share_from": 1}
case = example("coupled-front", changes)
petsc, tensor = (run(case.replace({"solver.method": method})) for method in ("petsc", "tensor"))

if is_first_rank():
    print(f"ranks that shared Σ under petsc: {petsc.summary['sharing_ranks']}")
    pairs = {name: (petsc[name], tensor[name]) for name in ("force", "work", "dissipation")}
    pairs["covariance"] = petsc.covariance(), tensor.covariance()
    for name, (first, second) in pairs.items():
        gap = np.abs(first - second).max() / np.ptp(second)
        print(f"{name}: petsc − tensor is {gap:.1e} of the range, at most")
    with panels(out / "two-methods.png", 1, 2) as (left, right):
        for output in (10, 20, 30):
            for axes, name in ((left, "strain"), (right, "strain_variance")):
                time = f"t = {petsc['time'][output]:.2g}"
                axes.plot(petsc.points, petsc.fields[name][output], lw=3, alpha=0.6, label=time)
                axes.plot(tensor.points, tensor.fields[name][output], "k--", lw=1.2)
                axes.set(xlabel="x", ylabel=label(name))
        right.legend(title="tensor is dashed", loc="upper left")
