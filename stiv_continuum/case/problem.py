"""A case with its files read: the springs, the loading, the mesh and the output times."""

import contextlib
import copy
import json
import math
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array, nearest
from discrete_ref.errors import InputError
from discrete_ref.notes import Note
from discrete_ref.pulling.loading import PiecewiseLinear
from stiv_continuum.case import meshes, schema
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.digests import digest
from stiv_continuum.case.loadings import read_loading
from stiv_continuum.case.parameters import read_parameter
from stiv_continuum.case.terms import read_terms, require_used, terms_physics
from stiv_continuum.readers import names, sequences
from stiv_continuum.readers.columns.taking import Target, read_columns, rescaled
from stiv_continuum.readers.recording import Channel

STEP = 0.01  # of a parameter's range. Smaller ones make a smooth profile, which a mesh may follow
_QUANTITIES = {"force": names.FORCE, "energy": names.ENERGY}


class SpringType(NamedTuple):
    """One kind of spring in the chain."""

    letter: str
    key: str
    """Its table in the case."""
    potential: schema.AnyPotential
    table: tuple[Array, str] | None
    """The rows of a tabulated potential, and whether they are force or energy."""


class Problem:
    """Everything that can be checked about a case before a solver is loaded.

    Attributes:
        types: the spring types that the chain has.
        sequence: the index in `types` of each spring, or None if the case gives no sequence.
        counted: whether the case gives the number of springs apart from the mesh.
        parameters: a number or a profile for each.
        terms: the case's own physics, in its units.
        times: the output times, from 0 to the end.
        snapshots: those of `times` at which Σ is stored.
        notes: what a user should be told about the input.
        resumed_from: the folder whose checkpoint stands in for a start that is in other files.
        allowance: the counted seconds after which the run is given up.
        holdings: what its run has borrowed from MPI and PETSc, to be given back however it ends.
        chosen: the keys that the case left out, and that the run has `settle`d.
    """

    def __init__(self, case: CaseTables) -> None:
        self.case, self.notes = case, list[Note]()
        self.resumed_from: Path | None = None
        self.holdings = contextlib.ExitStack()
        self.allowance, self.chosen = math.inf, set[str]()
        self.times, self.snapshots = _schedule(case.time)
        self.loading = read_loading(case, self.notes)
        self.sequence: np.ndarray | None = None
        self.types = [self._read_type(letter) for letter in self._read_sequence()]
        self.counted = case.springs is not None or self.sequence is not None
        self._check_device()
        self._check_temperature()
        self.parameters = {
            name: read_parameter(name, given, lambda: self.springs, case.file_units, self.notes)
            for name, given in case.parameters.items()
        }
        self.terms = read_terms(case.terms, self.parameters)
        self.terms.warmths(case.time.end)
        require_used(self.terms, case.parameters)
        self._check_values_per_spring()
        if self.terms.temperature and case.device.linker:
            raise InputError(
                "terms.temperature_factor would not reach device.linker, whose stiffness comes "
                "from the temperature: leave one of the two out"
            )

    def under(self, model: str, settings: Mapping[str, Any] | None = None) -> "Problem":
        """For another model, with these keys of its own table. No file is read again."""
        other = copy.copy(self)
        other.case, other.notes = self.case.replace({"model": model, **(settings or {})}), []
        return other

    def settle(self, key: str, value: Any) -> None:
        """Give a key the value that suits this run, unless the case has given it one."""
        if self.case.gives(key):
            return
        self.case, self.chosen = self.case.replace({key: value}), self.chosen | {key}
        if key.startswith("mesh."):
            for name in ("springs", "beta", "given_vertices", "typed_vertices", "vertices"):
                self.__dict__.pop(name, None)

    @cached_property
    def springs(self) -> int:
        """The physical number of springs."""
        if self.sequence is not None:
            return self.sequence.size
        return self.case.springs or self.given_vertices.size - 1

    @cached_property
    def beta(self) -> float:
        """In the case's units. A temperature in kelvin is that of the springs, in either."""
        if self.case.bath.temperature and self.case.units == "continuum":
            return self.case.beta / self.springs
        return self.case.beta

    @cached_property
    def given_vertices(self) -> Array:
        """The case's mesh, with no more cells than springs, and its vertices on masses."""
        given = meshes.vertices(self.case.mesh)
        return np.unique(np.rint(given * self.springs)) / self.springs if self.counted else given

    @cached_property
    def typed_vertices(self) -> Array:
        """That mesh, cut where the type changes. A model with no use for it never reads it."""
        if self.sequence is None:
            return self.given_vertices
        changes = np.flatnonzero(np.diff(self.sequence)) + 1
        return np.union1d(self.given_vertices, changes / self.springs)

    @cached_property
    def vertices(self) -> Array:
        """The same, cut also where a value per spring takes a step."""
        found = self.typed_vertices
        for values, places in self.terms.profiles.values() if self.counted else ():
            if places is None:
                changes = np.abs(np.diff(values)) / np.ptp(values)
                least = STEP if np.median(changes) <= STEP else 0.0  # noise is all steps
                found = np.union1d(found, (np.flatnonzero(changes > least) + 1) / self.springs)
        return found

    @property
    def cells(self) -> int:
        """The number of cells in the mesh."""
        return self.vertices.size - 1

    def _read_sequence(self) -> list[str]:
        """Set `sequence`, and return the letters that it uses."""
        case = self.case
        if case.sequence_file is not None:
            text = sequences.read_sequence(Path(case.sequence_file))
        elif case.sequence is not None:
            text = sequences.letters(case.sequence, "sequence")
        else:
            if others := sorted(case.spring_types.keys() - {"a"}):
                raise InputError(
                    f"[spring_types.{others[0].upper()}] is given, but no sequence says where "
                    "those springs are: give sequence or sequence_file, or leave the type out"
                )
            return ["A"]
        if case.springs not in (None, len(text)):
            raise InputError(
                f"springs is {case.springs:,}, but the sequence has {len(text):,} letters: leave "
                "springs out"
            )
        codes, self.sequence = np.unique(
            np.frombuffer(text.encode(), np.uint8), return_inverse=True
        )
        for letter in map(chr, codes):
            if letter != "A" and letter.lower() not in case.spring_types:
                raise InputError(
                    f"spring {text.index(letter) + 1:,} of the sequence is {letter}, and no such "
                    f"type is given: add [spring_types.{letter}]"
                )
        return [*map(chr, codes)]

    def _read_type(self, letter: str) -> SpringType:
        given = self.case.potential_of(letter)
        key = f"spring_types.{letter}" if letter.lower() in self.case.spring_types else "potential"
        if given.kind != "table":
            return SpringType(letter, key, given, None)
        quantity: str | None = given.quantity
        if given.points is not None:
            rows = rescaled(np.reshape(given.points, (-1, 2)), given)
        else:
            wanted = [
                name for k, each in _QUANTITIES.items() if quantity in (k, None) for name in each
            ]
            target = Target(self.case.file_units, partial(_kinds, quantity), f"{key}.scale")
            columns = read_columns(given.file, given, [names.STRAIN, wanted], True, target)
            rows, quantity = columns.values, _kinds(quantity, columns.channels)[1] or None
            self.notes += columns.notes
        if quantity is None:
            raise InputError(f'{key}.quantity is missing: say if the table is "force" or "energy"')
        return SpringType(letter, key, given, (rows, quantity))

    def _check_temperature(self) -> None:
        given = self.case.bath.temperature
        if isinstance(given, float | int) and given <= schema.BOILING:
            raise InputError(
                f"bath.temperature is in kelvin, and {given:g} looks like degrees Celsius: give "
                f'"{given:g} °C", or if it is really that cold, "{given:g} K"'
            )

    def _check_values_per_spring(self) -> None:
        for name, profile in self.terms.profiles.items():
            if profile.places is None and not (self.counted or meshes.is_uniform(self.vertices)):
                raise InputError(
                    f"parameters.{name} has a value for each spring, but the mesh is graded: give "
                    "springs"
                )

    def _check_device(self) -> None:
        device = self.case.device
        for key in schema.UNUSED_BY_DEVICE[device.kind]:
            if getattr(device, key) is not None:
                raise InputError(
                    f'device.{key} has no meaning where device.kind is "{device.kind}": leave it '
                    'out, or set the kind to "trap"'
                )

    @property
    def links(self) -> int:
        """How many springs the device adds beyond the chain."""
        return (self.case.device.kind != "extension") + (self.case.device.linker is not None)

    def mesh_physics(self) -> dict[str, Any]:
        """What must stay the same of the mesh for a run to be resumed."""
        uniform = meshes.is_uniform(self.vertices)
        graded = {} if uniform else {"mesh.file or mesh.nodes": digest(self.vertices)}
        return {"mesh.cells": self.cells, **graded}

    def contents(self) -> dict[str, Any]:
        """By dotted key, what its terms are, and what its tables' files and its sequence hold."""
        case, found = self.case, terms_physics(self.terms, self.case.terms)
        # The contents of a file count, not its name, so that a project can be moved.
        tables = [each for each in self.types if getattr(each.potential, "file", None)]
        found |= {f"{each.key}.file": digest(each.table[0]) for each in tables if each.table}
        if isinstance(self.loading, PiecewiseLinear) and getattr(case.loading, "file", None):
            found["loading.file"] = digest(np.c_[self.loading.times, self.loading.extensions])
        if self.sequence is not None:
            found["sequence"] = digest(self.sequence)
        return found

    def physics(self) -> dict[str, Any]:
        """By dotted key, what must stay the same for a run of any model to be resumed."""
        case, data = self.case, self.case.resolved()
        tables = {name: data[name] for name in ("bath", "loading", "initial")}
        for each in self.types:
            tables[each.key] = each.potential.model_dump(exclude_none=True, exclude={"extrapolate"})
        if case.bath.temperature:  # what it means depends on the units
            tables["bath"] = tables["bath"] | {"beta": self.beta, "temperature": case.bath.kelvin}
        if case.coupling.stiffness:
            tables["coupling"] = data["coupling"]
        if self.links:
            tables["device"] = data["device"]
        flat: dict[str, Any] = {"model": case.model, "units": case.units}
        if self.counted:
            flat["springs"] = self.springs
        flat |= {f"{name}.{k}": v for name, table in tables.items() for k, v in table.items()}
        flat |= self.contents()
        for key in ("initial.folder", "initial.mean", "initial.covariance"):
            if isinstance(flat.get(key), str):
                flat[key] = "from a file or a function"
        flat.pop("loading.function", None)  # checked against the saved extensions instead
        return {key: digest(v) if len(json.dumps(v)) > 200 else v for key, v in flat.items()}


def _kinds(quantity: str | None, channels: list[Channel]) -> tuple[str, str]:
    """What the columns of a potential's table measure; "" if nothing says so."""
    return "length", quantity or names.tabulated_quantity(channels[1]) or ""


def _schedule(time: schema.Time) -> tuple[Array, Array]:
    if isinstance(time.outputs, int):
        times = np.r_[time.end * np.arange(time.outputs) / time.outputs, time.end]
    else:
        times = np.union1d(time.outputs, [0.0, time.end])
    if isinstance(time.snapshots, int):
        picks = np.linspace(times.size - 1, 0, time.snapshots).round().astype(int)
        return times, times[np.unique(picks)]
    chosen = np.array(time.snapshots, float)
    closest = times[nearest(times, chosen)]
    snapshots = np.unique(np.where(np.abs(closest - chosen) <= 1e-12 * time.end, closest, chosen))
    return np.union1d(times, snapshots), snapshots
