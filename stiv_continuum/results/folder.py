"""A result folder: its files, and who may write to it."""

import contextlib
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from discrete_ref.errors import InputError, RunError
from stiv_continuum.machine.files import finish_moving, replacing
from stiv_continuum.machine.locks import Busy, locked
from stiv_continuum.results.pictures import in_any_format

FORMAT_VERSION = 1
SUMMARY, SERIES, FIELDS, XDMF = "summary.json", "timeseries.csv", "fields.h5", "fields.xdmf"
FOR_MESHIO, ROWS_APART = "meshio.xdmf", "meshio.h5"
INDEXES = (XDMF, FOR_MESHIO, ROWS_APART)
FRONTS, SWITCHES = "fronts.csv", "switches.csv"
RESOLVED = "resolved.h5"
PICTURES = (*in_any_format("report", "fronts"), "movie.gif")
CHECKPOINT, RESERVE, LOCK = "checkpoint.h5", ".stiv-reserve", ".stiv-lease"
TRIALS = ".stiv-trials"
"""The folder of the runs that a search for a model has tried."""
# The summary is first, as `supersede` and `remove` then leave no half result that has one.
RUN_FILES = (SUMMARY, CHECKPOINT, SERIES, FIELDS, RESOLVED, *INDEXES, FRONTS, SWITCHES, *PICTURES)


class NoRoom(RunError):
    """A run could not write to its folder. Its arguments are that, the cause and what to do."""

    def __str__(self) -> str:
        folder, cause, advice = self.args
        return (
            f"cannot write to {folder} ({cause}). What was saved is intact: make room, and {advice}"
        )


@contextlib.contextmanager
def drawing(folder: Path) -> Iterator[None]:
    """Around the pictures of numbers that are stored already."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"the numbers are saved in {folder}, but their picture is not ({error.strerror})"
        ) from None


@contextlib.contextmanager
def claim(folder: Path, products: Sequence[str], may_exist: bool) -> Iterator[None]:
    """Hold `folder` for one writer."""
    created = [path for path in (folder, *folder.parents) if not path.exists()]

    def tidy() -> None:
        with contextlib.suppress(OSError):  # a refused run leaves nothing behind
            for path in created:
                path.rmdir()

    with contextlib.ExitStack() as stack:
        stack.callback(tidy)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder / LOCK))
            finish_moving(folder, products)
        except Busy:
            raise InputError(
                f"another run is writing to {folder}: choose another --out. If it is only a copy "
                f"of a folder that is being written, delete the {LOCK} in it"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder} ({error.strerror}): change --out") from None
        if not may_exist and any((folder / name).exists() for name in products):
            options = "--resume, --overwrite" if CHECKPOINT in products else "--overwrite"
            raise InputError(f"{folder} already holds a result: use {options} or another --out")
        yield


def require_free(folder: Path, products: Sequence[str], may_exist: bool) -> None:
    """Refuse now what `claim` would refuse later."""
    with claim(folder, products, may_exist):
        pass


def json_ready(value: Any) -> Any:
    """With Python's own numbers, and None for those that are not finite."""
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, contents: dict[str, Any]) -> None:
    """Write `contents` with the format's version. NaN becomes null."""
    text = json.dumps(json_ready({"format_version": FORMAT_VERSION} | contents), indent=1)
    with replacing(path) as partial:
        partial.write_text(text + "\n")


def read_json(path: Path, kind: str) -> dict[str, Any]:
    """What `write_json` wrote. Its folder is to hold that `kind` of thing."""
    try:
        contents = json.loads(path.read_bytes())
        version = contents["format_version"]
    except OSError as error:
        raise InputError(f"{path.parent} is not {kind} ({path.name}: {error.strerror})") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not from this program") from None
    require_known_version(version, path)
    return contents


def require_known_version(version: Any, name: object, newest: int = FORMAT_VERSION) -> None:
    """Refuse a file from a later release."""
    if version not in range(1, newest + 1):
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {newest}: "
            "upgrade stiv-continuum"
        )
