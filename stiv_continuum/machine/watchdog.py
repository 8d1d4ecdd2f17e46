"""Reach a process that has been told to stop, but is deep in one long computation.

Python runs a signal's handler only between its own instructions. The signal's number reaches a
pipe at once, though, and a thread can wait on that.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator

GRACE = 3.0  # seconds. Batches of steps take under one, so only set-up and the like are cut off
_last_words: list[Callable[[str], None]] = []


class Watch:
    """Gives a signal a short time to be heeded.

    Attributes:
        numbers: the signals that it watches.
        heeded: set once the process is stopping by itself.
        is_overdue: whether the next SIGINT is to be raised wherever the process stands.
    """

    def __init__(self) -> None:
        self.numbers, self.heeded, self.is_overdue = set[int](), threading.Event(), False

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """From the main thread."""
        self.heeded.clear()
        self.is_overdue, (heard, told) = False, os.pipe()
        os.set_blocking(told, False)
        previous = signal.set_wakeup_fd(told, warn_on_full_buffer=False)
        thread = threading.Thread(target=self._watch, args=(heard,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.heeded.set()
            signal.set_wakeup_fd(previous)
            with contextlib.suppress(BlockingIOError):
                os.write(told, b"\0")
            thread.join()
            os.close(told)
            os.close(heard)

    def _watch(self, pipe: int) -> None:
        while number := os.read(pipe, 1)[0]:
            if number not in self.numbers or self.heeded.wait(GRACE):
                continue
            if number == signal.SIGINT:  # which must leave a notebook's kernel alive
                self.is_overdue = True
                signal.pthread_kill(threading.main_thread().ident or 0, number)
            else:
                _end(number)


@contextlib.contextmanager
def last_words(say: Callable[[str], None]) -> Iterator[None]:
    """Call `say` with the reason, if the watchdog ends the process."""
    _last_words.append(say)
    try:
        yield
    finally:
        _last_words.remove(say)


def cut_off(number: int) -> str:
    """What to say of work that this signal has ended short of a safe point."""
    advice = "--resume carries on from the last checkpoint, if there is one"
    return f"interrupted by {signal.Signals(number).name} within a computation. {advice}"


def _end(number: int) -> None:
    for say in _last_words:
        with contextlib.suppress(Exception):
            say(cut_off(number))
    with contextlib.suppress(OSError):
        print(f"error: {cut_off(number)}", file=sys.stderr, flush=True)
    os._exit(1)
