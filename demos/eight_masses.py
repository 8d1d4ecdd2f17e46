"""The paper's Fig. 4: eight masses under four protocols, STIV beside Langevin.

python demos/eight_masses.py        (about a minute)
"""

from typing import Any

from common import LANGEVIN, STIV, example, options, print_gap

from discrete_ref import PiecewiseLinear, Sine
from stiv_continuum import run
from stiv_continuum.plots import label, panels

out, paths, quick = options(__doc__, paths=20_000)
step = PiecewiseLinear([0, 2, 2.5, 7.5, 8, 10], [-9, -9, -5, -5, -9, -9])
protocols: dict[str, dict[str, Any]] = {
    "linear": {},
    "sine": {"loading": Sine(-9, 4, 5)},
    "step": {"loading": step},
    "step, asymmetric": {"loading": step, "potential.k2": 2.0, "potential.l2": 0.5},
}
sizes = {"time.outputs": 20 if quick else 100, "langevin.paths": paths}

with panels(out / "eight-masses.png", 4, 4, size=(3.8, 2.7)) as axes:
    for column, (name, changes) in enumerate(protocols.items()):
        case = example("eight-masses", changes | sizes)
        ensemble = {"model": "langevin", "langevin.entropy_paths": min(paths // 3, 20_000)}
        ensemble["langevin.start"] = "gaussian"  # as in the paper
        stiv, langevin = run(case), run(case.replace(ensemble))
        for row, quantity in enumerate(("mean", "phase_fraction", "force", "dissipation")):
            panel = axes[4 * row + column]
            exact, sampled = ((r.fields | r.timeseries)[quantity] for r in (stiv, langevin))
            panel.plot(stiv["time"], sampled, **LANGEVIN)
            panel.plot(stiv["time"], exact, **STIV)
            panel.set(xlabel=label("time") * (row == 3), ylabel=label(quantity) * (column == 0))
            print_gap(f"{name}, {quantity}", exact, sampled)
        axes[column].set_title(name)
    axes[0].set_ylabel("mean positions")
    axes[0].figure.legend(axes[8].lines, ["Langevin", "STIV"], loc="outside upper center", ncols=2)
