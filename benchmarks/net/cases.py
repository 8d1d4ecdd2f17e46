"""Whole valid cases, small enough to solve in a fraction of a second.

They are drawn per spring, in units of kT, of a mass's drag, and of half the distance between the
wells. `rewriting` puts them into other units and forms.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as st

from benchmarks.net.choices import Choices, Tables
from benchmarks.net.numerics import draw_numerics
from benchmarks.net.terms import draw_terms
from benchmarks.net.wells import Well, draw_second_type, draw_well
from stiv_continuum.models import MODELS, features

HOPPING_MODELS = ("jumps", "density")
MOST_RELAXATIONS = 600  # of one spring in a run, which explicit steps have to follow


@st.composite
def cases(
    draw: st.DrawFn,
    models: Sequence[str] = tuple(MODELS),
    any_feature: bool = False,
    linkers: bool = True,
) -> Tables:
    """With `any_feature`, a case may ask for what its model does not support."""
    pick = Choices(draw)
    model = pick.one(*models)
    allowed = features.FEATURES if any_feature else MODELS[model].supports
    well = draw_well(pick, may_be_convex=model != "jumps")
    device = _device(pick, well) if features.DEVICE in allowed and pick.chance(0.5) else {}
    if not linkers:
        device.pop("linker", None)
    springs = pick.whole(1 if "kind" in device else 2, 12)
    if model in ("continuum", "density", "jumps") and pick.chance(0.25):
        springs = 8 * pick.whole(2, 6)
    tables: Tables = {
        "format_version": 1,
        "model": model,
        "units": "spring",
        "springs": springs,
        "potential": well.table,
        "bath": {"drag": 1.0, "beta": 1.0},
        "check_hopping": pick.chance(0.1),
    }
    if device:
        tables["device"] = device
    if features.TYPES in allowed and springs > 1 and pick.chance(0.25):
        first = pick.whole(1, springs - 1)
        length = pick.whole(1, springs - first)
        tables["sequence"] = ("A" * first + "B" * length).ljust(springs, "A")
        tables["spring_types"] = {"b": draw_second_type(pick, well)}
    if features.COUPLING in allowed and pick.chance(0.3):
        tables["coupling"] = {"stiffness": well.stiffness * pick.factor(0.01, 1)}
    tables["time"] = _time(pick, model, springs, well)
    tables["loading"] = _loading(pick, tables, well)
    if initial := _initial(pick, tables, well, allowed):
        tables["initial"] = initial
    if features.NOISE_LENGTH in allowed and springs <= 12 and pick.chance(0.15):
        tables["bath"]["noise_length"] = pick.one(0.0, pick.factor(0.01, 0.5))
    if set(features.TERMS) <= set(allowed) and springs <= 12 and pick.chance(0.3):
        tables |= draw_terms(pick, tables, well)
    if pick.chance(0.1):
        tables["front"] = {"window": [pick.between(0, 0.4), pick.between(0.6, 1)]}
    return tables | draw_numerics(pick, tables, well)


def _device(pick: Choices, well: Well) -> Tables:
    kind = pick.one("force", "trap", "extension")
    device: Tables = {} if kind == "extension" else {"kind": kind}
    if kind == "trap":
        device["stiffness"] = well.stiffness * pick.factor(0.03, 2)
    if device and pick.chance(0.5):
        device["drag"] = pick.factor(0.5, 20)
    if not device or pick.chance(0.3):
        device["linker"] = {
            "contour_length": pick.factor(4, 40),
            "persistence_length": pick.factor(0.3, 3),
            "stretch_modulus": well.stiffness * pick.factor(5, 50),
        }
    return device


def _time(pick: Choices, model: str, springs: int, well: Well) -> Tables:
    relaxations = min(springs**2 * pick.factor(0.3, 30), MOST_RELAXATIONS)
    if model in HOPPING_MODELS:
        relaxations *= pick.factor(1, 300)
    end, count = relaxations / well.stiffness, pick.whole(2, 8)
    time: Tables = {"end": end, "outputs": count, "snapshots": pick.whole(1, 3)}
    if pick.chance(0.2):
        time["outputs"] = (end * np.linspace(0, 1, count + 1)[1:] ** 2).tolist()
    if pick.chance(0.1):
        time["checkpoint_seconds"] = 0.05
    return time


def _loading(pick: Choices, tables: Tables, well: Well) -> Tables:
    """From one side of the transition, or from within it, to the other."""
    end, side = tables["time"]["end"], pick.one(-1, -1, 1)
    least = 0.9 if tables["model"] == "limit" else 0.3  # which cannot start between the phases
    first, last = side * pick.between(least, 1.5), -side * pick.between(-0.2, 1.5)
    start, turn = (_control(tables, well, place) for place in (first, last))
    kind = pick.one("ramp", "table", "sine")
    if kind == "ramp":
        return {"kind": kind, "start": start, "rate": (turn - start) / end}
    if kind == "sine":
        period = end * pick.factor(1, 4)
        return {"kind": kind, "start": start, "amplitude": turn - start, "period": period}
    back = pick.one(start, turn, (start + turn) / 2)
    points = [[0.0, start], [end * pick.between(0.2, 0.8), turn], [end, back]]
    smoothed = {"resample": pick.whole(3, 9)} if pick.chance(0.1) else {}
    return {"kind": kind, "points": points} | smoothed


def _control(tables: Tables, well: Well, place: float) -> float:
    """The loading that puts the springs at a `place`: −1 in the first well, and 1 in the second."""
    device = tables.get("device", {})
    if device.get("kind") == "force":
        return well.tension + place * well.spinodal
    length = tables["springs"] * (well.centre + place)
    if "stiffness" in device:
        length += (well.tension + place * well.spinodal) / device["stiffness"]
    if "linker" in device:
        length += (0.4 + 0.3 * place) * device["linker"]["contour_length"]
    return length


def _initial(pick: Choices, tables: Tables, well: Well, allowed: Sequence[Any]) -> Tables:
    loading, springs = tables["loading"], tables["springs"]
    if "resample" in loading:  # which moves the loading's start
        return {}
    start = loading["points"][0][1] if "points" in loading else loading["start"]
    if features.WELL in allowed and well.bistable and pick.chance(0.2):
        return {"kind": "well", "well": 1 if start < _control(tables, well, 0.0) else 2}
    if springs > 12 or "device" in tables:
        return {}
    if features.START_NOISE in allowed and pick.chance(0.1):
        return {"kind": "equilibrium", "noise_length": pick.factor(0.01, 0.5)}
    given: Tables = {}
    x, variance = np.linspace(0, 1, springs + 1), pick.factor(0.3, 3) / well.stiffness
    if features.MEAN in allowed and pick.chance(0.15):
        given["mean"] = (start * x + springs * pick.between(-0.5, 0.5) * x * (1 - x)).tolist()
    if features.COVARIANCE in allowed and pick.chance(0.15):
        if pick.chance(0.5):
            given["modes"] = [variance * springs / (5 * k**2) for k in range(1, springs)]
        else:
            bridge = np.minimum.outer(x, x) - np.outer(x, x)
            given["covariance"] = (variance * springs * bridge).tolist()
    return {"kind": "given", **given} if given else {}
