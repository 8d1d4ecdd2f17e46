"""Why the printed equation (ℓ = 0) and the chain (ℓ = h) part ways, from the same warm start.

    python demos/printed_equation.py        (a few seconds)

∂Σ/∂t = ∂ₓ(w ∂ₓΣ) + ∂ᵧ(w ∂ᵧΣ) + 2dℓ δ(x − y)
"""

import numpy as np
from common import example, options

from stiv_continuum import run
from stiv_continuum.output.style import label, panels

out, _, _ = options(__doc__)
times = np.r_[np.geomspace(1e-5, 0.009, 30), np.arange(2, 301) / 200]
chain = example("warm", {"time.outputs": times})
cases = {
    "chain, ℓ = h": chain,
    "printed, ℓ = 0": chain.replace({"bath.noise_length": 0, "initial.noise_length": "mesh"}),
}
with panels(out / "printed-equation.png", 1, 3, size=(4.6, 3.8)) as (variance, fraction, force):
    for name, case in cases.items():
        result = run(case)
        row, centre = result["time"].searchsorted(0.5), result.fields["strain_variance"][:, 16]
        variance.loglog(result["time"][1:], centre[1:], label=name)
        fraction.plot(result.points, result.fields["phase_fraction"][row])
        force.plot(result["time"], result["force"])
        print(f"{name}: at t = 0.5, force {result['force'][row]:.3f} and E {centre[row]:.2g}")
    variance.set(xlabel=label("time"), ylabel="strain variance $E$ at the centre")
    fraction.set(xlabel=label("x"), ylabel=r"phase fraction $\Phi$ at $t$ = 0.5")
    force.set(xlabel=label("time"), ylabel="force")
    variance.legend()
