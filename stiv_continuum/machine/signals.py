"""Turn SIGINT, SIGTERM and SIGHUP into a request to stop at the next safe point."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from discrete_ref.errors import RunError
from stiv_continuum.machine import watchdog

_received: list[int] = []
_exchanges: list[Callable[[int], int]] = []
_heeded = threading.Event()
_depth = 0


class Interrupted(RunError):
    """A run was asked to stop, and has saved its state."""


def pending() -> int:
    """The signal that this process, or a rank that it listens to, got inside `deferred`; or 0."""
    for exchange in _exchanges if _depth else ():
        if number := exchange(_received[0] if _received else 0):
            _received.append(number)
    if not _received:
        return 0
    _heeded.set()
    return _received[0]


@contextlib.contextmanager
def shared(exchange: Callable[[int], int]) -> Iterator[None]:
    """Let `pending` call `exchange`, which takes this process's signal and returns another's."""
    _exchanges.append(exchange)
    try:
        yield
    finally:
        _exchanges.remove(exchange)


def _note(number: int, _: Any) -> None:
    _received.append(number)


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Note the signals instead of dying of them, if `pending` is asked soon. This may be nested."""
    global _depth
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stops = [signal.SIGINT, signal.SIGTERM]
    stops += [signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)  # not with nohup
    previous = {number: signal.signal(number, _note) for number in stops}
    _depth += 1
    try:
        with watchdog.watching(_heeded) if _depth == 1 else contextlib.nullcontext():
            yield
    finally:
        _depth -= 1
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if not _depth:
            _received.clear()
            _heeded.clear()


@contextlib.contextmanager
def kept() -> Iterator[None]:
    """Around the start of MPI or PETSc, which take these signals for themselves and die of them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.getsignal(number) or signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
