"""The plot of `sweep`."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from discrete_ref.arrays import Array
from stiv_continuum.plots.style import Units, key_label, label, literal, panels, placard
from stiv_continuum.results.fronts import comparable_legs
from stiv_continuum.results.markup import shown

WIDE_RANGE = 30  # of a key's values, from which its axis is logarithmic
MARKERS, LINES = "osD^vP", ("-", "--", ":", "-.")
LONGEST_TICK = 14  # characters

type Row = Mapping[str, Any]


class Series(NamedTuple):
    """The rows that differ only in the key along the axis."""

    x: Array
    rows: Sequence[Row]
    style: dict[str, Any]
    is_averaged: bool
    leg: str = "main"
    """The start of the names of its front's columns."""

    def by_barrier(self) -> list["Series"]:
        """Itself, or if the springs have several barriers, a curve for each."""
        if (legs := comparable_legs(self.rows)) == [self.leg]:
            return [self]
        curves = []
        for leg, line in zip(legs, itertools.cycle(LINES)):
            name = ", ".join(filter(None, [self.style["label"], leg.replace("_", " ")]))
            curves.append(self._replace(leg=leg, style=self.style | {"ls": line, "label": name}))
        return curves

    @property
    def velocities(self) -> Array:
        """Of its front."""
        return self.column(f"{self.leg}_velocity")

    def column(self, name: str) -> Array:
        """NaN where a row has none."""
        return np.array([row.get(name) for row in self.rows], float)

    def errors(self, name: str) -> Array:
        """Those of an average, or else a single run's own."""
        of = name if self.is_averaged else name.removesuffix("_velocity")
        return np.nan_to_num(self.column(f"{of}_error"))

    @property
    def lacks_runs(self) -> np.ndarray:
        """Whether an average of a front's numbers leaves out runs that had no front."""
        return self.column("front_runs") < self.column("runs")


def draw_sweep(
    rows: Sequence[Row],
    keys: Sequence[str],
    averaged: Sequence[str],
    units: Units,
    path: Path | None,
) -> Figure:
    """Against the first of the `keys`, with a curve for each value of the others.

    Args:
        averaged: the keys over which the `rows` are averages, if they are.
    """
    values = list(dict.fromkeys(str(row[keys[0]]) if keys else "all runs" for row in rows))
    is_numeric = bool(keys) and all(type(row[keys[0]]) in (int, float) for row in rows)
    every = _series(rows, keys, None if is_numeric else values, bool(averaged), units)
    fronts = [each for series in every for each in series.by_barrier()]
    has_fronts = any(np.isfinite([e.velocities, e.column("front_speed")]).any() for e in fronts)
    names = ["peak_force", "work", "heat"]
    with panels(path, 2 if has_fronts else 1, 3) as axes:
        for panel in axes:
            panel.ticklabel_format(useOffset=False)
        if has_fronts:
            names.insert(0, "front_speed")
            _draw_against_velocity(axes[4], fronts, "driving_force", "Kinetic relation", units)
            _draw_against_velocity(axes[5], fronts, "stress", "Stress at the front", units)
        for panel, name in zip(axes, names, strict=False):
            if name == "front_speed":
                _draw_velocities(panel, fronts, units)
            else:
                for series in every:
                    _draw(panel, series, series.x, series.column(name), yerr=series.errors(name))
                    _mark_missing(panel, series, np.isnan(series.column(name)), "no value")
                panel.set_ylabel(label(name, units))
            x = np.concatenate([series.x for series in every])
            if not is_numeric:
                ticks = [literal(each[-LONGEST_TICK:]) for each in values]
                panel.set_xticks(range(len(ticks)), ticks, rotation=30 * (len("".join(ticks)) > 30))
            elif x.min() > 0 and x.max() > WIDE_RANGE * x.min():
                panel.set_xscale("log")
            panel.set_xlabel(key_label(keys[0], units) if keys else "")
        _add_legend(axes, averaged)
    return axes[0].figure


