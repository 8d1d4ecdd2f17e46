"""The `kernel` decorator: Numba, with a cache of its own.

With STIV_DEBUG_KERNELS=1 nothing is compiled, so that a debugger can step through the kernels.
"""

import logging
import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from discrete_ref.errors import InputError

_log = logging.getLogger(__name__)
INTERPRETED = os.environ.get("STIV_DEBUG_KERNELS", "0") not in ("", "0")
# Numba's own switch is often left on for other programs, and would make a run take days.
if "numba" not in sys.modules and os.environ.pop("NUMBA_DISABLE_JIT", "0") != "0":
    _log.warning("note: NUMBA_DISABLE_JIT is ignored. To debug kernels, set STIV_DEBUG_KERNELS=1.")

import numba  # noqa: E402
from numba.extending import intrinsic  # noqa: E402

from discrete_ref.compiled.dispatch import Kernel  # noqa: E402


def _compile[F: Callable[..., Any]](function: F, inline: bool) -> F:
    if INTERPRETED:
        return function
    if numba.config.DISABLE_JIT:
        raise InputError("unset NUMBA_DISABLE_JIT: to debug kernels, set STIV_DEBUG_KERNELS=1")
    return cast(F, Kernel(function, inline))


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile `function` on first use. It may not allocate arrays: the caller owns all memory.

    That lets Numba drop reference counting, which would otherwise cost more than the short loops.
    """
    return _compile(function, inline=False)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A `kernel` that is merged into its callers, so that their loops vectorise."""
    return _compile(function, inline=True)


def instruction(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `intrinsic`, with the function that does the same where nothing is compiled."""
    return lambda typed: in_python if INTERPRETED else intrinsic(typed)


def bind[T](function: Callable[..., T], *fixed: Any, then: tuple = ()) -> Callable[..., T]:
    """`function` with its first arguments `fixed`, for further ones of exactly the types of `then`.

    A kernel is compiled now. Calls then skip Numba's search for a signature, which for tuples of
    arrays takes ten times longer than a small kernel.
    """
    if isinstance(function, Kernel):
        function = function.for_arguments((*fixed, *then))
    return partial(function, *fixed)
