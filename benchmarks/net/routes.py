"""Every way to give a case must give the same case, and any case must end well."""

import copy
from pathlib import Path
from typing import Any

import tomli_w
from hypothesis import strategies as st

from benchmarks.net.cases import cases
from benchmarks.net.choices import Choices, Tables
from benchmarks.net.judging import solve
from stiv_continuum import Case
from stiv_continuum.case.editing import flattened
from stiv_continuum.cli.options import settings

OTHER = {
    "potential": {"k1": 1.0, "l1": 1.0, "k2": 1.0, "l2": 1.0},
    "bath": {"drag": 2.0, "beta": 3.0},
    "loading": {"start": 0.0, "rate": 1.0},
    "mesh": {"cells": 5},
    "time": {"end": 7.0},
}
"""A case whose every key the drawn ones replace or displace."""


def routes(tables: Tables, folder: Path) -> None:
    """A case file, `--set`, `Case(...)` and `replace`."""
    direct, keys = Case(**tables), flattened(tables)
    if keys.get("device.kind") == "trap":  # which its stiffness implies
        del keys["device.kind"]
    for name, contents in (("whole", tables), ("other", OTHER)):
        (folder / f"{name}.toml").write_text(tomli_w.dumps(contents))
    typed = [f"{key}={_as_typed(value)}" for key, value in keys.items()]
    others = {
        "a file": Case.load(folder / "whole.toml"),
        "--set": Case.load(folder / "other.toml", settings(typed)),
        "replace": Case(**OTHER).replace(keys),
        "a summary": Case(**direct.resolved()),
    }
    for route, case in others.items():
        assert case.resolved() == direct.resolved(), f"{route} gives another case"


def ends(tables: Tables, folder: Path) -> None:
    """It finishes, or is refused in plain words."""
    assert solve(tables, folder / "out").status == "completed"


@st.composite
def slips(draw: st.DrawFn) -> Tables:
    """A case with any features, and one number that is off as by a slip of sign or of units."""
    pick, tables = Choices(draw), copy.deepcopy(draw(cases(any_feature=True)))
    numbers = [key for key, value in flattened(tables).items() if isinstance(value, float)]
    *parents, key = pick.one(*numbers).split(".")
    table = tables
    for parent in parents:
        table = table[parent]
    table[key] *= pick.one(1.0, 1e3, 1e-3, -1.0, 0.0, 1e9, 1e-9)
    return tables


def _as_typed(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)
