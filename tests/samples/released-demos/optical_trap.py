"""The paper's Fig. 2: a particle in a moving trap, e = k(x − λ)²/2, where STIV is exact.

python demos/optical_trap.py        (about 30 seconds)
"""

import math

import numpy as np
from common import LANGEVIN, STIV, options, print_gap

from discrete_ref import Biquadratic, GaussianModel, LangevinEnsemble, SpringChain
from stiv_continuum.output.style import label, panels

out, paths, quick = options(__doc__, paths=20_000)
times = np.linspace(0, 10, 21 if quick else 101)


def trap(time: float) -> float:
    phase = math.tau / 3 * time
    return 0.5 * (math.sin(phase / 2.4) + 1.33) * math.sin(phase)


model = GaussianModel(lambda x, at: (x[0] - at) ** 2 / 2, trap, [0], [[2]], drag=1, beta=1)
stiv = model.solve(times)

# One mass between two springs of stiffness k/2, whose far end is at 2λ, feels the same trap.
chain = SpringChain(Biquadratic.harmonic(0.5), lambda t: 2 * trap(t), springs=2, drag=1, beta=1)
ensemble = LangevinEnsemble(
    chain, 10, paths=paths, mean=[0], covariance=[[2]], entropy_paths=min(paths // 2, 20_000)
)
langevin = ensemble.solve(times)

curves = {
    r"mean $\mu$": (stiv["mean"][:, 0], langevin["mean"][:, 1]),
    r"spread $\sigma$": (
        stiv["covariance"][:, 0, 0] ** 0.5,
        langevin["covariance"][:, 1, 1] ** 0.5,
    ),
    "force": (stiv["force"], stiv["extension"] - langevin["mean"][:, 1]),
    label("dissipation"): (stiv["dissipation"], langevin["dissipation"]),
}
with panels(out / "optical-trap.png", 2, 2, size=(5, 3.2)) as axes:
    for panel, (name, (exact, sampled)) in zip(axes, curves.items(), strict=True):
        panel.plot(times, sampled, label="Langevin", **LANGEVIN)
        panel.plot(times, exact, label="STIV", **STIV)
        panel.set(xlabel=label("time"), ylabel=name)
        print_gap(name.split()[0], exact, sampled)
    axes[0].plot(times, stiv["extension"], "C1", lw=1, label=r"trap $\lambda$")
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
