"""A kernel as Numba sees it: loaded from the cache, or compiled by one process for all."""

import sys
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any

import numba
from numba._dispatcher import compute_fingerprint
from numba.core import sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

from discrete_ref.compiled.cache import Entry
from discrete_ref.compiled.fingerprint import fingerprint
from discrete_ref.compiled.linking import PartCompiler, WholeCompiler
from discrete_ref.garbage import rarely_collected
from discrete_ref.waiting import compiling

# Fused multiply-add only: sums keep their order, and NaN keeps its meaning.
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


class _Store(NullCache):
    """One function's place in the cache.

    Numba's own cache first imports its whole library of compiled functions, which takes longer
    than a small run, and which code that is already compiled does not need.
    """

    def __init__(self, function: Callable[..., Any], codegen: Any) -> None:
        self._function, self._codegen = function, codegen

    def entry(self, signature: Any) -> Entry:
        module, name = self._function.__module__, self._function.__qualname__
        folder = Path("kernels", numba.__version__, fingerprint(module))
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        key = arguments, self._codegen.magic_tuple(), sys.implementation.cache_tag
        return Entry(folder / f"{module.rpartition('.')[2]}.{name}", key)

    def load_overload(self, signature: Any, context: Any) -> Any:
        saved = self.entry(signature).load()
        return saved and CompileResult._rebuild(context, *saved)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses of this process
            self.entry(signature).save(dumps(compiled._reduce()))


class _Entrance(CPUDispatcher):
    """What Python calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {}, dict(_OPTIONS), WholeCompiler)
        self._cache = _Store(function, self.targetctx.codegen())

    def compile(self, signature: Any) -> Any:
        if tuple(sigutils.normalize_signature(signature)[0]) in self.overloads:
            return super().compile(signature)
        entry = self._cache.entry(signature)
        if entry.exists():
            return super().compile(signature)
        # Under Numba's own lock, a wait for another process counts as compiling, not as solving.
        with (
            compiling(self.py_func.__module__),
            global_compiler_lock,
            entry.claimed(),
            rarely_collected(),
        ):
            return super().compile(signature)


class Kernel:
    """A function in two forms, each made when it is needed: most have only one kind of caller."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        self._function, self._inline = function, inline
        self._by_fingerprint: dict[bytes, Callable[..., Any]] = {}
        update_wrapper(self, function)

    @cached_property
    def _entrance(self) -> Any:
        """For Python."""
        return _Entrance(self._function)

    @cached_property
    def _part(self) -> Any:
        options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": self._inline}
        return CPUDispatcher(self._function, {}, options, PartCompiler)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel finds under its name."""
        return self._part._numba_type_

    def for_arguments(self, arguments: tuple) -> Callable[..., Any]:
        """The machine code for exactly their types, which does not check what it is given."""
        key = compute_fingerprint(arguments)
        if key not in self._by_fingerprint:
            self._by_fingerprint[key] = self._entrance.compile(tuple(map(numba.typeof, arguments)))
        return self._by_fingerprint[key]

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._entrance(*arguments, **named)
