"""The differences between results."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.api.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTITIES = ("force", "work", "heat", "free_energy", "dissipation", "front_position")


class Comparison(list[dict[str, dict[str, float | None]]]):
    """The differences, as a list, and the overlay, which a notebook shows."""

    def __init__(self, differences: Iterable[Any], draw: Callable[[], "Figure"]) -> None:
        super().__init__(differences)
        self._draw = draw

    @cached_property
    def figure(self) -> "Figure":
        """The results overlaid."""
        return self._draw()

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save `figure`."""
        self.figure.savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return cast(Any, self.figure)._repr_png_()

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)  # a copy, or a message between ranks, holds the numbers alone


def compare(results: Sequence[Result], plot: str | os.PathLike[str] | None = None) -> Comparison:
    """How each later result differs from the first, over the times that both cover.

    For each quantity: the `largest` absolute difference, that `relative` to the first result's
    range, and the largest in `standard_errors` where either is a Langevin result. The free energy
    is taken from its value at time 0, as its constant depends on the model.

    Args:
        plot: an image file in which to overlay the results. The returned list has that figure too.
    """
    if len(results) < 2:
        raise InputError("a comparison needs two results or more")
    for result in results:
        result.require_rows()

    def draw(path: Path | None = None) -> "Figure":
        from stiv_continuum.plots.studies import draw_comparison

        return draw_comparison(results, path)

    if plot is not None:
        draw(Path(plot))
    return Comparison((_differences(results[0], other) for other in results[1:]), draw)


def _differences(first: Result, other: Result) -> dict[str, Any]:
    end = min(first["time"][-1], other["time"][-1])
    # Interpolate the one with more rows, which loses least.
    times = min((r["time"][r["time"] <= end] for r in (first, other)), key=len)

    def column(result: Result, name: str) -> np.ndarray:
        values = result.timeseries.get(name, np.zeros_like(result["time"]))
        return np.interp(times, result["time"], values - (name == "free_energy" and values[0]))

    rows: dict[str, Any] = {}
    if first.front_speed and other.front_speed:
        gap = abs(other.front_speed - first.front_speed)
        rows["front_speed"] = _row(gap, first.front_speed, None)
    for name in QUANTITIES:
        reference = column(first, name)
        gaps = np.abs(column(other, name) - reference)
        if (known := np.isfinite(gaps)).any():
            error = np.hypot(column(first, f"{name}_error"), column(other, f"{name}_error"))
            sampled = known & (error > 0)
            score = float((gaps[sampled] / error[sampled]).max()) if sampled.any() else None
            rows[name] = _row(gaps[known].max(), np.ptp(reference[known]), score)
    return rows


def _row(gap: float, scale: float, score: float | None) -> dict[str, float | None]:
    relative = float(gap / scale) if scale else None
    return {"largest": float(gap), "relative": relative, "standard_errors": score}
