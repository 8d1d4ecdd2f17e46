"""The kinetic relation as the coupling grows: the stress at a front against its speed.

    python demos/coupled_kinetics.py        (about two minutes)

32 quartic springs with a barrier of 50 kT are pulled from strain −1 to 0.8. Without coupling, a
spring switches only near the spinodal stress, where its well vanishes. A wide wall moves at
Maxwell's stress, at which the two phases are equally stable.
"""

import numpy as np
from common import example, options

from stiv_continuum import Result, run
from stiv_continuum.plots import panels

out, paths, quick = options(__doc__, paths=64, full=512)
SPRINGS, SPINODAL = 32, 2 / 27**0.5
COUPLINGS = (0.0, 0.5) if quick else (0.0, 0.05, 0.1, 0.2, 0.5)
DURATIONS = (300,) if quick else (1000, 2000, 5000, 10_000)


def pull(model: str, coupling: float, duration: float) -> Result:
    changes = {"model": model, "springs": SPRINGS, "mesh.cells": SPRINGS, "bath.beta": 200.0}
    changes |= {"loading.points": [[0, -SPRINGS], [duration, 0.8 * SPRINGS]], "time.end": duration}
    changes |= {"langevin": {"paths": paths, "step": 0.01}, "check_hopping": False}
    return run(example("slow-cycle", changes | {"coupling.stiffness": coupling}))


def speed_and_stress(result: Result) -> tuple[float, float]:
    """While the front is in the middle half of the chain. The speed is in springs per unit time."""
    fronts = result.fronts
    middle = np.abs(fronts["position"] - 0.5) < 0.25
    if not middle.any():
        return np.nan, np.nan
    return SPRINGS * np.abs(fronts["velocity"][middle]).mean(), fronts["stress"][middle].mean()


with panels(out / "coupled-kinetics.png", 1, 1, size=(7.5, 4.4)) as (axes,):
    for index, coupling in enumerate(COUPLINGS):
        gaussian, langevin = (
            np.transpose([speed_and_stress(pull(model, coupling, time)) for time in DURATIONS])
            for model in ("continuum", "langevin")
        )
        axes.plot(*gaussian, f"C{index}-", label=f"κ = {coupling:g}")
        axes.plot(*langevin, f"C{index}o")
        print(f"κ = {coupling:g}: stress {gaussian[1].round(3)}, Langevin {langevin[1].round(3)}")
    axes.plot([], [], "ko", label="Langevin")
    axes.axhline(SPINODAL, color="0.4", ls="--", lw=1, label="spinodal")
    axes.axhline(0.0, color="0.4", ls=":", lw=1, label="Maxwell")
    axes.set(xlabel="front speed, in springs per unit time", ylabel="stress at the front")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
