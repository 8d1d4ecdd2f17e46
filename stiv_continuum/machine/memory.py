"""How much memory this process may still take."""

import contextlib
import math
import resource
from collections.abc import Iterator
from pathlib import Path

import psutil

MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_VERSION_2 = "memory.max", "anon"
_VERSION_1 = "memory.limit_in_bytes", "total_rss"
_shares: list[float] = []


def available_memory() -> float:
    """In bytes: what the machine has free, or less under a container's or a job's limit."""
    return min([psutil.virtual_memory().available, *_room_in_groups(), *_shares])


def room_in_process() -> float:
    """In bytes: what `ulimit -v` and `ulimit -d` leave to this one process."""
    held, room = psutil.Process().memory_info(), math.inf
    used = {resource.RLIMIT_AS: held.vms, resource.RLIMIT_DATA: getattr(held, "data", held.rss)}
    for kind, size in used.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room = min(room, max(limit - size, 0))
    return room


@contextlib.contextmanager
def limited_to(share: float) -> Iterator[None]:
    """Count on no more than this, as other processes are about to take the rest."""
    _shares.append(share)
    try:
        yield
    finally:
        _shares.pop()


def _room_in_groups() -> Iterator[int]:
    """For each limited control group from this process's own up to the root."""
    lines = ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError):
        lines += MEMBERSHIP.read_text().splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, (limit, used) = (
            (GROUPS / "memory", _VERSION_1) if controllers else (GROUPS, _VERSION_2)
        )
        own = Path(name.lstrip("/"))
        for folder in (root / each for each in (own, *own.parents)):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                yield int((folder / limit).read_text()) - _usage(folder, used)


def _usage(folder: Path, key: str) -> int:
    """What the group holds, leaving out cached files, which the kernel gives back."""
    with contextlib.suppress(OSError, ValueError, KeyError):
        return int(dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))[key])
    return 0
