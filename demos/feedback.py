"""Hold a front in place by feedback on the force.

    F = gain · (front − target) + its integral over a memory time

    mpirun -n 2 python demos/feedback.py        (about ten seconds)

The term tilts each spring's wells by its place, so that a front left alone runs away from x = ½.
It can rest at x only under the force tilt · (x − ½), which the feedback has to find.
"""

import numpy as np
from common import options

from stiv_continuum import Case, Solver, is_first_rank
from stiv_continuum.plots import label, panels

out, _, quick = options(__doc__)
TILT, GAIN, MEMORY, END, WIDTH = 0.2, 1.0, 20.0, 200.0, 0.06
case = Case(
    potential={"coefficients": [0.25, 0, -0.5, 0, 0.25]},
    coupling={"stiffness": WIDTH**2 / 2},
    terms={"spring_energy": "tilt * (x - 0.5) * z", "internal_friction": 0.5},
    parameters={"tilt": TILT},
    bath={"drag": 0.1, "beta": 100.0},
    device={"kind": "force"},
    loading={"start": 0.0, "rate": 0.0},
    initial={"mean": lambda x: WIDTH * np.log(np.cosh((x - 0.5) / WIDTH) / np.cosh(0.5 / WIDTH))},
    mesh={"cells": 48 if quick else 160},
    time={"end": END, "outputs": 200},
    solver={"tolerance": 2e-4},
    check_hopping=False,
)

solver, integral, step = Solver(case), 0.0, 1.0
for time in np.arange(step, END + step / 2, step):
    target = 0.3 if time < END / 2 else 0.65
    miss = solver.observe()["front_position"] - target
    integral += miss * step / MEMORY
    solver.advance(time, control=np.clip(GAIN * (miss + integral), -0.2, 0.2))
result = solver.result()

if is_first_rank():
    held, force = result["front_position"][-1], result["force"][-1]
    print(f"held at {held:.4f} by {force:.4f}, where rest needs {TILT * (held - 0.5):.4f}")
    with panels(out / "feedback.png", 1, 2) as (left, right):
        left.plot([0, END / 2, END / 2, END], [0.3, 0.3, 0.65, 0.65], "k:", label="target")
        left.plot(result["time"], result["front_position"], label="front")
        left.set(xlabel=label("time"), ylabel="position")
        left.legend()
        right.plot(result["time"], result["force"])
        right.set(xlabel=label("time"), ylabel=label("force"))
