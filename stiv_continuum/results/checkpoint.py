"""checkpoint.h5: a model's state, independent of the rank count."""

import contextlib
import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import RowStream, State
from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing
from stiv_continuum.results.folder import CHECKPOINT, SUMMARY, read_summary
from stiv_continuum.results.hdf5 import LaidOutFile, open_checked
from stiv_continuum.results.migrations import physics_of_format_1, state_of_format_1
from stiv_continuum.results.stored import StoredResult

VERSION = 2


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
        file = LaidOutFile(partial, datasets, {"header": json.dumps(header._asdict())}, VERSION)
        with contextlib.closing(file):
            for name, value in state.items():
                file.write(name, value)


def read_header(folder: Path) -> Saved | None:
    """None if no run has got as far as its first checkpoint, which is at time 0."""
    path = folder / CHECKPOINT
    if not path.exists():
        if (folder / SUMMARY).exists() and read_summary(folder)["time_reached"] > 0:
            raise InputError(f"{path} is missing, so this run cannot be resumed: use --overwrite")
        return None
    with open_checked(path, path, VERSION) as file:
        return _header(file)


def _header(file: Any) -> Saved:
    saved = Saved(**json.loads(file.attrs["header"]))
    if file.attrs["format_version"] == 1:
        return saved._replace(physics=physics_of_format_1(saved.physics))
    return saved


@contextlib.contextmanager
def open_state(folder: Path) -> Iterator[State]:
    """The saved state. The covariance stays on the disk, so each rank can read just its rows."""
    with open_checked(folder / CHECKPOINT, folder / CHECKPOINT, VERSION) as file:
        state = {name: data if name == "covariance" else data[()] for name, data in file.items()}
        if file.attrs["format_version"] == 1:
            result = cache(lambda: StoredResult.load(folder))
            state = state_of_format_1(state, _header(file).physics["model"], result)
        yield state


def read_state(folder: Path) -> State:
    """All of the saved state, in memory."""
    with open_state(folder) as state:
        return {name: data[()] if name == "covariance" else data for name, data in state.items()}


def require_same_physics(saved: dict[str, Any], now: dict[str, Any], folder: Path) -> None:
    """Refuse to resume with any of these keys changed."""
    for key in now | saved:
        if saved.get(key) != now.get(key):
            raise InputError(
                f"{key} is {now.get(key, 'unset')}, but {folder} was run with "
                f"{saved.get(key, 'it unset')}: change it back to resume, or use another --out"
            )
