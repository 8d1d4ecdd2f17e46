"""A complete, checked description of one run."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import Field, ValidationError

from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.editing import changed, flattened, implied_kind, prepared
from stiv_continuum.case.keys import key_parts
from stiv_continuum.case.messages import explain
from stiv_continuum.case.terms import check_terms
from stiv_continuum.readers import units
from stiv_continuum.readers.columns.conversion import CaseUnits
from stiv_continuum.readers.text import read_text
from stiv_continuum.readers.toml import parse_toml

MOST_BYTES = 50_000_000
_KIND = Field(discriminator="kind")
DEFAULT, FIRST_CHOICE = "default", "continuum"
"""The `model` of a case that names none, and the model that it tries first."""
OF_THE_FIRST_CHOICE = (
    *("solver", "mesh.degree", "mesh.adaptive", "mesh.refine"),
    *("bath.noise_length", "initial.noise_length", "initial.modes"),
)
"""A case that gives one of these has named that model."""


class CaseTables(schema.Table):
    """The tables of a case, checked against their schema."""

    format_version: Literal[1] = 1
    model: str = DEFAULT
    units: Literal["continuum", "spring"] = "continuum"
    springs: schema.Springs | None = None
    sequence: str | None = None
    sequence_file: str | None = None
    potential: Annotated[schema.AnyPotential, _KIND]
    spring_types: dict[str, dict[str, Any]] = Field(default_factory=dict)
    coupling: schema.Coupling = Field(default_factory=schema.Coupling)
    device: schema.Device = Field(default_factory=schema.Device)
    terms: schema.Terms | None = None
    parameters: dict[str, schema.Parameter] = Field(default_factory=dict)
    bath: schema.Bath
    loading: Annotated[
        schema.RampLoading | schema.SineLoading | schema.TableLoading | schema.FunctionLoading,
        _KIND,
    ]
    mesh: schema.Mesh
    initial: Annotated[
        schema.EquilibriumStart | schema.GivenStart | schema.ResultStart | schema.WellStart, _KIND
    ] = Field(default_factory=schema.EquilibriumStart)
    time: schema.Time
    solver: schema.Solver = Field(default_factory=schema.Solver)
    chain: schema.Chain = Field(default_factory=schema.Chain)
    limit: schema.Limit = Field(default_factory=schema.Limit)
    density: schema.Density = Field(default_factory=schema.Density)
    langevin: schema.Langevin = Field(default_factory=schema.Langevin)
    jumps: schema.Jumps = Field(default_factory=schema.Jumps)
    auto: schema.Auto = Field(default_factory=schema.Auto)
    front: schema.Front = Field(default_factory=schema.Front)
    data: schema.Data = Field(default_factory=schema.Data)
    curves: dict[str, dict[str, Any]] = Field(default_factory=dict)
    unit_names: schema.UnitNames | None = None
    check_hopping: bool = True
    check_hopping_seconds: schema.Positive | None = None

    def __init__(self, **tables: Any) -> None:
        data = prepared(tables, Path.cwd())
        given = flattened(data)
        names_it = any(_is_among(key, given) for key in OF_THE_FIRST_CHOICE)
        if data.get("model", DEFAULT) == DEFAULT and (
            names_it or not given.get("check_hopping", 1)
        ):
            data["model"] = FIRST_CHOICE
        mesh = data.setdefault("mesh", {})
        if lacks_cells := isinstance(mesh, dict) and not mesh.keys() & schema.Mesh.alternatives:
            mesh["cells"] = schema.CELLS
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None
        if lacks_cells:
            self.mesh.model_fields_set.discard("cells")
        if self.sequence is not None and self.sequence_file is not None:
            raise InputError("give sequence or sequence_file, not both")
        if self.bath.temperature and not self.unit_names:
            raise InputError(
                'bath.temperature needs the units, as in unit_names = { force = "pN", length = '
                '"nm", time = "s" }: add them, or give bath.beta'
            )
        for kind in self.named_units:
            units.size_of(self.named_units, kind)
        for letter in self.spring_types:
            if not re.fullmatch("[a-z]", letter):
                raise InputError(f"[spring_types.{letter}]: name a type by one letter, A to Z")
            self.potential_of(letter)
        check_terms(self.terms, self.parameters)

    def _given(self) -> dict[str, Any]:
        """The tables without the keys that were left out, as a run may choose some of those."""
        front = self.front.model_dump()  # whose list may be changed by the element
        return self.model_dump(exclude_none=True, exclude_unset=True) | {"front": front}

    def gives(self, key: str) -> bool:
        """Whether that dotted key was written, even if with its default value."""
        return _is_among(key, flattened(self._given()))

    @property
    def named_units(self) -> dict[str, str]:
        """`unit_names` as a dict, which is empty without that key."""
        return self.unit_names.model_dump() if self.unit_names else {}

    @property
    def file_units(self) -> CaseUnits:
        """What the units in a file are converted to."""
        return CaseUnits(self.named_units, 1 / self.beta)

    @property
    def beta(self) -> float:
        """The bath's beta, or 1/kT from its temperature. `Problem.beta` is what a model takes."""
        return self.bath.beta or units.inverse_temperature(self.named_units, self.bath.kelvin)

    def for_curve(self, name: str) -> Self:
        """The case of one measured file: with the keys of its table in [curves]."""
        if not self.curves:
            return self
        tables, changes = self._given(), dict[str, Any]()
        del tables["curves"]
        own = dict(self.curves.get(name.lower(), {}))
        unset = own.pop("unset", [])
        if not (isinstance(unset, list) and all(isinstance(key, str) for key in unset)):
            raise InputError(f'[curves."{name}"]: give unset as a list, as in ["data.offset"]')
        changes |= dict.fromkeys(unset)
        for key, value in own.items():
            # Keys of another kind of table ask for that kind.
            if key in schema.KINDS and isinstance(value, dict) and "kind" not in value:
                changes[f"{key}.kind"] = implied_kind(key, value, preferred=getattr(self, key).kind)
            changes |= flattened({key: value})
        if "device.stiffness" in changes and self.device.stiffness is None:
            changes.setdefault("device.kind", "trap")
        try:
            return type(self)(**changed(tables, changes, Path.cwd()))
        except InputError as error:
            raise InputError(f'[curves."{name}"]: {error}') from None

    def potential_of(self, letter: str) -> schema.AnyPotential:
        """A spring type's potential. Keys that it leaves out come from [potential]."""
        own = self.spring_types.get(letter.lower())
        if own is None:
            return self.potential
        shared = self.potential.model_dump(exclude_none=True)
        kind = own.get("kind", shared["kind"])
        if "kind" not in own and own.keys() - type(self.potential).model_fields.keys():
            kind = implied_kind("potential", own, preferred=kind)
        tables: dict[str, Any] = self._given() | {"spring_types": {}}
        changes = {f"potential.{key}": value for key, value in ({"kind": kind} | own).items()}
        try:
            return CaseTables(**changed(tables, changes, Path.cwd())).potential
        except InputError as error:
            name = f"spring_types.{letter.upper()}"
            raise InputError(str(error).replace("potential", name)) from None

    @classmethod
    def load(cls, path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Self:
        """Read a case file, and apply `changes` as `replace` does."""
        path = Path(path)
        text, folder = read_text(path, MOST_BYTES), path.absolute().parent
        try:
            return cls(**changed(prepared(parse_toml(text), folder), changes or {}, folder))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Write key = value, with text in quotes, "
                "numbers as in 2000.5, and # before a remark"
            ) from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed, as in `case.replace({"mesh.cells": 128})`."""
        return type(self)(**changed(self._given(), changes, Path.cwd()))

    def value(self, key: str) -> Any:
        """The value of a dotted key. A list's elements are numbered from 0."""
        names, found = key_parts(key), cast(Any, self)
        if names[0] == "spring_types" and len(names) > 2 and names[1] in self.spring_types:
            names, found = names[2:], self.potential_of(names[1])
        for name in names:
            if isinstance(found, list):
                found = {str(index): item for index, item in enumerate(found)}
            known = dict(found) if isinstance(found, dict | schema.Table) else {}
            if name not in known:
                choices = f": {name} is not one of {', '.join([*known][:30])}" if known else ""
                raise InputError(f"the case has no {key}{choices}")
            found = known[name]
        return found

    def resolved(self) -> dict[str, Any]:
        """Every key with its value, as JSON can hold them. A function appears by name."""

        def written(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: written(item) for key, item in value.items()}
            return f"<function {getattr(value, '__name__', '')}>" if callable(value) else value

        return written(self.model_dump(exclude_none=True))


def _is_among(key: str, given: Mapping[str, Any]) -> bool:
    return any(f"{each}.".startswith(f"{key}.") for each in given)


def stand_ins(path: Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Changes that let a case file do without [loading] and [time], where data will give them."""
    try:
        given = {
            key.lower().partition(".")[0]
            for key in [*parse_toml(read_text(path, MOST_BYTES)), *changes]
        }
    except (InputError, tomllib.TOMLDecodeError):
        return {}  # for `load` to report
    tables = {"loading": {"start": 0.0, "rate": 0.0}, "time": {"end": 1.0}}
    return {name: table for name, table in tables.items() if name not in given}
