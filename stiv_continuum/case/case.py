"""A complete, checked description of one run."""

import functools
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.messages import explain
from stiv_continuum.case.readers.text import read_text

FORMAT_VERSION = 1
PATH_KEYS = ("file", "folder", "mean", "covariance")
_KIND = Field(discriminator="kind")
# A whole line `key = 0,75` is not TOML, and has one meaning unless it could be `2,000`.
_DECIMAL_COMMA = re.compile(
    r"^([ \t]*[\w.]+[ \t]*=[ \t]*[-+]?)(?![1-9]\d{0,2},\d{3}\b)(\d+),(\d+(?:[eE][-+]?\d+)?[ \t]*(?:#.*)?)$",  # noqa: E501
    re.MULTILINE,
)


class CaseTables(schema.Table):
    """The tables of a case, checked against their schema."""

    format_version: Literal[1] = 1
    model: str = "continuum"
    units: Literal["continuum", "spring"] = "continuum"
    potential: Annotated[
        schema.BiquadraticPotential | schema.PolynomialPotential | schema.TablePotential, _KIND
    ]
    bath: schema.Bath
    loading: Annotated[
        schema.RampLoading | schema.SineLoading | schema.TableLoading | schema.FunctionLoading,
        _KIND,
    ]
    mesh: schema.Mesh = Field(default_factory=lambda: schema.Mesh(cells=64))
    initial: Annotated[schema.EquilibriumStart | schema.GivenStart | schema.ResultStart, _KIND] = (
        Field(default_factory=schema.EquilibriumStart)
    )
    time: schema.Time
    solver: schema.Solver = Field(default_factory=schema.Solver)
    chain: schema.Chain = Field(default_factory=schema.Chain)
    limit: schema.Limit = Field(default_factory=schema.Limit)
    langevin: schema.Langevin = Field(default_factory=schema.Langevin)
    front: schema.Front = Field(default_factory=schema.Front)

    def __init__(self, **tables: Any) -> None:
        data = _prepare(tables, Path.cwd())
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None

    @classmethod
    def load(cls, path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Self:
        """Read a case file, and apply `changes` as `replace` does."""
        path = Path(path)
        text = _DECIMAL_COMMA.sub(r"\1\2.\3", read_text(path, most_bytes=50_000_000))
        folder = path.absolute().parent
        try:
            return cls(**_changed(_prepare(tomllib.loads(text), folder), changes or {}, folder))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Write key = value, with text in quotes, "
                "numbers as in 2000.5, and # before a remark"
            ) from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed, as in `case.replace({"mesh.cells": 128})`."""
        return type(self)(**_changed(self.model_dump(exclude_none=True), changes, Path.cwd()))

    def value(self, key: str) -> Any:
        """The value of a dotted key."""
        return functools.reduce(getattr, key.split("."), self)

    def resolved(self) -> dict[str, Any]:
        """Every key with its value, as JSON can hold them. A function appears by name."""

        def written(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: written(item) for key, item in value.items()}
            return f"<function {getattr(value, '__name__', '')}>" if callable(value) else value

        return written(self.model_dump(exclude_none=True))


def _plain(value: Any) -> Any:
    """Objects, arrays and paths as the dicts, lists and text that a case file would give."""
    if isinstance(value, float | int | str) and not hasattr(value, "tolist"):
        return value
    if isinstance(value, schema.Table):
        return value.model_dump(exclude_none=True)
    if hasattr(value, "describe"):
        return value.describe()
    if isinstance(value, Mapping):
        lowered = {str(key).lower(): _plain(item) for key, item in value.items()}
        if len(lowered) < len(value):
            raise InputError(f"two of the keys {', '.join(value)} differ only in letter case")
        return {key: item for key, item in lowered.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _prepare(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Plain values, absolute paths, and a `kind` wherever the keys imply it."""
    data = _plain(tables)
    version = data.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"format_version is {version}: upgrade stiv-continuum to read this case")
    if callable(data.get("loading")):
        data["loading"] = {"function": data["loading"]}
    for name, table in data.items():
        if not isinstance(table, dict):
            continue
        for key in PATH_KEYS:
            if isinstance(table.get(key), str):
                table[key] = os.path.abspath(folder / os.path.expanduser(table[key]))
        if name in schema.KINDS and "kind" not in table:
            kinds = schema.KINDS[name]
            table["kind"] = max(
                kinds, key=lambda kind: len(table.keys() & kinds[kind].model_fields)
            )
    return data


def _changed(data: dict[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    # A new kind goes first, as it drops the old kind's keys.
    for dotted in sorted(changes, key=lambda key: not key.lower().endswith(".kind")):
        *parents, key = dotted.lower().split(".")
        value, table = _plain(changes[dotted]), data
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted} cannot be set: {parent} is not a table")
        if key in PATH_KEYS and isinstance(value, str) and not os.path.exists(value):
            value = str(folder / os.path.expanduser(value))
        for displaced in _displaced(".".join(parents), key, value, table):
            table.pop(displaced, None)
        table[key] = value
    return data


def _displaced(name: str, key: str, value: Any, table: dict[str, Any]) -> set[str]:
    """The keys of `table` that setting `key` makes meaningless."""
    if key == "kind" and isinstance(value, str) and value in schema.KINDS.get(name, {}):
        return table.keys() - schema.KINDS[name][value].model_fields.keys()
    sources = {"cells", "nodes", "points", "file"}
    if name in ("mesh", "loading", "potential") and key in sources:
        return (
            sources
            if key == "file" or "file" not in table
            else sources | {*schema.FromFile.model_fields}
        )
    return set()
