"""A lock that holds across nodes, and does not outlive its holder for long.

It is a file that names its holder, since `flock` may succeed on two nodes at once, as on Lustre
with localflock or NFS with nolock.
"""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path

HEARTBEAT = 2.0  # seconds between a holder's signs of life, which a second writer waits for
LEASE = 60.0  # seconds without one, after which a holder on another node is taken for dead


class Busy(Exception):
    """Another process holds the lock."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold `path`, or raise `Busy`."""
    from filelock import SoftFileLease, Timeout

    lease = SoftFileLease(
        path, lease_duration=LEASE, heartbeat_interval=HEARTBEAT, thread_local=False
    )
    signs, tries = set[int](), 0

    def holder_lives() -> bool:
        """The first try has removed the file of a dead process on this node."""
        nonlocal tries
        if (tries := tries + 1) > 2 and (owner := lease.owner):
            with contextlib.suppress(FileNotFoundError):
                signs.add(path.stat().st_mtime_ns)
            return len(signs) > 1 or owner.hostname.partition("?")[0] == socket.gethostname()
        return False

    try:
        lease.acquire(timeout=LEASE + HEARTBEAT, cancel_check=holder_lives)
    except Timeout:
        raise Busy from None
    try:
        yield
    finally:
        lease.release()
