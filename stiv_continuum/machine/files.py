"""Files that are whole or absent."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path


def remove(folder: Path, products: Iterable[str]) -> None:
    """Delete these files, and nothing else."""
    for name in products:
        (folder / name).unlink(missing_ok=True)
        _partial(folder / name).unlink(missing_ok=True)


def _partial(path: Path) -> Path:
    return path.with_name(f".partial-{path.name}")


@contextlib.contextmanager
def replacing(path: Path, locked: bool = True) -> Iterator[Path]:
    """A file to write, which becomes `path` only once it is whole and on the disk.

    Unless its folder is `locked`, others may write it too, so it gets a name of its own.
    """
    partial = _partial(path if locked else path.with_name(f"{os.urandom(4).hex()}-{path.name}"))
    try:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
