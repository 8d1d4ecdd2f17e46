"""The options and the cases that the demos share."""

import argparse
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from stiv_continuum import Case

RATES = (0.0625, 0.125, 0.25, 0.5, 1, 2, 4, 6, 8, 10)
ENDS = (110, 60, 30, 18, 9, 5.5, 3.5, 3, 2.5, 2)


class Options(NamedTuple):
    out: Path
    paths: int
    quick: bool


def options(description: str | None, paths: int = 0, full: int = 100_000) -> Options:
    """Read the command line of a demo that uses `paths` Langevin paths by default."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("results/figures"), help="the folder")
    parser.add_argument("--quick", action="store_true", help="a coarse run of a few seconds")
    if paths:
        parser.add_argument("--full", action="store_true", help=f"the paper's {full:,} paths")
        parser.add_argument("--paths", type=int, help=f"the number of paths (default {paths:,})")
    given = parser.parse_args()
    given.out.mkdir(parents=True, exist_ok=True)
    if paths:
        paths = given.paths or (
            full if given.full else max(8, paths // 50) if given.quick else paths
        )
    return Options(given.out, paths, given.quick)


def example(name: str, changes: dict[str, Any] | None = None) -> Case:
    """A packaged case, as `stiv example NAME` prints it."""
    return Case.load(str(resources.files("stiv_continuum") / "examples" / f"{name}.toml"), changes)


def front_case(masses: int, rate: float, end: float, changes: dict[str, Any]) -> Case:
    """The paper's front for N masses, pulled as λ = −0.75(1 − rate·t)."""
    drag = 1.75 * 6 * (masses + 1) ** 2 / (masses * (2 * masses + 1))
    paper = {"mesh.cells": masses + 1, "bath.drag": drag, "loading.rate": 0.75 * rate}
    return example("front", paper | {"time.end": end} | changes)


def print_gap(what: str, stiv: Array, langevin: Array) -> None:
    """The largest and the rms difference, as shares of the Langevin range."""
    gap = np.abs(stiv - langevin) / np.ptp(langevin)
    print(f"{what}: STIV − Langevin is {np.mean(gap**2) ** 0.5:.1%} rms, {gap.max():.1%} at most")


STIV: dict[str, Any] = {"color": "k", "ls": "--", "lw": 1.2}
LANGEVIN: dict[str, Any] = {"lw": 3, "alpha": 0.6}
