"""A result folder: who may write to it, and the summary."""

import contextlib
import json
import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.machine.files import replacing
from stiv_continuum.machine.locks import Busy, locked
from stiv_continuum.results.migrations import upgraded

FORMAT_VERSION = 1
SUMMARY, SERIES, FIELDS, XDMF = "summary.json", "timeseries.csv", "fields.h5", "fields.xdmf"
FOR_MESHIO, ROWS_APART = "meshio.xdmf", "meshio.h5"
INDEXES = (XDMF, FOR_MESHIO, ROWS_APART)
FRONTS, SWITCHES = "fronts.csv", "switches.csv"
PICTURES = ("report.png", "movie.gif", "fronts.png")
CHECKPOINT, RESERVE, LOCK = "checkpoint.h5", ".stiv-reserve", ".stiv-lock"
# In the order of their removal: a folder that is half removed must not say "completed".
RUN_FILES = (SUMMARY, CHECKPOINT, SERIES, FIELDS, *INDEXES, FRONTS, SWITCHES, *PICTURES)


@contextlib.contextmanager
def claim(folder: Path, products: Collection[str], may_exist: bool) -> Iterator[None]:
    """Hold `folder` for one writer. The lock dies with its process, so none is ever stale."""
    created = [path for path in (folder, *folder.parents) if not path.exists()]

    def tidy() -> None:
        if created and all(path.name.startswith(LOCK) for path in folder.iterdir()):
            with contextlib.suppress(OSError):  # a refused run leaves nothing behind
                for path in [*folder.iterdir()]:
                    path.unlink()
                for path in created:
                    path.rmdir()

    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder / LOCK))
        except Busy:
            raise InputError(f"another run is writing to {folder}: choose another --out") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder} ({error.strerror}): change --out") from None
        stack.callback(tidy)
        if not may_exist and any((folder / name).exists() for name in products):
            options = "--resume, --overwrite" if CHECKPOINT in products else "--overwrite"
            raise InputError(f"{folder} already holds a result: use {options} or another --out")
        yield


def require_free(folder: Path, products: Collection[str], may_exist: bool) -> None:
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
    arrays = {key: value for key, value in contents.items() if isinstance(value, np.ndarray)}
    rest = {key: value for key, value in contents.items() if key not in arrays}
    text = json.dumps(json_ready({"format_version": FORMAT_VERSION} | rest), indent=1)
    for key, values in arrays.items():  # on one line, which is many times faster for a long one
        text = f'{text[:-2]},\n "{key}": {json.dumps(values.tolist()).replace("NaN", "null")}\n}}'
    with replacing(path) as partial:
        partial.write_text(text + "\n")


def require_known_version(version: Any, name: object, newest: int = FORMAT_VERSION) -> None:
    """Refuse a file from a later release."""
    if version not in range(1, newest + 1):
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {newest}: "
            "upgrade stiv-continuum"
        )


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of the result in `folder`."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        version = summary["format_version"]
    except OSError as error:
        raise InputError(f"{folder} is not a result folder ({SUMMARY}: {error.strerror})") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / SUMMARY} is damaged, or is not from this program") from None
    require_known_version(version, folder / SUMMARY)
    return upgraded(summary)


def mark_stopped(folder: Path, status: str) -> None:
    """Give this `status` to a run that is still said to be running."""
    summary = read_summary(folder)
    if summary["status"] == "running":
        write_json(folder / SUMMARY, summary | {"status": status})
