"""End a process that has been told to stop, but is deep in one long computation.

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
FATAL = signal.SIGTERM, signal.SIGHUP  # not SIGINT, which must leave a notebook's kernel alive
_last_words: list[Callable[[str], None]] = []


@contextlib.contextmanager
def watching(heeded: threading.Event) -> Iterator[None]:
    """From the main thread. Setting `heeded` says that the process is stopping by itself."""
    heard, told = os.pipe()
    os.set_blocking(told, False)
    previous = signal.set_wakeup_fd(told, warn_on_full_buffer=False)
    thread = threading.Thread(target=_watch, args=(heard, heeded), daemon=True)
    thread.start()
    try:
        yield
    finally:
        heeded.set()
        signal.set_wakeup_fd(previous)
        with contextlib.suppress(BlockingIOError):
            os.write(told, b"\0")
        thread.join()
        os.close(told)
        os.close(heard)


@contextlib.contextmanager
def last_words(say: Callable[[str], None]) -> Iterator[None]:
    """Call `say` with the reason, if the watchdog ends the process."""
    _last_words.append(say)
    try:
        yield
    finally:
        _last_words.remove(say)


def _watch(pipe: int, heeded: threading.Event) -> None:
    while number := os.read(pipe, 1)[0]:
        if number in FATAL and not heeded.wait(GRACE):
            reason = f"interrupted by {signal.Signals(number).name} within a computation"
            for say in _last_words:
                with contextlib.suppress(Exception):
                    say(reason)
            with contextlib.suppress(OSError):
                advice = "--resume carries on from the last checkpoint, if there is one"
                print(f"error: {reason}. {advice}", file=sys.stderr, flush=True)
            os._exit(1)
