"""A front that is pinned at a strong stretch, and one that is born at a weak spot.

python demos/unequal_springs.py        (a few seconds)
"""

import numpy as np
from common import example, options

from stiv_continuum import run
from stiv_continuum.plots import label, panels

out, _, quick = options(__doc__)
part = 1 if quick else 8
chains = {
    "a strong stretch pins the front": ("B" * 6 * part + "A" * 10 * part, 4.2),
    "a front is born at a weak spot": ("A" * 6 * part + "B" * part + "A" * 9 * part, 1.2),
}

with panels(out / "unequal-springs.png", 1, 2, size=(5.5, 4.2)) as axes:
    for panel, (title, (sequence, stiffness)) in zip(axes, chains.items(), strict=True):
        changes = {"sequence": sequence, "spring_types.B.k1": stiffness, "mesh.cells": 16}
        result = run(example("front", changes | {"loading.rate": 0.25, "time.end": 28}))
        x, letters = (np.arange(len(sequence)) + 0.5) / len(sequence), np.array([*sequence])
        for letter in "AB":
            own = letters == letter
            panel.plot(x[own], result.crossing_times[own], ".", label=f"type {letter}")
        panel.set(title=title, xlabel=label("x"), ylabel="time of switching", xlim=(0, 1))
        panel.legend()
        first, times = np.nanargmin(result.crossing_times), np.sort(result.crossing_times)
        wait = np.nanmax(np.diff(times))
        print(f"{title}: spring {first + 1} switches first, and the longest wait is {wait:.2f}")
