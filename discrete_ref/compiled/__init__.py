"""The `kernel` decorator: Numba, with a cache of its own.

With STIV_DEBUG_KERNELS=1 nothing is compiled, so that a debugger can step through the kernels.
"""

import logging
import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from discrete_ref.compiled.cache import Entries, cache_root, fingerprint
from discrete_ref.errors import InputError

_log = logging.getLogger(__name__)
INTERPRETED = os.environ.get("STIV_DEBUG_KERNELS", "0") not in ("", "0")
# Numba's own switch is often left on for other programs, and would make a run take days.
if "numba" not in sys.modules and os.environ.pop("NUMBA_DISABLE_JIT", "0") != "0":
    _log.warning("note: NUMBA_DISABLE_JIT is ignored. To debug kernels, set STIV_DEBUG_KERNELS=1.")

import numba  # noqa: E402
from numba.core.serialize import dumps  # noqa: E402
from numba.extending import intrinsic  # noqa: E402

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
    "equilibrium": "the sums at a set length",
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
    if INTERPRETED:
        return function
    if numba.config.DISABLE_JIT:
        raise InputError("unset NUMBA_DISABLE_JIT: to debug kernels, set STIV_DEBUG_KERNELS=1")
    folder = cache_root() / "kernels" / numba.__version__ / fingerprint(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    store = compiled._cache  # private to Numba, so pyproject.toml bounds its version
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


def instruction(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `intrinsic`, with the function that does the same where nothing is compiled."""
    return lambda typed: in_python if INTERPRETED else intrinsic(typed)


def bind[T](function: Callable[..., T], *fixed: Any, then: tuple = ()) -> Callable[..., T]:
    """`function` with its first arguments `fixed`, for further ones of exactly the types of `then`.

    A kernel is compiled now. Calls then skip Numba's search for a signature, which for tuples of
    arrays takes ten times longer than a small kernel.
    """
    if hasattr(function, "compile"):
        function = function.compile(tuple(numba.typeof(value) for value in (*fixed, *then)))
    return partial(function, *fixed)
