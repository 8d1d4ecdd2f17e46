"""The compiling of forms, and the numbering of their degrees of freedom.

FFCx believes whatever it finds in its one folder, and a damaged library kills the process that
loads it. So each form has a folder of its own, which is put in place whole, with a checksum.
"""

import contextlib
import hashlib
import shutil
import sysconfig
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from dolfinx import fem
from ffcx.naming import compute_signature
from mpi4py import MPI

from discrete_ref.arrays import Array
from discrete_ref.compiled.cache import cache_root, chosen_root, one_compiler

CHECKSUM = "checksum"


def compiled_form(form: Any) -> Any:
    """`dolfinx.fem.form`, on this rank alone."""
    return _compiled(form, partial(fem.form, form, jit_comm=MPI.COMM_SELF))


def compiled_expression(expression: Any, points: Array) -> Any:
    """`dolfinx.fem.Expression`, on this rank alone."""
    build = partial(fem.Expression, expression, points, comm=MPI.COMM_SELF)
    return _compiled((expression, points), build)


def _compiled(source: Any, build: Callable[..., Any]) -> Any:
    compiler = repr(sysconfig.get_config_vars("EXT_SUFFIX", "CFLAGS"))
    place = Path("forms", compute_signature([source], compiler))
    own, other = cache_root() / place, chosen_root() / place

    def whole() -> Path | None:
        return next(filter(_is_whole, (own, other)), None)

    with contextlib.nullcontext() if whole() else one_compiler(own, lambda: bool(whole())):
        if folder := whole():
            with contextlib.suppress(OSError, ImportError):  # it was made for other libraries
                return build(jit_options={"cache_dir": folder})
        with tempfile.TemporaryDirectory(dir=cache_root(), ignore_cleanup_errors=True) as scratch:
            found = build(jit_options={"cache_dir": (new := Path(scratch, "form"))})
            with contextlib.suppress(OSError):
                (new / CHECKSUM).write_bytes(_checksum(new))
                shutil.rmtree(own, ignore_errors=True)
                new.rename(own)
        return found


def _checksum(folder: Path) -> bytes:
    """Of the names of FFCx's files, and of its library."""
    files = sorted(path for path in folder.iterdir() if path.name != CHECKSUM)
    library = b"".join(path.read_bytes() for path in files if path.suffix == ".so")
    return hashlib.sha256(repr([path.name for path in files]).encode() + library).digest()


def _is_whole(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        return (folder / CHECKSUM).read_bytes() == _checksum(folder)
    return False
