"""A front in a potential known only from noisy, unevenly spaced samples of its force.

    python demos/table_potential.py        (a few seconds)

The samples are synthetic: the quartic well's force z³ − z, plus noise.
"""

import numpy as np
from common import example, options

from discrete_ref import Tabulated
from stiv_continuum import run
from stiv_continuum.plots import label, panels

out, _, _ = options(__doc__)
generator = np.random.default_rng(1)
strain = 4.4 * generator.beta(1.5, 1.5, 30_000) - 2.2
force = strain**3 - strain + 0.1 * generator.standard_normal(strain.size)
table = Tabulated(strain, force=force)

formula = example("quartic", {"time.outputs": 1000})
results = {"formula": run(formula), "table": run(formula.replace({"potential": table}))}

with panels(out / "table-potential.png", 1, 2) as (samples, loop):
    z = np.linspace(-1.6, 1.6, 400)
    samples.plot(strain, force, ",", color="0.7")
    samples.plot(z, table.force(z), "C1", label="fit")
    samples.set(xlabel="strain", ylabel="force", xlim=(-1.6, 1.6), ylim=(-2, 2))
    samples.legend()
    for name, result in results.items():
        loop.plot(result["extension"], result["force"], lw=1, label=name)
        print(f"{name}: front speed {result.front_speed:.4f}")
    loop.set(xlabel=label("extension"), ylabel="force")
    loop.legend()
