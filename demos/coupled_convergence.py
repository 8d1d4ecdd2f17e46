"""Mesh convergence of a coupled front, at each degree of the elements.

    η ∂μ/∂t = ∂x(m − γ ∂x²ε), with the equation for Σ beside it

    mpirun -n 2 python demos/coupled_convergence.py        (about a minute and a half)

This is `stiv converge` on the example `smooth-front`. Its noise length is 0, and Σ starts as a
smooth wave, so μ and Σ converge at the order p + 1. The ranks share the rows of Σ on the fine
meshes, and take the coarse meshes one each. A second call reuses the runs.
"""

import shutil

from common import example, options

from stiv_continuum import converge, is_first_rank

out, _, quick = options(__doc__)
cells, degrees = ((16, 32, 64), (1,)) if quick else ((16, 32, 64, 128), (1, 2, 3))
folder = out / "coupled-convergence"
study = converge(example("smooth-front"), folder, cells=cells, degrees=degrees)
if is_first_rank():
    print(study)
    shutil.copy(folder / "errors.png", out / "coupled-convergence.png")
    print(f"table: {folder / 'errors.csv'}")
