"""A name for a kernel's source, so that its compiled code cannot go stale.

Numba checks only the file that defines a cached function, so a caller would keep an old copy of a
kernel or a constant from another file. This name covers every file of the project that the kernel's
module imports, however indirectly.
"""

import ast
import hashlib
import pickle
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from discrete_ref.compiled.cache import Entry


@cache
def fingerprint(module: str) -> str:
    """A name for the text of `module` and of all that it imports from the project."""
    found, waiting = set[str](), {module}
    while waiting:
        found |= waiting
        waiting = {name for each in waiting for name in _read(each)[1]} - found
    texts = b"".join(_read(name)[0] for name in sorted(found))
    return hashlib.sha256(texts).hexdigest()[:16]


def _folder(module: str) -> Path:
    package, *parts = module.split(".")
    return Path(str(sys.modules[package].__file__)).parent.joinpath(*parts)


@cache
def _read(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's text, and the project's modules that it may import as it loads."""
    folder, own = _folder(module), ("discrete_ref", module.partition(".")[0])
    path = folder / "__init__.py" if folder.is_dir() else folder.with_suffix(".py")
    if not path.is_file():  # a name from a package, and no module
        return b"", frozenset()
    text, names = path.read_bytes(), set[str]()
    package = module if folder.is_dir() else module.rpartition(".")[0]
    for home, members in _imports_of(text):
        if (home := resolve_name(home, package)).partition(".")[0] in own:
            names |= {home, *(f"{home}.{each}" for each in members if _folder(home).is_dir())}
    return text, frozenset(names)


def _imports_of(text: bytes) -> list[tuple[str, list[str]]]:
    """They are kept in the cache, as parsing a run's modules takes 0.05 s."""
    entry = Entry(Path("imports", "of"), hashlib.sha256(text).hexdigest())
    if (imports := entry.load()) is None:
        entry.save(pickle.dumps(imports := [*_imports(ast.parse(text))]))
    return imports


def _imports(node: ast.AST) -> Iterator[tuple[str, list[str]]]:
    """Each module that is imported as this code loads, with the names that are taken from it."""
    match node:
        case ast.Import(names):
            yield from ((each.name, []) for each in names)
        case ast.ImportFrom(module, names, level):
            yield "." * level + (module or ""), [each.name for each in names]
        case ast.FunctionDef() | ast.If(ast.Name("TYPE_CHECKING")):
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _imports(child)
