"""Random meshes, and random settings of each model's solver."""

import numpy as np

from benchmarks.net.choices import Choices, Tables
from benchmarks.net.wells import Well


def draw_numerics(pick: Choices, tables: Tables, well: Well) -> Tables:
    """The [mesh], and the table of the case's own model."""
    name, draw = _TABLES.get(tables["model"], ("", None))
    own = {name: draw(pick, tables, well)} if draw else {}
    return {"mesh": _mesh(pick, tables)} | own


def _mesh(pick: Choices, tables: Tables) -> Tables:
    springs = tables["springs"]
    if springs <= 12:
        return {"cells": max(springs, 2)}
    mesh: Tables = {"cells": 4}
    if pick.chance(0.3):
        mesh = {"nodes": (np.linspace(0, 1, 4) ** pick.between(0.7, 1.3)).tolist()}
    if tables["model"] == "continuum" and "sequence" not in tables and pick.chance(0.3):
        mesh["degree"] = pick.whole(2, 3)
    if tables["model"] == "continuum" and not tables.get("coupling") and pick.chance(0.1):
        mesh["adaptive"] = False
    if tables["model"] == "continuum" and pick.chance(0.1):
        mesh["refine"] = False
    return mesh


def _fixed_step(tables: Tables, well: Well) -> float | None:
    """One that follows a switch, if the run is short enough for that."""
    step = 0.01 / (well.stiffness + 4 * tables.get("coupling", {}).get("stiffness", 0.0))
    return step if tables["time"]["end"] < 5000 * step else None


def _solver(pick: Choices, tables: Tables, well: Well) -> Tables:
    solver: Tables = {"tolerance": pick.one(2e-4, 2e-5), "share_from": 2}
    if pick.chance(0.1):
        solver["max_step"] = tables["time"]["end"] / pick.factor(10, 300)
    if pick.chance(0.1) and (step := _fixed_step(tables, well)):
        solver["fixed_step"] = step
    if pick.chance(0.1):
        solver["variance_floor"] = 1e-9 / well.stiffness
    if pick.chance(0.1):
        solver["diagnostics"] = False
    if pick.chance(0.15):
        solver |= {"method": "petsc", "petsc": {"mean_snes_max_it": 40}}
    elif (
        tables["springs"] <= 4
        and "internal_friction" not in tables.get("terms", {})
        and "fixed_step" not in solver
        and pick.chance(0.15)
    ):
        solver["method"] = "assembled"
    return solver


def _chain(pick: Choices, tables: Tables, well: Well) -> Tables:
    if pick.chance(0.15) and "device" not in tables and (step := _fixed_step(tables, well)):
        return {"method": "RK4", "step": step}
    method = pick.one("DOP853", "DOP853", "RK45", "RK23", "Radau", "BDF", "LSODA")
    return {"method": method, "tolerance": pick.one(1e-7, 1e-8)}


def _limit(pick: Choices, tables: Tables, well: Well) -> Tables:
    return {"cells": pick.one(48, 128), "tolerance": pick.one(1e-6, 1e-7)}


def _density(pick: Choices, tables: Tables, well: Well) -> Tables:
    density: Tables = {"tolerance": pick.one(1e-4, 3e-5), "resolution": pick.one(2.0, 3.0)}
    if pick.chance(0.3) and (step := _fixed_step(tables, well)):
        density["fixed_step"] = 5 * step
    return density | {"recoil": not pick.chance(0.2)}


def _sampling(pick: Choices) -> Tables:
    return {
        "paths": pick.one(200, 333),
        "seed": pick.whole(0, 9),
        "keep_paths": pick.chance(0.4),
        "threads": pick.one(1, 1, 2),
    }


def _langevin(pick: Choices, tables: Tables, well: Well) -> Tables:
    langevin = _sampling(pick) | {"entropy_paths": pick.one(0, 200)}
    if "initial" not in tables and "terms" not in tables:
        langevin["start"] = pick.one("gaussian", "boltzmann")
    if pick.chance(0.2) and "device" not in tables and (step := _fixed_step(tables, well)):
        langevin["step"] = step
    return langevin


def _jumps(pick: Choices, tables: Tables, well: Well) -> Tables:
    return _sampling(pick)


_TABLES = {
    "continuum": ("solver", _solver),
    "chain": ("chain", _chain),
    "limit": ("limit", _limit),
    "density": ("density", _density),
    "langevin": ("langevin", _langevin),
    "jumps": ("jumps", _jumps),
}
