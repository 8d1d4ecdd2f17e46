"""The manual's sketch of the chain and of one spring's energy.

python demos/sketch.py        (a second)
"""

import numpy as np
from common import options

from stiv_continuum.plots import panels

out = options(__doc__).out
LENGTHS = [1.0] * 4 + [1.9] * 3
masses = np.r_[0.0, np.cumsum(LENGTHS)]
ARROW = {"arrowprops": {"arrowstyle": "->"}, "ha": "center"}

with panels(out / "sketch.png", 1, 2, size=(5.6, 2.7)) as (chain, well):
    chain.get_gridspec().set_width_ratios([2.2, 1])
    for start, length in zip(masses, LENGTHS, strict=False):
        zigzag = 0.16 * np.array([0, 0, 1, -1, 1, -1, 1, -1, 0, 0])
        chain.plot(np.linspace(start, start + length, 10), zigzag, "C0" if length == 1 else "C1")
    chain.plot(masses[1:], 0 * masses[1:], "ko", ms=9)
    chain.plot([0, 0], [-0.45, 0.45], "k", lw=5)
    chain.annotate("", (11, 0), (9.9, 0), arrowprops={"arrowstyle": "->", "lw": 2})
    chain.annotate("wall, or front", (4, 0.12), (4, 0.75), **ARROW)
    chain.text(2, 0.3, "phase 1", color="C0", ha="center")
    chain.text(6.9, 0.3, "phase 2", color="C1", ha="center")
    chain.text(0, -0.55, "fixed end\n$x$ = 0", ha="center", va="top")
    chain.text(9.7, -0.55, "pulled end\n$x$ = 1", ha="center", va="top")
    chain.set(xlim=(-0.9, 11.1), ylim=(-1.1, 1.1))
    chain.axis("off")

    z = np.linspace(-1.5, 1.5, 201)
    for side, colour in ((z <= 0, "C0"), (z >= 0, "C1")):
        well.plot(z[side], (z[side] ** 2 - 1) ** 2, colour)
    well.text(0, 1.08, "barrier", ha="center")
    well.set(xticks=[-1, 1], xticklabels=["phase 1", "phase 2"], yticks=[])
    well.set(xlabel="length of one spring", ylabel="energy $u$")
print(f"figure: {out / 'sketch.png'}")
