"""The work lost in a cycle by both closures, against Langevin, over barrier, rate and spring count.

    python demos/which_model.py        (about 25 minutes on one core)

Each spring has the quartic well u = (z² − 1)²/4, and is pulled from strain −1.3 to 1.3 and back.
"""

import numpy as np
from common import example, options

from stiv_continuum import Result, run
from stiv_continuum.plots import panels

out, paths, quick = options(__doc__, paths=32, full=256)
COUNTS, BARRIERS = ((8,), (5,)) if quick else ((8, 16, 64), (2, 5, 10, 20))
PERIODS = (1024,) if quick else (128, 1024, 8192, 131_072)


def cycle(model: str, springs: int, barrier: int, period: int) -> Result:
    """Short chains lose little work, so they get more paths."""
    points = np.c_[[0, period / 2, period], 1.3 * springs * np.array([-1, 1, -1])]
    changes = {"model": model, "springs": springs, "mesh.cells": springs, "bath.beta": 4 * barrier}
    changes |= {"loading.points": points, "time.end": period, "time.outputs": 20}
    more = 64 // springs * (4 if period < 1e5 else 1)
    step = min(0.02, period / 1e5)  # a fast pull stiffens the last spring
    sampling = {"langevin": {"paths": paths * more, "step": step, "entropy_paths": 0}}
    return run(example("slow-cycle", changes | sampling))


print("springs, barrier, cycle time: Langevin's work; the Gaussian's and the density's over that")
with panels(out / "which-model.png", 1, len(COUNTS), size=(4.6, 4.6)) as axes:
    for panel, springs in zip(axes, COUNTS, strict=True):
        for index, barrier in enumerate(BARRIERS):
            rows = []
            for period in PERIODS:
                results = [cycle(m, springs, barrier, period) for m in ("continuum", "density")]
                sampled = cycle("langevin", springs, barrier, period)
                work, error = sampled["work"][-1], sampled["work_error"][-1]
                gaussian, density = (result["work"][-1] / work for result in results)
                flagged = results[0].summary["hopping_matters"]
                rows.append((period, gaussian, density, 2 * density * error / work, flagged))
                print(
                    f"{springs:2}, {barrier:2} kT, {period:6}: {work:.3g} ± {error:.1g}; "
                    f"{gaussian:.2f}{' (flagged)' * flagged}, {density:.2f}",
                    flush=True,
                )
            x, gaussians, densities, errors, flags = np.array(rows, float).T
            style = {"color": f"C{index}", "lw": 1.4}
            panel.plot(x, gaussians, "--", **style)
            panel.plot(x[flags > 0], gaussians[flags > 0], "x", **style)
            panel.errorbar(
                x, densities, np.abs(errors), fmt="o-", ms=4, label=f"{barrier} kT", **style
            )
        panel.axhspan(0.8, 1.2, color="0.9", zorder=0)
        panel.set(xscale="log", yscale="log", ylim=(0.5, 100), title=f"{springs} springs")
        panel.set_xlabel("cycle time, in drag times")
    axes[0].set_ylabel("lost work over Langevin's")
    axes[0].legend(title="barrier")
    for line, name in (("ko-", "density"), ("k--", "Gaussian"), ("kx", "hopping_matters")):
        axes[-1].plot([], [], line, ms=5, lw=1.4, label=name)
    axes[-1].legend(handles=axes[-1].lines[-3:])
