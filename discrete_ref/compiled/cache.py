"""Where compiled code is kept: a cache that cannot go stale, and that runs can share.

Numba checks only the file that defines a cached function, so a caller would keep an old copy of a
kernel or a constant from another file. Here a kernel's folder is named after every file of the
project that its module imports, however indirectly. Numba also numbers a function's entries in a
shared index, which two writers can mix up. Here each entry is one file, named after its signature.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

# Parsing every module's syntax would add a tenth of a second to each start.
_STATEMENT = re.compile(r"^(?=[^\s)\]}#])", re.MULTILINE)
_NOT_RUN_ON_LOADING = ("def ", "class ", "if TYPE_CHECKING")
_IMPORT = re.compile(r"^ *(?:from +([\w.]+) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.MULTILINE)


@cache
def cache_root() -> Path:
    """A writable folder for compiled code.

    It is $STIV_CACHE_DIR, else the user's cache folder, else a private folder for temporary files.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    chosen = Path(os.environ.get("STIV_CACHE_DIR") or home / "stiv-continuum")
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


def _source(module: str) -> Path | None:
    package, *parts = module.split(".")
    path = Path(str(sys.modules[package].__file__)).parent.joinpath(*parts)
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.is_file()), None)


@cache
def _read(module: str) -> tuple[str, frozenset[str]]:
    """A module's text, and the project's modules that it may import as it loads."""
    path, names = _source(module), set[str]()
    if path is None:
        return "", frozenset()
    text = path.read_text("utf-8")
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    run = (part for part in _STATEMENT.split(text) if not part.startswith(_NOT_RUN_ON_LOADING))
    for home, listed in _IMPORT.findall("".join(run)):
        members = re.findall(r"[\w.]+", listed)
        if home:
            home = resolve_name(home, package)
            members = [home, *(f"{home}.{member}" for member in members)]
        names.update(members)
    own = "discrete_ref", module.partition(".")[0]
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


class Entries:
    """One kernel's compiled signatures. A damaged entry is a miss, and a failed save no error."""

    def __init__(
        self, stem: Path, dumps: Callable[[Any], bytes], missed: Callable[[], None]
    ) -> None:
        self._stem, self._dumps, self._missed = stem, dumps, missed

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._stem.with_name(f"{self._stem.name}.{name}.nbc")

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            data = self._path(key).read_bytes()
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                return pickle.loads(data[32:])
        return self._missed()

    def save(self, key: Any, compiled: Any) -> None:
        path, data = self._path(key), self._dumps(compiled)
        partial = path.with_name(f".{os.urandom(8).hex()}")
        with contextlib.suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(data).digest() + data)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """There is no index to empty."""
