"""Files that are whole or absent, and that are replaced only by whole ones."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

NEXT = ".stiv-next"
"""The folder in which files are made, while those that they will replace stand beside it."""
_MOVING = ".stiv-moving"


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


def supersede(folder: Path, successor: Path, products: Sequence[str]) -> None:
    """Move the whole files of `successor` into the locked `folder`, in place of its `products`.

    The first of those says that the others are there. It goes first and comes last, so a mixture
    of old and new is never read. If the process is killed between, `finish_moving` does the rest.
    """
    remove(folder, [products[0], *(name for name in products if not (successor / name).exists())])
    successor.rename(folder / _MOVING)
    finish_moving(folder, products)


def finish_moving(folder: Path, products: Sequence[str]) -> None:
    """What `supersede` has begun, if anything."""
    if (source := folder / _MOVING).exists():
        for path in sorted(source.iterdir(), key=lambda path: path.name == products[0]):
            if not path.name.startswith("."):
                path.replace(folder / path.name)
        shutil.rmtree(source, ignore_errors=True)


@contextlib.contextmanager
def replacing_all(folder: Path, products: Sequence[str]) -> Iterator[Path]:
    """An empty folder to write into, whose files then `supersede` the `products` of `folder`."""
    shutil.rmtree(successor := folder / NEXT, ignore_errors=True)
    try:
        successor.mkdir()
        yield successor
    except BaseException:
        shutil.rmtree(successor, ignore_errors=True)
        raise
    supersede(folder, successor, products)


def printable(text: str) -> str:
    """With an escape for each byte of a file's name that is not UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
