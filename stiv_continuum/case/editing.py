"""A case as plain dicts: tidy them, and change their keys."""

import os
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.functions import from_dolfinx
from stiv_continuum.case.keys import DEEPEST, key_parts

FORMAT_VERSION = 1
PATH_KEYS = ("file", "folder", "mean", "covariance", "sequence_file", "force_file")


def _words(annotation: Any) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [word for part in typing.get_args(annotation) for word in _words(part)]


_TABLES = [v for v in vars(schema).values() if isinstance(v, type) and issubclass(v, schema.Table)]
_SPELLINGS = {
    (key, word.lower()): word
    for table in _TABLES
    for key, field in table.model_fields.items()
    for word in _words(field.annotation)
}


def _spelt(key: str, value: Any) -> Any:
    """A choice such as "Continuum" in the letter case of the schema."""
    if not isinstance(value, str):
        return value
    return (
        value.lower() if key in ("model", "units") else _SPELLINGS.get((key, value.lower()), value)
    )


def _plain(value: Any, depth: int = 0) -> Any:
    """Objects, arrays and paths as the dicts, lists and text that a case file would give."""
    if depth > DEEPEST:
        raise InputError(f"lists or tables are nested over {DEEPEST} deep: no key takes that")
    if isinstance(value, float | int | str) and not hasattr(value, "tolist"):
        return value
    if isinstance(value, schema.Table):
        return value.model_dump(exclude_none=True, exclude_unset=True)
    if type(value).__module__.startswith("dolfinx"):
        return from_dolfinx(value)
    if hasattr(value, "describe") and not hasattr(value, "tolist"):
        return value.describe()
    if isinstance(value, Mapping):
        lowered = {str(key).lower(): _plain(item, depth + 1) for key, item in value.items()}
        if len(lowered) < len(value):
            raise InputError(f"two of the keys {', '.join(value)} differ only in letter case")
        return {key: _spelt(key, item) for key, item in lowered.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def prepared(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Plain values, absolute paths, and a `kind` wherever the keys imply it."""
    data = _plain(tables)
    version = data.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"format_version is {version}: upgrade stiv-continuum to read this case")
    if callable(data.get("loading")):
        data["loading"] = {"function": data["loading"]}
    if isinstance(mesh := data.get("mesh"), dict) and isinstance(mesh.get("nodes"), dict):
        mesh |= mesh["nodes"]  # a DOLFINx Mesh, beside the table's other keys
    _make_paths_absolute(data, folder)
    for name in schema.KINDS:
        if isinstance(data.get(name), dict) and "kind" not in data[name]:
            data[name]["kind"] = implied_kind(name, data[name])
    if isinstance(data.get("device"), dict) and "stiffness" in data["device"]:
        data["device"].setdefault("kind", "trap")
    return data


def _make_paths_absolute(table: dict[str, Any], folder: Path) -> None:
    for key, value in table.items():
        if isinstance(value, dict) and key != "petsc":
            _make_paths_absolute(value, folder)
        elif key in PATH_KEYS and isinstance(value, str):
            table[key] = os.path.abspath(folder / os.path.expanduser(value))


def flattened(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        flat |= (
            flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: value}
        )
    return flat


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The dotted keys that turn `old` into `new`. A key or a table that must go is None."""
    found: dict[str, Any] = dict.fromkeys(key for key in old if key not in new)
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            found |= flattened(differences(old[key], value), f"{key}.")
        elif value != old.get(key):
            found |= flattened({key: value})
    return found


def implied_kind(name: str, table: Mapping[str, Any], preferred: str = "") -> str:
    """The kind of the table `name` that has most of these keys."""
    kinds = schema.KINDS[name]
    return max(kinds, key=lambda k: (len(table.keys() & kinds[k].model_fields), k == preferred))


def changed(data: dict[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`data` with dotted keys set. A path that does not exist as given is taken from `folder`."""
    # A new kind goes first, as it drops the old kind's keys.
    for dotted in sorted(changes, key=lambda key: not key.lower().endswith(".kind")):
        *parents, key = key_parts(dotted)
        value, table = _spelt(key, _plain(changes[dotted])), data
        for depth, parent in enumerate(parents):
            if isinstance(table.get(parent), list):
                key, value = (
                    parent,
                    _with_element(table[parent], [*parents[depth + 1 :], key], value, dotted),
                )
                parents = parents[:depth]
                break
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted} cannot be set: {parent} is not a table")
        if key in PATH_KEYS and isinstance(value, str) and not os.path.exists(value):
            value = str(folder / os.path.expanduser(value))
        for displaced in _displaced(".".join(parents), key, value, table):
            table.pop(displaced, None)
        table[key] = value
    return data


def _with_element(items: Any, place: list[str], value: Any, dotted: str) -> Any:
    """A copy of a list with one element replaced. Lists may be nested."""
    if not place:
        return value
    if not (isinstance(items, list) and place[0] in map(str, range(len(items)))):
        raise InputError(f"{dotted} cannot be set: the list has no element {place[0]}, from 0")
    index = int(place[0])
    return [
        *items[:index],
        _with_element(items[index], place[1:], value, dotted),
        *items[index + 1 :],
    ]


def _displaced(name: str, key: str, value: Any, table: dict[str, Any]) -> set[str]:
    """The keys of `table` that setting `key` makes meaningless."""
    if key == "kind" and isinstance(value, str) and value in schema.KINDS.get(name, {}):
        return table.keys() - schema.KINDS[name][value].model_fields.keys()
    if (name, key) == ("device", "kind") and isinstance(value, str):
        return set(schema.UNUSED_BY_DEVICE.get(value, ()))
    if not name and key in ("sequence", "sequence_file"):
        return {"sequence", "sequence_file"}
    if name == "bath" and key in ("beta", "temperature") and value is not None:
        return {"beta", "temperature"}
    sources = {"cells", "nodes", "points", "file"}
    if name in ("mesh", "loading", "potential") and key in sources:
        return (
            sources
            if key == "file" or "file" not in table
            else sources | {*schema.FromFile.model_fields}
        )
    return set()
