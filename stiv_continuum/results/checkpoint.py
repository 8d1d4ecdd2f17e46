"""checkpoint.h5: a model's state, independent of the rank count.

Its user block holds a checksum of all that follows, HDF5's own records included.
"""

import contextlib
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import numpy as np

from discrete_ref.arrays import RowStream, State
from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing
from stiv_continuum.results.folder import CHECKPOINT, SUMMARY
from stiv_continuum.results.hdf5 import LaidOutFile, open_checked
from stiv_continuum.results.migrations import (
    physics_of_format_1,
    state_of_format_1,
    state_of_format_2,
    state_of_format_3,
)
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.summary import read_summary

VERSION = 4
USER_BLOCK = 512  # bytes, the least that HDF5 allows
SIGNATURE = b"\x89HDF\r\n\x1a\n"  # with which a file starts that has no user block


class Saved(NamedTuple):
    """What a checkpoint says about its run."""

    physics: dict[str, Any]
    rows: int
    """How many rows of the result had been written."""
    last_row_time: float
    time: float
    seconds: float


def write(folder: Path, header: Saved, state: State) -> None:
    """Replace the checkpoint, all at once or not at all."""
    datasets = {
        name: (value.shape, float)
        if isinstance(value, RowStream)
        else (np.shape(value), np.asarray(value).dtype)
        for name, value in state.items()
    }
    with replacing(folder / CHECKPOINT) as partial:
        attributes = {"header": json.dumps(header._asdict())}
        file = LaidOutFile(partial, datasets, attributes, VERSION, USER_BLOCK)
        with contextlib.closing(file):
            for name, value in state.items():
                file.write(name, value)
        with partial.open("r+b") as raw:
            block = _user_block(raw)
            raw.seek(0)
            raw.write(block)


def _user_block(file: IO[bytes]) -> bytes:
    file.seek(USER_BLOCK)
    checksum = hashlib.file_digest(cast(Any, file), "sha256").hexdigest()
    return f"sha256 {checksum}\n".encode().ljust(USER_BLOCK, b"\0")


def _require_whole(path: Path) -> None:
    """One of format 1 has no checksum."""
    with path.open("rb") as file:
        block = file.read(USER_BLOCK)
        if not block.startswith(SIGNATURE) and block != _user_block(file):
            raise InputError(
                f"{path} is damaged, as its checksum is wrong. The result beside it is left "
                "as it is. Copy the file again, or run that case anew with --overwrite"
            )


def read_header(folder: Path) -> Saved | None:
    """None if no run has got as far as its first checkpoint, which is at time 0."""
    path = folder / CHECKPOINT
    if not path.exists():
        if (folder / SUMMARY).exists() and read_summary(folder)["time_reached"] > 0:
            raise InputError(f"{path} is missing, so this run cannot be resumed: use --overwrite")
        return None
    _require_whole(path)
    with open_checked(path, path, VERSION) as file:
        return _header(file)


def _header(file: Any) -> Saved:
    saved = Saved(**json.loads(file.attrs["header"]))
    if file.attrs["format_version"] == 1:
        return saved._replace(physics=physics_of_format_1(saved.physics))
    return saved


@contextlib.contextmanager
def open_state(folder: Path) -> Iterator[State]:
    """The saved state, once `read_header` has found it whole.

    The covariance stays on the disk, so each rank can read just its rows.
    """
    with open_checked(folder / CHECKPOINT, folder / CHECKPOINT, VERSION) as file:
        state = {name: data if name == "covariance" else data[()] for name, data in file.items()}
        if file.attrs["format_version"] == 1:
            result = cache(lambda: StoredResult.load(folder))
            state = state_of_format_1(state, _header(file).physics["model"], result)
        if file.attrs["format_version"] <= 2:
            state = state_of_format_2(state)
        if file.attrs["format_version"] <= 3:
            state = state_of_format_3(state)
        yield state


def read_state(folder: Path) -> State:
    """All of the saved state, in memory."""
    _require_whole(folder / CHECKPOINT)
    with open_state(folder) as state:
        return {name: data[()] if name == "covariance" else data for name, data in state.items()}


def require_same_physics(saved: dict[str, Any], now: dict[str, Any], folder: Path) -> None:
    """Refuse to resume with any of these keys changed."""
    for key in changed_keys(saved, now):
        raise InputError(
            f"{key} is {now.get(key, 'unset')}, but {folder} was run with "
            f"{saved.get(key, 'it unset')}: change it back to resume, or use another --out"
        )


def changed_keys(saved: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Those that only one has, or with another value."""
    return [key for key in now | saved if saved.get(key) != now.get(key)]