def _series(
    rows: Sequence[Row],
    keys: Sequence[str],
    ticks: list[str] | None,
    is_averaged: bool,
    units: Units,
) -> list[Series]:
    """Keys that change together with the first make no curves of their own."""

    def place(row: Row) -> float:
        return row[keys[0]] if ticks is None else ticks.index(str(row[keys[0]])) if keys else 0

    others = keys[1:] if len({*map(place, rows)}) < len(rows) else ()
    groups: dict[str, list[Row]] = {}
    for row in sorted(rows, key=place):
        words = (f"{key_label(key, units)} = {literal(shown(row[key]))}" for key in others)
        groups.setdefault(", ".join(words), []).append(row)
    return [
        Series(
            np.array([*map(place, own)], float),
            own,
            {"color": f"C{index}", "marker": MARKERS[index % len(MARKERS)], "label": name or None}
            | ({"ls": ""} if ticks else {}),
            is_averaged,
        )
        for index, (name, own) in enumerate(groups.items())
    ]


def _draw(axes: Any, series: Series, x: Array, y: Array, **bars: Array) -> None:
    axes.errorbar(x, y, **bars, **series.style, ms=5, elinewidth=1, capsize=3)


def _draw_legs(axes: Any, series: Series, x: Array, y: Array, **bars: Array) -> None:
    """The main legs of two runs are joined only if they go the same way."""
    turns = np.flatnonzero(np.abs(np.diff(np.sign(series.velocities))) == 2) + 1
    broken = {name: np.insert(values, turns, 0.0) for name, values in bars.items()}
    _draw(axes, series, np.insert(x, turns, np.nan), np.insert(y, turns, np.nan), **broken)
    if (few := series.lacks_runs & np.isfinite(y)).any():
        style = series.style | {"ls": "", "label": "some runs had no front"}
        axes.plot(x[few], y[few], **style, ms=5, mfc="white", zorder=3)


def _mark_missing(axes: Any, series: Series, missing: np.ndarray, reason: str) -> None:
    """On the lower edge, so that no run is lost from view."""
    has_ended = np.isfinite(series.column("work"))
    for rows, marker, name in ((~has_ended, "x", "not finished"), (has_ended, "|", reason)):
        if (x := series.x[missing & rows]).size:
            look = {"color": series.style["color"], "ms": 9, "mew": 2, "clip_on": False}
            axes.plot(x, 0 * x, marker, transform=axes.get_xaxis_transform(), label=name, **look)


def _draw_velocities(axes: Any, every: list[Series], units: Units) -> None:
    drawn = np.concatenate([series.velocities for series in every])
    for series in every:
        main, fitted = series.velocities, series.column("front_speed")
        _draw_legs(
            axes, series, series.x, np.abs(main), yerr=series.errors(f"{series.leg}_velocity")
        )
        if (alone := np.isnan(main) & np.isfinite(fitted)).any():
            axes.plot(
                series.x[alone],
                fitted[alone],
                "+",
                color=series.style["color"],
                label="by crossing times",
            )
        for name in (k for k in series.rows[0] if k.startswith("leg_") and k.endswith("velocity")):
            is_drawn = np.isin(series.column(name), drawn)
            if (other := np.isfinite(series.column(name)) & ~is_drawn).any():
                speeds = np.abs(series.column(name)[other])
                axes.plot(series.x[other], speeds, ".", color="0.6", label="other legs")
        _mark_missing(axes, series, np.isnan(main) & np.isnan(fitted), "no front")
    axes.set_ylabel(label("front_speed", units))


def _draw_against_velocity(
    axes: Any, every: list[Series], quantity: str, title: str, units: Units
) -> None:
    axes.set(title=title, xlabel=label("velocity", units), ylabel=label(quantity, units))
    if not any(np.isfinite(e.column(f"{e.leg}_{quantity}")).any() for e in every):
        placard(axes, "not measured")
        return
    for series in every:
        name = f"{series.leg}_{quantity}"
        bars = {"xerr": series.errors(f"{series.leg}_velocity"), "yerr": series.errors(name)}
        _draw_legs(axes, series, series.velocities, series.column(name), **bars)


def _add_legend(axes: Any, averaged: Sequence[str]) -> None:
    entries: dict[str, Any] = {}
    for panel in axes:
        handles, names = panel.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    figure = axes[0].figure
    if entries:
        columns = max(min(len(entries), 130 // (max(map(len, entries)) + 8)), 1)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    if averaged:
        words = " and the ".join(map(key_label, averaged))
        figure.suptitle(f"Means over the {words}, with their standard errors", fontsize=13)
