"""A lock on a file, which does not outlive its holder, also where there is no `flock`."""

import contextlib
import fcntl
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

HEARTBEAT = 10.0  # seconds. A holder on another machine that misses six is taken for dead.


class Busy(Exception):
    """Another process holds the lock."""


@contextlib.contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Hold `path`, or raise `Busy`."""
    with contextlib.ExitStack() as stack:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        stack.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise Busy from None
        except OSError:  # as on Lustre without its flock option, or NFS without its lock daemon
            stack.enter_context(_signed(path.with_name(f"{path.name}-holder"), wait))
        yield


@contextlib.contextmanager
def _signed(path: Path, wait: bool) -> Iterator[None]:
    """A file that names its holder, who keeps touching it."""
    while True:
        try:
            with path.open("x") as file:
                json.dump([socket.gethostname(), os.getpid(), psutil.Process().create_time()], file)
            break
        except FileExistsError:
            if not _held(path):
                _remove_if_stale(path)
            elif wait:
                time.sleep(0.1)
            else:
                raise Busy from None
    done = threading.Event()

    def beat() -> None:
        while not done.wait(HEARTBEAT):
            with contextlib.suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        path.unlink(missing_ok=True)


def _remove_if_stale(path: Path) -> None:
    """One process at a time, or a slow one could remove the file of the next holder."""
    turn = path.with_name(f"{path.name}-turn")
    try:
        turn.touch(exist_ok=False)
    except FileExistsError:
        with contextlib.suppress(FileNotFoundError):
            if time.time() - turn.stat().st_mtime > HEARTBEAT:  # its owner died in that instant
                turn.unlink()
        time.sleep(0.01)
        return
    try:
        if path.exists() and not _held(path):
            path.unlink(missing_ok=True)
    finally:
        turn.unlink(missing_ok=True)


def _held(path: Path) -> bool:
    try:
        with contextlib.suppress(ValueError):  # not written yet
            host, number, born = json.loads(path.read_bytes())
            if host == socket.gethostname():
                holder = psutil.Process(number)
                return abs(holder.create_time() - born) < 2 and holder.status() != "zombie"
        return time.time() - path.stat().st_mtime < 6 * HEARTBEAT
    except (FileNotFoundError, psutil.NoSuchProcess):
        return False
