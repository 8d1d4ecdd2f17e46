"""Two ways to write or to run one case must give one result."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.harness import MPIRUN
from benchmarks.net import rewriting
from benchmarks.net.choices import Tables
from benchmarks.net.judging import (
    Unjudged,
    curves,
    require_agreement,
    require_convergence,
    solve,
    solve_accepted,
)
from benchmarks.net.rewriting import LABORATORY, SI, Factors
from discrete_ref.notes import has
from stiv_continuum import Code, Result, compare
from stiv_continuum.case.schema import Solver

# A copy from before any MPI starts here, whose variables would confuse a child's MPI.
ENVIRONMENT = dict(os.environ)


def continuum_units(tables: Tables, folder: Path) -> None:
    """Per spring, and as one continuum."""
    first = solve(tables)
    require_agreement(curves(first), curves(solve_accepted(rewriting.in_continuum_units(tables))))


def named_units(tables: Tables, folder: Path) -> None:
    """In pN and nm, and in SI. `compare` must see that they are the same, too."""
    (small, by_small), (large, by_large) = (rewriting.named(tables, n) for n in (LABORATORY, SI))
    first, second = solve(small), solve_accepted(large)
    own = curves(first, by_small)
    require_agreement(own, curves(second, by_large))
    gap = np.abs(own["force"] - curves(second, by_large)["force"]).max() * by_small.force
    reported = compare([first, second])[0]["force"]["largest"]
    slack = 1e-6 * np.abs(first["force"]).max()
    assert abs(reported - gap) <= slack, f"compare finds {reported:.3g} pN for {gap:.3g} pN"


def temperature(tables: Tables, folder: Path) -> None:
    """With beta per spring, and with kelvin in either system of units."""
    molecule = rewriting.named(tables, LABORATORY)[0]
    first = curves(solve(molecule))
    for each in (molecule, rewriting.in_continuum_units(molecule)):
        require_agreement(first, curves(solve_accepted(rewriting.with_temperature(each))))


def mirror(tables: Tables, folder: Path) -> None:
    """The mirrored well, pushed as the other is pulled."""
    if isinstance(tables["potential"].get("knots"), int):
        raise Unjudged("a few knots are placed from the left, and give another fit in the mirror")
    first = solve(tables)
    if has(first.notes, Code.STARTS_WITH_WALL):
        raise Unjudged("the start has a wall, which could face either way")
    second = solve_accepted(rewriting.mirrored(tables))
    require_agreement(curves(first), curves(second, Factors(force=-1.0, length=-1.0)))


def files(tables: Tables, folder: Path) -> None:
    """With lists in the case, and in files."""
    first = solve(tables)
    require_agreement(curves(first), curves(solve_accepted(rewriting.in_files(tables, folder))))


def outputs(tables: Tables, folder: Path) -> None:
    """With few outputs, and with many between them."""
    few = solve(tables)
    times = np.interp(np.arange(7 * few["time"].size - 6) / 7, range(few["time"].size), few["time"])
    many = solve_accepted(tables | {"time": tables["time"] | {"outputs": times.tolist()}})
    require_agreement(curves(many), curves(few))


def cells(tables: Tables, folder: Path) -> None:
    """On a few base cells, and with a cell for every spring."""
    if not (tables["mesh"].get("adaptive", True) and tables["mesh"].get("refine", True)):
        raise Unjudged("the case keeps its mesh")
    few = {"mesh": tables["mesh"] | {"cells": 3}} if tables["springs"] <= 12 else {}
    every = solve(tables | {"mesh": {"cells": max(tables["springs"], 2)}})
    require_convergence(solve(tables | few), every)


def tolerance(tables: Tables, folder: Path) -> None:
    """At the default tolerance, and at a hundredth of it."""
    solver = {k: v for k, v in tables["solver"].items() if k not in ("tolerance", "fixed_step")}
    usual = solve(tables | {"solver": solver})
    tight = {"tolerance": Solver().tolerance / 100}
    require_convergence(usual, solve(tables | {"solver": solver | tight}))


def ranks(tables: Tables, folder: Path) -> None:
    """Here, and by the command on two ranks."""
    first = solve(tables)
    (folder / "case.toml").write_text(tomli_w.dumps(tables))
    command = [MPIRUN, "-n", "2", sys.executable, "-m", "stiv_continuum", "run", "case.toml"]
    done = subprocess.run(
        [*command, "--out", "two", "--no-plot"],
        cwd=folder,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    require_agreement(curves(first), curves(Result.load(folder / "two")))
