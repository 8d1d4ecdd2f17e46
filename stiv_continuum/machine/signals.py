"""Turn SIGINT and SIGTERM into a request to stop at the next safe point."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from discrete_ref.errors import RunError

_received: list[int] = []
_depth = 0


class Interrupted(RunError):
    """A run was asked to stop, and has saved its state."""


def pending() -> int:
    """The signal that this process has received inside `deferred`, or 0."""
    return _received[0] if _received else 0


def _note(number: int, _: Any) -> None:
    _received.append(number)


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Note the signals instead of dying of them. This may be nested."""
    global _depth
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.signal(number, _note) for number in (signal.SIGINT, signal.SIGTERM)}
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if not _depth:
            _received.clear()
