"""The paper's Fig. 5 and its appendix companion: the cold front, STIV beside Langevin.

    python demos/fronts.py        (about two minutes)

STIV is the continuum solver on N + 1 cells, which is the chain of N masses.
"""

from typing import Any

import matplotlib
import numpy as np
from common import ENDS, LANGEVIN, RATES, STIV, front_case, options

from stiv_continuum import Result, run
from stiv_continuum.plots import label, panels

out, paths, quick = options(__doc__, paths=64, full=1000)
FEW, MANY = (8, 17) if quick else (17, 62)
pulls = list(zip(RATES, ENDS, strict=True))[-2 if quick else 0 :]


def both(masses: int, rate: float, end: float, outputs: int) -> tuple[Result, Result]:
    sizes = {"time.outputs": 40 if quick else outputs, "langevin.paths": paths}
    case = front_case(masses, rate, end, sizes | {"langevin.entropy_paths": 0})
    return run(case), run(case.replace({"model": "langevin"}))


def positions(axes: Any) -> None:
    """Every ninth of the length holds a mass of both chains."""
    for masses, colour in ((FEW, "C0"), (MANY, "C1")):
        stiv, langevin = both(masses, *((10, 2) if quick else (1, 9)), outputs=400)
        shared = slice((masses + 1) // 9, -1, (masses + 1) // 9)
        lines = axes.plot(stiv["time"], langevin.fields["mean"][:, shared], colour, **LANGEVIN)
        lines[0].set_label(f"Langevin, {masses} masses")
        lines = axes.plot(stiv["time"], stiv.fields["mean"][:, shared], **STIV | {"lw": 0.7})
        print(f"{masses} masses: speed {stiv.front_speed:.5f}, Langevin {langevin.front_speed:.5f}")
    lines[0].set_label("STIV")
    axes.set(xlabel=label("time"), ylabel="mean positions")
    axes.legend()


def phase_dissipation(axes: Any) -> None:
    """Heat less the viscous loss, as the solvers integrate them: outputs would miss the bursts.

    The entropy's share is negligible when cold.
    """
    totals = []
    pair = both(FEW, 1, 2, outputs=4000)
    for name, result, style in zip(("STIV", "Langevin"), pair, (STIV, LANGEVIN), strict=True):
        lost = result["heat"] - result["viscous_loss"]
        axes.plot(result["extension"], lost, label=name, zorder=2 + (name == "STIV"), **style)
        totals.append(lost[-1])
    axes.set(xlabel=label("extension"), ylabel="phase dissipation so far")
    axes.legend()
    print("phase dissipation up to t = 2: STIV {:.4f}, Langevin {:.4f}".format(*totals))


runs = {rate: both(FEW, rate, end, outputs=600) for rate, end in pulls}
shades: Any = matplotlib.cm.ScalarMappable(
    matplotlib.colors.LogNorm(RATES[0], RATES[-1]), "viridis"
)
speeds = np.array([[result.front_speed for result in pair] for pair in runs.values()])
print(f"speeds differ by up to {np.abs(speeds[:, 0] / speeds[:, 1] - 1).max():.2%} over the rates")

with panels(out / "fronts.png", 2, 2, size=(6, 4.2)) as axes:
    positions(axes[0])
    for rate, (stiv, langevin) in runs.items():
        axes[1].plot(stiv["extension"], langevin["force"], color=shades.to_rgba(rate), **LANGEVIN)
        axes[1].plot(stiv["extension"], stiv["force"], **STIV | {"lw": 0.7})
    axes[1].set(xlabel=label("extension"), ylabel="force")
    axes[1].figure.colorbar(shades, ax=axes[1], label="pulling rate $v$")
    axes[2].plot(list(runs), speeds[:, 1], "o", label="Langevin")
    axes[2].plot(list(runs), speeds[:, 0], label="STIV", **STIV)
    axes[2].set(xlabel="pulling rate $v$", ylabel="front speed")
    axes[2].legend()
    phase_dissipation(axes[3])

with panels(out / "front-positions.png", 1, 2, size=(6, 4.2)) as axes:
    for rate, (stiv, langevin) in runs.items():
        panel, colour = axes[int(rate >= 1)], shades.to_rgba(rate)
        fit, times = stiv.summary["front_fit"], stiv.crossing_times
        panel.plot(langevin.crossing_times, stiv.points, "o", color=colour, mfc="none")
        panel.plot(times, stiv.points, ".", color=colour)
        panel.plot(times, fit["intercept"] + fit["velocity"] * times, lw=1, color=colour)
    for panel, title in zip(axes, ("$v$ < 1", "$v$ ≥ 1"), strict=True):
        panel.set(title=title, xlabel="crossing time", ylabel="front position")
    axes[1].legend(axes[1].lines[:3], ["Langevin", "STIV", "least squares"])
    axes[1].figure.colorbar(shades, ax=axes[1], label="pulling rate $v$")
