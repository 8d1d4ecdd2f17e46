"""The `kernel` decorator: Numba, with the cache of `kernel_cache`."""

import logging
import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from discrete_ref.errors import InputError
from discrete_ref.kernel_cache import Entries, cache_root, fingerprint

_log = logging.getLogger(__name__)
# Kernels use vector instructions that have no form in Python, so they cannot run uncompiled.
if "numba" not in sys.modules and os.environ.pop("NUMBA_DISABLE_JIT", "0") != "0":
    _log.warning("note: NUMBA_DISABLE_JIT is ignored, as the solvers only run compiled.")

import numba  # noqa: E402
from numba.core.serialize import dumps  # noqa: E402

# Fused multiply-add only: sums keep their order, and NaN keeps its meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


_PARTS = {
    "fem": "the finite-element solver",
    "density": "the density model",
    "limit": "the limit model",
    "chain": "the chain's equations",
    "langevin": "the Langevin steps",
    "jumps": "the jump model",
    "coupled": "the coupled equilibrium",
    "isotension": "the equilibrium averages",
    "potentials": "the potential's averages",
    "fronts": "the front tracker",
}
"""What the kernels of each subpackage are, for a user who waits."""
_announced: set[str] = set()


def _announce(module: str) -> None:
    part = _PARTS.get(module.split(".")[1] if "." in module else "")
    if part and part not in _announced:
        later = "" if _announced else " It is kept, so later runs of the same kind start at once."
        _announced.add(part)
        _log.warning(f"Compiling {part}.{later}")


def _compile[F: Callable[..., Any]](function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:
        raise InputError("the solvers only run compiled: unset NUMBA_DISABLE_JIT")
    folder = cache_root() / "kernels" / numba.__version__ / fingerprint(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    store = compiled._cache
    store._cache_file = Entries(
        folder / store._impl.filename_base, dumps, partial(_announce, function.__module__)
    )
    return cast(F, compiled)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile `function` on first use. It may not allocate arrays: the caller owns all memory.

    That lets Numba drop reference counting, which would otherwise cost more than the short loops.
    """
    return _compile(function, _nrt=False)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A `kernel` that is merged into its callers, so that their loops vectorise."""
    return _compile(function, _nrt=False, forceinline=True)


def bind[T](function: Callable[..., T], *fixed: Any, then: tuple = ()) -> Callable[..., T]:
    """`function` with its first arguments `fixed`, for further ones of exactly the types of `then`.

    A kernel is compiled now. Calls then skip Numba's search for a signature, which for tuples of
    arrays takes ten times longer than a small kernel.
    """
    if hasattr(function, "compile"):
        function = function.compile(tuple(numba.typeof(value) for value in (*fixed, *then)))
    return partial(function, *fixed)
