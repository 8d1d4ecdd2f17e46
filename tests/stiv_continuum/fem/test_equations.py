"""The compiled solver against the same equations in plain NumPy, and its kernels uncompiled."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import command_line, example, gap, python, report, stiv

from stiv_continuum import Result, run
from stiv_continuum.case.problem import Problem
from stiv_continuum.fem.space.equations import rates
from stiv_continuum.fem.space.interval import IntervalSpace
from stiv_continuum.models.system import given_system

GRADED = {"nodes": [0, 0.3, 0.55, 0.8, 1]}
CASES = {
    "chain": {"mesh__cells": 7},
    "two types": {"sequence": "AABABA", "spring_types__B__k1": 2.0},
    "coupled": {"mesh__cells": 7, "coupling__stiffness": 0.02},
    "quadratic": {"mesh": GRADED | {"degree": 2}, "bath__noise_length": 0.1},
    "cubic, coupled": {
        "mesh": GRADED | {"degree": 3},
        "bath__noise_length": 0.1,
        "coupling__stiffness": 0.01,
    },
}


@pytest.mark.parametrize("name", CASES)
def test_the_kernels_solve_the_plain_equations(name):
    case = example("warm", **CASES[name], solver__tolerance=1e-9, time__outputs=2)
    problem, result = Problem(case), run(case)
    system, size = given_system(problem), result.nodes.size
    space = IntervalSpace(problem.vertices, case.mesh.degree)

    def rate(time, state):
        mean, covariance = state[:size], state[size:].reshape(size, size)
        mean_rate, covariance_rate = rates(
            space, system, result.summary["noise_length"], mean, covariance
        )
        mean_rate[-1] = system.loading.velocity(time)
        return np.r_[mean_rate, covariance_rate.ravel()]

    first = np.r_[result.fields["mean"][0], result.covariance(0).ravel()]
    last = solve_ivp(rate, (0, case.time.end), first, "BDF", rtol=1e-9, atol=1e-12).y[:, -1]
    gaps = gap(result.fields["mean"][-1], last[:size]), gap(result.covariance().flat, last[size:])
    report(f"{name}: μ and Σ", *gaps)
    assert max(gaps) < 2e-6


SHORT = {"check_hopping": False, "time__outputs": 2}
UNCOMPILED = {
    "continuum": ("front", {"mesh__cells": 4, "time__end": 1.5}),
    "adaptive": ("front", {"mesh__cells": 4, "springs": 32, "time__end": 0.5}),
    "coupled": ("coupled-front", {"mesh__cells": 8, "springs": 64, "coupling__stiffness": 0.05}),
    "chain": ("eight-masses", {"model": "chain", "time__end": 0.5}),
    "langevin": ("eight-masses", {"model": "langevin", "langevin__paths": 8, "time__end": 0.1}),
    "jumps": ("hairpin", {"jumps__paths": 2, "time__end": 0.1}),
    "limit": ("front", {"model": "limit", "limit__cells": 8, "limit__tolerance": 1e-3}),
    "density": ("slow-cycle", {"mesh__cells": 2, "density__tolerance": 1e-2, "time__end": 1e3}),
    "equilibrium": (
        "warm",
        {"model": "equilibrium", "mesh__cells": 4, "coupling__stiffness": 0.01},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", UNCOMPILED)
def test_every_model_runs_uncompiled(name):
    case, changes = UNCOMPILED[name]
    arguments = *command_line(case, **changes | SHORT), "--out=out", "--no-plot"
    said = stiv("run", *arguments, env={"STIV_DEBUG_KERNELS": "1", "STIV_CACHE_DIR": "cache"})
    assert "Compiling" not in said and not list(Path("cache").rglob("*.nbc"))
    compiled = run(example(case, **changes | SHORT))
    assert gap(Result.load("out")["work"], compiled["work"]) < 1e-3


def test_a_debugger_stops_in_a_kernel():
    commands = [
        "from stiv_continuum.fem.mean.local_variance import linearise",
        "tbreak linearise",
        "continue",
        "p 'stopped in stage', stage, s.mean.shape",
        "import os; os._exit(0)",
    ]
    arguments = "-m", "stiv_continuum", "run", *command_line("warm", mesh__cells=4)
    debugger = "-u", "-m", "pdb", *(part for command in commands for part in ("-c", command))
    said = python(*debugger, *arguments, env={"STIV_DEBUG_KERNELS": "1"})
    assert "('stopped in stage', 1, (3, 5))" in said
