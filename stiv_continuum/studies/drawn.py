"""What the outcome of any study offers of its picture."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Drawn:
    """Give it `_draw`."""

    def _draw(self, path: Path | None) -> "Figure":
        raise NotImplementedError

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure | None":
        """Draw into an image file. Without a `path`, return a new figure."""
        figure = self._draw(None if path is None else Path(path))
        return figure if path is None else None

    @cached_property
    def figure(self) -> "Figure":
        """The Matplotlib figure, to change and to save."""
        return self._draw(None)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save `figure`."""
        self.figure.savefig(*arguments, **options)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "figure"}
