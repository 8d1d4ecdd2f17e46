"""A case with its files read: the potential, the loading, the mesh and the output times."""

import hashlib
import json
from functools import cached_property
from typing import Any

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.loading import FunctionLoading, Loading, PiecewiseLinear, Ramp, Sine
from stiv_continuum.case import schema
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.readers import meshes
from stiv_continuum.case.readers.tables import read_columns, require_increasing, rescaled

_TIME, _EXTENSION = ("time", "t"), ("extension", "lambda", "λ", "length", "displacement")
_STRAIN = ("strain", "length", "extension", "distance", "x", "z", "r")
_QUANTITIES = {"force": ("force", "tension", "stress", "f"), "energy": ("energy", "pmf", "u")}


class Problem:
    """Everything that can be checked about a case before a solver is loaded.

    Attributes:
        times: the output times, from 0 to the end.
        snapshots: those of `times` at which Σ is stored.
        notes: what a user should be told about the input.
    """

    def __init__(self, case: CaseTables) -> None:
        self.case, self.notes = case, list[str]()
        self.times, self.snapshots = _schedule(case.time)
        self.loading = self._read_loading()
        self.potential_table = self._read_potential()

    @cached_property
    def vertices(self) -> Array:
        """The mesh. A model that has no use for it never reads it."""
        return meshes.vertices(self.case.mesh)

    @property
    def cells(self) -> int:
        """The number of cells in the mesh."""
        return self.vertices.size - 1

    def _read_loading(self) -> Loading:
        given = self.case.loading
        if given.kind == "ramp":
            return Ramp(given.start, given.rate)
        if given.kind == "sine":
            return Sine(given.start, given.amplitude, given.period)
        if given.kind == "function":
            return FunctionLoading(given.function, given.kinks)
        table = _loading_table(given, self.case.time.end)
        if given.resample:
            smooth = table.resampled(given.resample)
            residual = np.std(smooth.sample(table.times) - table.extensions)
            self.notes.append(
                f"The loading's {table.times.size:,} rows were fitted by {given.resample} straight "
                f"pieces, with an rms residual of {residual:.3g}."
            )
            return smooth
        return table

    def _read_potential(self) -> tuple[Array, str] | None:
        """The rows of a tabulated potential, and whether they are force or energy."""
        given = self.case.potential
        if given.kind != "table":
            return None
        quantity: str | None = given.quantity
        if given.points is not None:
            rows = rescaled(np.reshape(given.points, (-1, 2)), given)
        else:
            wanted = [
                name
                for key, names in _QUANTITIES.items()
                if quantity in (key, None)
                for name in names
            ]
            rows, _, headers = read_columns(given, [_STRAIN, wanted])
            named = [key for key in _QUANTITIES if key in headers[1]]
            quantity = quantity or (named[0] if len(named) == 1 else None)
        if quantity is None:
            raise InputError(
                'potential.quantity is missing: say if the table is "force" or "energy"'
            )
        return rows, quantity

    def mesh_physics(self) -> dict[str, Any]:
        """What must stay the same of the mesh for a run to be resumed."""
        uniform = meshes.is_uniform(self.vertices)
        graded = {} if uniform else {"mesh.file or mesh.nodes": _digest(self.vertices)}
        return {"mesh.cells": self.cells, **graded}

    def physics(self) -> dict[str, Any]:
        """By dotted key, what must stay the same for a run of any model to be resumed."""
        case, data = self.case, self.case.resolved()
        tables = ["potential", "bath", "loading", "initial"]
        flat: dict[str, Any] = {"model": case.model, "units": case.units}
        flat |= {f"{name}.{key}": value for name in tables for key, value in data[name].items()}
        # The contents of a file count, not its name, so that a project can be moved.
        contents = {"potential.file": self.potential_table and self.potential_table[0]}
        if isinstance(self.loading, PiecewiseLinear):
            contents["loading.file"] = np.c_[self.loading.times, self.loading.extensions]
        flat |= {key: _digest(rows) for key, rows in contents.items() if key in flat}
        for key in ("initial.folder", "initial.mean", "initial.covariance"):
            if isinstance(flat.get(key), str):
                flat[key] = "from a file or a function"
        flat.pop("loading.function", None)  # checked against the saved extensions instead
        return {key: _digest(v) if len(json.dumps(v)) > 200 else v for key, v in flat.items()}


def _digest(values: Any) -> str:
    return f"data {hashlib.sha256(np.asarray(values, float).tobytes()).hexdigest()[:16]}"


def _loading_table(given: schema.TableLoading, end: float) -> PiecewiseLinear:
    if given.points is not None:
        rows = rescaled(np.reshape(given.points, (-1, 2)), given)
        source = first = last = "loading.points"
    else:
        columns = read_columns(given, [_TIME, _EXTENSION])
        require_increasing(columns, "time", given.file)
        rows, source = columns.values, str(given.file)
        first, last = (f"{source}: line {line}" for line in columns.lines[[0, -1]])
    try:
        table = PiecewiseLinear(*rows.T)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if rows[0, 0] > 1e-12 * end:
        raise InputError(
            f"{first}: the loading starts at time {rows[0, 0]:g}, after 0: add a row, or set "
            f"loading.offset = [{-rows[0, 0]:g}, 0]"
        )
    if rows[-1, 0] < end * (1 - 1e-12):
        raise InputError(
            f"{last}: the loading ends at time {rows[-1, 0]:g}, before time.end = {end:g}: "
            "extend the table, or lower time.end"
        )
    return table


def _schedule(time: schema.Time) -> tuple[Array, Array]:
    if isinstance(time.outputs, int):
        times = np.r_[time.end * np.arange(time.outputs) / time.outputs, time.end]
    else:
        times = np.union1d(time.outputs, [0.0, time.end])
    if isinstance(time.snapshots, int):
        picks = np.linspace(times.size - 1, 0, time.snapshots).round().astype(int)
        return times, times[np.unique(picks)]
    chosen = np.array(time.snapshots, float)
    nearest = times[np.searchsorted((times[:-1] + times[1:]) / 2, chosen)]
    snapshots = np.unique(np.where(np.abs(nearest - chosen) <= 1e-12 * time.end, nearest, chosen))
    return np.union1d(times, snapshots), snapshots
