"""The same physics, written another way. None of this uses the package's own conversions."""

import copy
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.net.choices import Tables

BOLTZMANN = 1.380649e-23
KELVIN = 300.0
SIZES = {"pN": 1e-12, "nN": 1e-9, "N": 1.0, "nm": 1e-9, "µm": 1e-6, "m": 1.0, "ms": 1e-3, "s": 1.0}
LABORATORY = {"force": "pN", "length": "nm", "time": "ms"}
SI = {"force": "N", "length": "m", "time": "s"}


class Factors(NamedTuple):
    """By which the numbers of each kind grow."""

    force: float = 1.0
    length: float = 1.0
    time: float = 1.0


def rescaled(tables: Tables, by: Factors) -> Tables:
    """In other units."""
    new, (force, length, time) = copy.deepcopy(tables), by
    stiffness, device = force / length, new.get("device", {})
    for potential in _potentials(new):
        _rescale_potential(potential, force, length)
    _scale(new.get("coupling", {}), stiffness=stiffness)
    _scale(device, stiffness=stiffness, drag=stiffness * time)
    linker = device.get("linker", {})
    _scale(linker, contour_length=length, persistence_length=length, stretch_modulus=force)
    _scale(new["bath"], drag=stiffness * time, beta=1 / (force * length))
    control = force if device.get("kind") == "force" else length
    _scale(new["loading"], start=control, amplitude=control, points=[time, control])
    _scale(new["loading"], offset=[time, control])
    _scale(new["loading"], rate=control / time, period=time)
    _scale(new.get("initial", {}), mean=length, covariance=length**2, modes=length**2)
    _scale(new["time"], end=time)
    if isinstance(new["time"]["outputs"], list):
        _scale(new["time"], outputs=time)
    _scale(new.get("solver", {}), variance_floor=length**2)
    _scale(new.get("terms", {}), internal_friction=stiffness * time)
    substitute(new, force * length, z=f"z / {length!r}", r=f"r / {length!r}", t=f"t / {time!r}")
    for name in ("solver", "density", "chain", "langevin"):
        _scale(new.get(name, {}), max_step=time, fixed_step=time, step=time)
    return new


def named(tables: Tables, names: dict[str, str]) -> tuple[Tables, Factors]:
    """A drawn case as a molecule at 300 K, with its unit of length 1 nm and of time 1 µs."""
    sizes = Factors(force=BOLTZMANN * KELVIN / 1e-9, length=1e-9, time=1e-6)._asdict()
    by = Factors(**{kind: size / SIZES[names[kind]] for kind, size in sizes.items()})
    return rescaled(tables, by) | {"unit_names": names}, by


def with_temperature(tables: Tables) -> Tables:
    """A `named` case, with kelvin in place of beta."""
    bath = {key: value for key, value in tables["bath"].items() if key != "beta"}
    return tables | {"bath": bath | {"temperature": KELVIN}}


def in_continuum_units(tables: Tables) -> Tables:
    """The whole chain as one spring."""
    new, springs = copy.deepcopy(tables), tables["springs"]
    for potential in _potentials(new):
        _rescale_potential(potential, 1.0, springs)
    _scale(new["bath"], drag=springs, beta=1 / springs)
    _scale(new.get("coupling", {}), stiffness=springs**-3)
    _scale(new.get("solver", {}), variance_floor=springs**2)
    _scale(new.get("terms", {}), internal_friction=1 / springs)
    substitute(new, springs, z=f"z / {springs}")
    return new | {"units": "continuum"}


def mirrored(tables: Tables) -> Tables:
    """Every length and force with the other sign. A linker has no mirror image."""
    new = copy.deepcopy(tables)
    for own, letter in zip(_potentials(new), ["a", *new.get("spring_types", {})], strict=True):
        if letter != "a" and "kind" not in own:
            own |= tables["potential"] | own
        own |= _mirror_image(own)
    _scale(new["loading"], start=-1, rate=-1, amplitude=-1, points=[1, -1])
    initial = new.get("initial", {})
    _scale(initial, mean=-1)
    substitute(new, z="-z", r="-r")
    if "well" in initial:
        initial["well"] = 3 - initial["well"]
    return new


def in_files(tables: Tables, folder: Path) -> Tables:
    """With every list in a file, as a laboratory might write it."""
    new = copy.deepcopy(tables)
    for name, key in (("potential", "points"), ("loading", "points"), ("mesh", "nodes")):
        if key not in new[name]:
            continue
        rows = np.array(new[name].pop(key)).reshape(-1, 2 if key == "points" else 1)
        width, path = rows.shape[1], folder / f"{name}.csv"
        written = np.c_[np.arange(len(rows)), (rows - 1) / 2]
        lines = (";".join(repr(value) for value in row) for row in written.tolist())
        path.write_text("\n".join(lines).replace(".", ",") + "\n")
        new[name] |= {"file": str(path), "columns": [2, 3][:width], "decimal": ","}
        new[name] |= {"scale": [2.0] * width, "offset": [1.0] * width}
    if "sequence" in new:
        (folder / "sequence.txt").write_text(new.pop("sequence"))
        new["sequence_file"] = str(folder / "sequence.txt")
    for key in {"mean", "covariance"} & new.get("initial", {}).keys():
        np.savetxt(folder / f"{key}.txt", new["initial"][key])
        new["initial"][key] = str(folder / f"{key}.txt")
    return new


def substitute(tables: Tables, energy: float = 1.0, **variables: str) -> None:
    """Put text in the place of the terms' `variables`, and multiply those that are an `energy`."""
    terms, pattern = tables.get("terms", {}), rf"\b({'|'.join(variables)})\b"
    for key in (key for key, value in terms.items() if isinstance(value, str)):
        terms[key] = re.sub(pattern, lambda name: f"({variables[name[0]]})", terms[key])
        if key.endswith("energy"):
            terms[key] = f"{energy!r} * ({terms[key]})"


def _potentials(tables: Tables) -> Iterator[Tables]:
    yield tables["potential"]
    yield from tables.get("spring_types", {}).values()


def _scale(table: Tables, **factors: Any) -> None:
    for key in factors.keys() & table.keys():
        table[key] = np.multiply(table[key], factors[key]).tolist()


def _rescale_potential(table: Tables, force: float, length: float) -> None:
    energy, powers = force * length, np.arange(len(table.get("coefficients", ())))
    lengths = ("l1", "l2", "length1", "length2", "barrier", "strain_range")
    _scale(table, **dict.fromkeys(lengths, length))
    _scale(table, k1=force / length, k2=force / length)
    _scale(table, transition_force=force, barrier_height=energy)
    _scale(table, coefficients=energy / float(length) ** powers)
    _scale(table, points=[length, force if table.get("quantity") == "force" else energy])


def _mirror_image(table: Tables) -> Tables:
    image: Tables = {"barrier": -table["barrier"]} if "barrier" in table else {}
    if table["kind"] == "polynomial":
        return image | {
            "coefficients": [c * (-1) ** n for n, c in enumerate(table["coefficients"])]
        }
    if table["kind"] == "table":
        sign = -1 if table["quantity"] == "force" else 1
        return image | {"points": [[-z, sign * value] for z, value in reversed(table["points"])]}
    image = {"k1": table["k2"], "k2": table["k1"]}
    if table["kind"] == "biquadratic":
        return image | {"l1": table["l2"], "l2": table["l1"]}
    image |= {"length1": -table["length2"], "length2": -table["length1"]}
    return image | {"transition_force": -table["transition_force"]}
