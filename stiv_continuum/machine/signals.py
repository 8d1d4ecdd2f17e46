"""Turn SIGINT, SIGTERM and SIGHUP into a request to stop at the next safe point.

None is lost. One that no safe point has answered goes on to the program's own handler.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from discrete_ref.errors import RunError
from stiv_continuum.machine import watchdog

_received: list[int] = []
_exchanges: list[Callable[[int], int]] = []
_watch = watchdog.Watch()
_deferred = _watch.numbers


class Interrupted(RunError):
    """A run was asked to stop, and has saved its state."""


class InterruptedByKeyboard(Interrupted, KeyboardInterrupt):
    """The same by Ctrl-C, which a program may catch as either."""


def interruption(number: int, message: str) -> Interrupted:
    """The error with which work that has been saved answers that signal."""
    return (InterruptedByKeyboard if number == signal.SIGINT else Interrupted)(message)


def unsaved(number: int) -> BaseException:
    """The same for work that has no place to be saved."""
    if number == signal.SIGINT:
        return KeyboardInterrupt()
    return Interrupted(f"interrupted by {signal.Signals(number).name}")


def pending() -> int:
    """The signal that this process, or a rank that it listens to, got inside `deferred`; or 0.

    Whoever asks must stop soon if there is one, as the watchdog then stands down.
    """
    if not _deferred or threading.current_thread() is not threading.main_thread():
        return 0
    for exchange in _exchanges:
        if number := exchange(max(_received, default=0)):
            _received.append(number)
    if _received:
        _watch.heeded.set()
    return max(_received, default=0)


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
    if number == signal.SIGINT and _watch.is_overdue:
        _watch.is_overdue = False
        raise KeyboardInterrupt


def _to_defer(saves: bool) -> set[int]:
    if threading.current_thread() is not threading.main_thread():
        return set()
    if not saves:  # Python's own interrupt is lost or disguised if it comes in a library's callback
        is_pythons = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        return {signal.SIGINT} if is_pythons else set()
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return {signal.SIGINT, signal.SIGTERM, *([] if under_nohup else [signal.SIGHUP])}


@contextlib.contextmanager
def deferred(saves: bool = True) -> Iterator[None]:
    """Note the signals for `pending`, which must be asked soon. This may be nested.

    Work that `saves` nothing defers Ctrl-C alone.
    """
    wanted, is_outermost = _to_defer(saves), not _deferred
    for number in wanted & _deferred:  # a library that has loaded since may have taken it
        signal.signal(number, _note)
    numbers = wanted - _deferred
    if not numbers:
        yield
        return
    previous = {number: signal.signal(number, _note) for number in numbers}
    _deferred.update(numbers)
    is_answered = False
    try:
        with _watch.running() if is_outermost else contextlib.nullcontext():
            yield
    except Interrupted:
        is_answered = True
        raise
    except KeyboardInterrupt as error:
        is_answered = {*_received} <= {signal.SIGINT}
        if saves:
            raise InterruptedByKeyboard(watchdog.cut_off(signal.SIGINT)) from error
        raise
    finally:
        _deferred.difference_update(numbers)
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        own = [number for number in _received if is_outermost or number in numbers]
        _received[:] = [number for number in _received if number not in own]
        if own and not is_answered:
            signal.raise_signal(max(own))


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
