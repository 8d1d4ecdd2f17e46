"""How far a run has come, and what it is compiling meanwhile."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from discrete_ref import waiting

type Progress = Callable[[float], None]


def progress_display(shown: bool) -> contextlib.AbstractContextManager[Progress | None]:
    """A bar on a terminal. Elsewhere, as under mpirun or in a log, a line for every tenth."""
    if not shown:
        return contextlib.nullcontext()
    return _bar() if sys.stderr.isatty() else _lines()


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = progress.SpinnerColumn(), *progress.Progress.get_default_columns()
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Solving", total=1.0)

        def name(part: str | None) -> None:
            doing = f"Compiling {part} (first run only)" if part else "Solving"
            bar.update(task, description=doing, refresh=bool(part))

        with waiting.shown_by(name):
            yield lambda done: bar.update(task, completed=done)


@contextlib.contextmanager
def _lines() -> Iterator[Progress]:
    start, reached, tenths = time.monotonic(), 0.0, -1
    named: set[str] = set()

    def say(remark: str = "") -> None:
        line = f"{reached:4.0%}  {time.monotonic() - start:6.1f} s  {remark}"
        print(line.rstrip(), file=sys.stderr, flush=True)

    def show(done: float) -> None:
        nonlocal reached, tenths
        reached = done
        if int(10 * done) != tenths:  # it falls when "auto" tries another model
            tenths = int(10 * done)
            say()

    def name(part: str | None) -> None:
        if part and part not in named:
            named.add(part)
            say(f"Compiling {part} (first run only)")

    with waiting.shown_by(name):
        yield show
