"""Tell a user who waits what is being compiled."""

import contextlib
import logging
from collections.abc import Callable, Iterator

_log = logging.getLogger("discrete_ref.compiled")

_PARTS = {
    "fem": "the finite-element solver",
    "density": "the density model",
    "limit": "the limit model",
    "chain": "the chain's equations",
    "langevin": "the Langevin steps",
    "jumps": "the jump model",
    "coupled": "the coupled equilibrium",
    "isotension": "the equilibrium averages",
    "equilibrium": "the sums at a set length",
    "potentials": "the potential's averages",
    "energy": "the energy's averages",
    "terms": "the averages of terms",
    "physics": "the search for rest",
    "fronts": "the front tracker",
}
"""What the kernels of each subpackage are."""
_announced: set[str] = set()
_displays: list[Callable[[str | None], None]] = []


@contextlib.contextmanager
def shown_by(display: Callable[[str | None], None]) -> Iterator[None]:
    """Inside, `display` is told what is being compiled, and None when that is done."""
    _displays.append(display)
    try:
        yield
    finally:
        _displays.pop()


@contextlib.contextmanager
def compiling(module: str) -> Iterator[None]:
    """Around the compiling of one of that module's kernels. Without a display, it is logged."""
    part = _PARTS.get(module.split(".")[1] if "." in module else "")
    if part and _displays:
        _displays[-1](part)
    elif part and part not in _announced:
        later = "" if _announced else " It is kept, so later runs of the same kind start at once."
        _announced.add(part)
        _log.warning(f"Compiling {part}.{later}")
    try:
        yield
    finally:
        if part and _displays:
            _displays[-1](None)
