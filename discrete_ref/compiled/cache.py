"""Where compiled code is kept: a cache that cannot go stale, and that runs can share.

Numba checks only the file that defines a cached function, so a caller would keep an old copy of a
kernel or a constant from another file. Here a kernel's folder is named after every file of the
project that its module imports, however indirectly. Numba also numbers a function's entries in a
shared index, which two writers can mix up. Here each entry is one file, named after its signature.
"""

import contextlib
import fcntl
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import IO, Any

LONGEST_WAIT = 300.0  # seconds. A compiler that takes longer has been suspended

# Parsing every module's syntax would add a tenth of a second to each start.
_STATEMENT = re.compile(r"^(?=[^\s)\]}#])", re.MULTILINE)
_NOT_RUN_ON_LOADING = ("def ", "class ", "if TYPE_CHECKING")
_IMPORT = re.compile(r"^ *(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.MULTILINE)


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


def _folder(module: str) -> Path:
    package, *parts = module.split(".")
    return Path(str(sys.modules[package].__file__)).parent.joinpath(*parts)


def _source(module: str) -> Path | None:
    path = _folder(module)
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.is_file()), None)


@cache
def _is_package(module: str) -> bool:
    return _folder(module).is_dir()


@cache
def _read(module: str) -> tuple[str, frozenset[str]]:
    """A module's text, and the project's modules that it may import as it loads."""
    path, names = _source(module), set[str]()
    if path is None:
        return "", frozenset()
    text = path.read_text("utf-8")
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    run = (part for part in _STATEMENT.split(text) if not part.startswith(_NOT_RUN_ON_LOADING))
    own = "discrete_ref", module.partition(".")[0]
    for home, listed in _IMPORT.findall("".join(run)):
        members = re.findall(r"[\w.]+", listed)
        if home:
            home = resolve_name(home, package)
            has_modules = home.partition(".")[0] in own and _is_package(home)
            members = [home, *(f"{home}.{member}" for member in members if has_modules)]
        names.update(members)
    return text, frozenset(name for name in names if name.partition(".")[0] in own)


@cache
def fingerprint(module: str) -> str:
    """A name for the text of `module` and of all that it imports from the project."""
    found, waiting = set[str](), {module}
    while waiting:
        found |= waiting
        waiting = {name for each in waiting for name in _read(each)[1]} - found
    texts = "".join(_read(name)[0] for name in sorted(found))
    return hashlib.sha256(texts.encode()).hexdigest()[:16]


class Entry:
    """One signature of one kernel. A damaged file is a miss, and a failed save no error."""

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

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Wait while another process compiles it, and keep others waiting in turn.

        This is a lock and no message, as not every rank needs every kernel, and nodes may not
        share a cache. It dies with its holder. Where files cannot be locked, each compiles its own.
        """
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._wait_for(stack.enter_context(self._path.with_suffix(".lock").open("a")))
            yield

    def _wait_for(self, lock: IO[str]) -> None:
        deadline = time.monotonic() + LONGEST_WAIT
        while time.monotonic() < deadline and not self._path.exists():
            try:
                return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.02)
