"""A result as plain data. A run builds it in memory, and a folder is its stored form."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note
from stiv_continuum.results.fields import Fields, FieldsFile
from stiv_continuum.results.folder import FIELDS, FRONTS, RESOLVED, SERIES
from stiv_continuum.results.notes import read_notes
from stiv_continuum.results.series import read_series
from stiv_continuum.results.summary import Summary, read_summary

_LOST_WORK_ERROR = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class StoredResult:
    """A result folder in Python. `result["force"]` is a column of the time series.

    Attributes:
        summary: the contents of summary.json.
        timeseries: the columns of timeseries.csv.
        folder: where the files are, or None for a result in memory.
        stored_fronts: the columns of fronts.csv, if the run got as far as writing it.
    """

    summary: Summary
    timeseries: dict[str, Array]
    folder: Path | None
    _fields: Fields
    stored_fronts: dict[str, Array] | None = None
    _resolved: Fields | None = None

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Open a result, finished or not."""
        path = Path(folder)
        summary = read_summary(path)
        series = read_series(path / SERIES) if (path / SERIES).exists() else {"time": np.empty(0)}
        has_fronts = "front_legs" in summary and (path / FRONTS).exists()
        fronts = read_series(path / FRONTS) if has_fronts else None
        resolved = FieldsFile.load(path / RESOLVED) if (path / RESOLVED).exists() else None
        return cls(summary, series, path, FieldsFile.load(path / FIELDS), fronts, resolved)

    def in_memory(self) -> Self:
        """A copy that no longer needs its folder."""
        resolved = None if self._resolved is None else self._resolved.in_memory()
        return replace(self, folder=None, _fields=self._fields.in_memory(), _resolved=resolved)

    def __getitem__(self, column: str) -> Array:
        return self.timeseries[column]

    @property
    def status(self) -> str:
        """The word "completed", or why not."""
        return self.summary["status"]

    @property
    def front_speed(self) -> float | None:
        """The least-squares speed through the crossing times; None without a front."""
        return self.summary["front_speed"]

    @property
    def crossing_times(self) -> Array:
        """When each spring or cell first changed phase, from left to right; NaN if it never did."""
        return np.array(self.summary["crossing_times"], float)

    @property
    def unit_names(self) -> dict[str, str]:
        """The case's units of force, length and time. Empty if it does not name them."""
        return self.summary["case"].get("unit_names", {})

    @property
    def notes(self) -> list[Note]:
        """What a reader should know, each with its `code`, its `text` and whether it `doubts`."""
        return read_notes(self.summary)

    @property
    def advice(self) -> list[Note]:
        """The notes worth printing: all but one that the check for hopping has answered."""
        return [n for n in self.notes if n.doubts or n.code is not Code.NEGATIVE_STIFFNESS]

    @property
    def lost_work(self) -> float:
        """The work less the free energy gained, at the end. NaN if the entropy is not known.

        If the temperature changes, it is heat + ∫T dS, by the trapezoid rule over the outputs.
        It is then NaN too if the outputs are too few to give it within about 5%.
        """
        if (warmth := self.timeseries.get("temperature_factor")) is not None:
            entropy, fewer = self["entropy"] / warmth, np.r_[0 : warmth.size - 1 : 2, -1]
            lost, coarser = (
                self["heat"][-1] + np.trapezoid(warmth[rows], entropy[rows])
                for rows in (np.arange(warmth.size), fewer)
            )
            is_known = warmth.size > 2 and abs(coarser - lost) / 3 <= _LOST_WORK_ERROR * lost
            return float(lost) if is_known else np.nan
        return float(self["heat"][-1] + self["entropy"][-1] - self["entropy"][0])

    @property
    def springs(self) -> int:
        """The number of springs in the chain."""
        return self.summary.get("springs") or self.crossing_times.size

    @property
    def strain_unit(self) -> int:
        """The length of the chain at a strain of 1, in the case's units."""
        return self.springs if self.summary["case"]["units"] == "spring" else 1

    @property
    def control(self) -> Array:
        """What the loading prescribed at each output time."""
        return self.timeseries.get("control", self["extension"])

    @cached_property
    def matrices(self) -> list[str]:
        """The names that `snapshot` takes."""
        with self._fields.open() as file:
            return list(file.attrs["matrices"])

    @property
    def warnings(self) -> list[str]:
        """The sentences of `notes`."""
        return self.summary["warnings"]

    @cached_property
    def nodes(self) -> Array:
        """The x of the mean and of the covariance."""
        return self._read("nodes")

    @cached_property
    def points(self) -> Array:
        """The x of the other fields."""
        return self._read("points")

    @cached_property
    def weights(self) -> Array:
        """The quadrature weight of each of `points`."""
        return self._read("weights")

    @cached_property
    def fields(self) -> dict[str, Array]:
        """mean, strain, strain_variance, phase_fraction and stress, with a row per output time."""
        with self._fields.open() as file:
            return {name: file[name][: self["time"].size] for name in file.attrs["fields"]}

    def by_spring(self, field: str, row: int, springs: int) -> Array:
        """One row of a field, at the centres of that many equal springs."""
        places = (np.arange(springs) + 0.5) / springs
        return self.fields[field][row, np.cumsum(self.weights)[:-1].searchsorted(places)]

    @cached_property
    def snapshot_times(self) -> Array:
        """The times at which the covariance is stored."""
        times = self._read("snapshot_time")
        return times[times <= self["time"].max(initial=-1.0)]

    def snapshot(self, name: str, index: int = -1, stride: int = 1) -> Array:
        """A stored matrix at `snapshot_times[index]`, or every `stride`-th row and column of it."""
        with self._fields.open() as file:
            if name not in file.attrs["matrices"] or not self.snapshot_times.size:
                raise InputError(f"this result has no snapshot of {name}")
            return file[name][range(self.snapshot_times.size)[index], ::stride, ::stride].copy()

    def covariance(self, index: int = -1) -> Array:
        """Σ on `nodes` at `snapshot_times[index]`."""
        return self.snapshot("covariance", index)

    def require_rows(self) -> None:
        """Refuse a result that has nothing to show."""
        if self["time"].size < 2:
            raise InputError(f"{self.folder} has no output after time 0 (status: {self.status})")

    @cached_property
    def curves(self) -> dict[str, Array]:
        """The potentials, their tables' rows and the equilibrium curve, where they are stored."""
        with self._fields.open() as file:
            return {name: file[name][...] for name in file.attrs.get("curves", ())}

    @property
    def parameters(self) -> dict[str, Array]:
        """Those that are not given as one number: the value of each spring, from the fixed end."""
        own = {k: rows for k, rows in self.curves.items() if k.startswith("parameter_")}
        return {name.removeprefix("parameter_"): rows[:, 1] for name, rows in own.items()}

    @cached_property
    def resolved(self) -> dict[str, Array]:
        """The columns of resolved.h5: the fields on an adapted mesh. Empty if there was none."""
        if self._resolved is None:
            return {}
        with self._resolved.open() as file:
            return {name: file[name][...] for name in file}

    def _read(self, name: str) -> Array:
        with self._fields.open() as file:
            return file[name][...]


def moved[R: StoredResult](result: R, folder: Path) -> R:
    """The same result, whose files are now in `folder`."""
    fields, resolved = result._fields.moved_to(folder / FIELDS), result._resolved
    resolved = None if resolved is None else resolved.moved_to(folder / RESOLVED)
    return replace(result, folder=folder, _fields=fields, _resolved=resolved)
