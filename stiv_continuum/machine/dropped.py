"""What a dropped run holds on several ranks, which they must give back together.

Python may collect the run at another moment on each. So it waits for their next run.
"""

import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from stiv_continuum.machine.parallel import Team


class Run(NamedTuple):
    """The same on all its ranks."""

    name: bytes
    ranks: int


_waiting: dict[Run, Callable[[], None]] = {}


def when_dropped(team: Team, release: Callable[[], None]) -> Callable[[], None]:
    """What a finalizer may call in place of the collective `release`. This is collective too."""
    if team.size == 1:
        return release
    for run in sorted(set.intersection(*team.gather({*_waiting}))):
        if run.ranks == team.size:  # so this team is that run's
            _waiting.pop(run)()
    run = Run(team.on_root(lambda: os.urandom(8)), team.size)
    return partial(_waiting.__setitem__, run, release)
