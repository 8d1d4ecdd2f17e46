"""checkpoint.h5: a model's state, independent of the rank count."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import RowStream, State
from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing
from stiv_continuum.results.folder import CHECKPOINT, SUMMARY, read_summary
from stiv_continuum.results.hdf5 import LaidOutFile, open_checked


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
        file = LaidOutFile(partial, datasets, {"header": json.dumps(header._asdict())})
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
    with open_checked(path, path) as file:
        return Saved(**json.loads(file.attrs["header"]))


@contextlib.contextmanager
def open_state(folder: Path) -> Iterator[State]:
    """The saved state. The covariance stays on the disk, so each rank can read just its rows."""
    with open_checked(folder / CHECKPOINT, folder / CHECKPOINT) as file:
        yield {name: data if name == "covariance" else data[()] for name, data in file.items()}


def read_state(folder: Path) -> State:
    """All of the saved state, in memory."""
    with open_checked(folder / CHECKPOINT, folder / CHECKPOINT) as file:
        return {name: data[()] for name, data in file.items()}


def require_same_physics(saved: dict[str, Any], now: dict[str, Any], folder: Path) -> None:
    """Refuse to resume with any of these keys changed."""
    for key in now | saved:
        if saved.get(key) != now.get(key):
            raise InputError(
                f"{key} is {now.get(key, 'unset')}, but {folder} was run with "
                f"{saved.get(key, 'it unset')}: change it back to resume, or use another --out"
            )
