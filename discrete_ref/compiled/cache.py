"""Where compiled code is kept: a cache that runs can share, and in which damage is only a miss.

Numba numbers a function's entries in a shared index, which two writers can mix up. Here each entry
is one file, named after its signature.
"""

import contextlib
import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

LONGEST_WAIT = 300.0  # seconds. A compiler that takes longer has been suspended


@cache
def chosen_root() -> Path:
    """$STIV_CACHE_DIR, else the user's cache folder. It is read even if it cannot be written."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("STIV_CACHE_DIR") or home / "stiv-continuum")


@cache
def cache_root() -> Path:
    """A writable folder for compiled code: the chosen one, else a private, temporary one."""
    chosen = chosen_root()
    with contextlib.suppress(OSError):
        chosen.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=chosen).close()
        return chosen
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"stiv-cache-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()  # code is loaded from here, so no one else may have made it
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return private
    return Path(_folder_of_this_process().name)


@cache
def _folder_of_this_process() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="stiv-cache-")


@contextlib.contextmanager
def one_compiler(path: Path, is_done: Callable[[], bool]) -> Iterator[None]:
    """Wait while another process compiles `path`, and keep others waiting in turn.

    This is a lock and no message, as not every rank needs all code, and nodes may not share a
    cache. It only saves work, so it is the kind that dies with its holder at once. Where that
    fails, or does not reach another node, each compiles its own.
    """
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a Timeout is one too
            lock = FileLock(f"{path}.lock", LONGEST_WAIT, fallback_to_soft=False)
            stack.enter_context(lock.acquire(cancel_check=is_done))
        yield


class Entry:
    """One value, such as a kernel for one signature. A failed save is no error."""

    def __init__(self, stem: Path, key: Any) -> None:
        """`stem` is relative to the cache."""
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        self._place = stem.with_name(f"{stem.name}.{name}.nbc")
        self._path = cache_root() / self._place

    def _read(self) -> bytes | None:
        for path in (self._path, chosen_root() / self._place):
            with contextlib.suppress(OSError):
                data = path.read_bytes()
                if hashlib.sha256(data[32:]).digest() == data[:32]:
                    return data[32:]
        return None

    def exists(self) -> bool:
        """Whether it is there, and whole."""
        return self._read() is not None

    def load(self) -> Any:
        """None if there is nothing to load."""
        with contextlib.suppress(Exception):
            return pickle.loads(self._read() or b"")
        return None

    def save(self, pickled: bytes) -> None:
        """In one move, so that no reader sees a half."""
        partial = self._path.with_name(f".{os.urandom(8).hex()}")
        with contextlib.suppress(OSError):
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
                partial.replace(self._path)
            finally:
                partial.unlink(missing_ok=True)

    def claimed(self) -> contextlib.AbstractContextManager[None]:
        """Around the making of its value."""
        return one_compiler(self._path, self.exists)
