"""A measured force–extension curve."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case import schema
from stiv_continuum.case.measured_rows import FEWEST_ROWS, read_rows
from stiv_continuum.case.readers.names import meaning
from stiv_continuum.case.readers.tables import rescaled
from stiv_continuum.case.units import conversions

NO_DEVICE = schema.Device()


class Curve(NamedTuple):
    """The rows of a file, in the case's units."""

    name: str
    time: Array | None
    """From the first row, if the file has times."""
    extension: Array
    """NaN if the file has only times and forces."""
    force: Array
    chosen: np.ndarray
    """Which rows are in the stretch that [data] asks for."""
    control: Array
    """What the device must have prescribed."""
    unit: float
    """The size of the file's unit for the fitted quantity: the force, unless that is set."""
    errors: Array | None
    """Of that quantity."""


def _fitted(device: schema.Device) -> str:
    return "length" if device.kind == "force" else "force"


class MeasuredFile:
    """A file that is read once, and can then be scaled and offset in several ways.

    Attributes:
        roles: some of "time", "length" and "force", in that order.
        sources: which column was taken for what.
        scale: the factors that convert the header's units, which serve if [data] has no scale.
        times: those in the file, scaled and offset as `options` say. Messages quote them.
    """

    def __init__(
        self,
        file: str | os.PathLike[str],
        options: schema.Data,
        unit_names: dict[str, str] | None = None,
        device: schema.Device = NO_DEVICE,
    ) -> None:
        self.path = Path(file)
        columns, self.roles, sources, self._errors = read_rows(self.path, options, _fitted(device))
        self._rows, self.lines, self.notes = columns.values, columns.lines, list(columns.notes)
        self.labels = dict(zip(self.roles, columns.labels, strict=True))
        named = meaning(self.labels.get("length", "")).role == "control"
        self.has_control = options.length == "control" or (options.length is None and named)
        length = "control" if self.has_control else "extension"
        self.sources = {role.replace("length", length): text for role, text in sources.items()}
        self.scale, notes = conversions(columns.labels, self.roles, unit_names or {}, 1.0)
        if options.scale is None:
            self.notes += [note.about(self.path.name) for note in notes]
        scaled = self._scaled(options)
        self.times, self._chosen = scaled.get("time"), self._stretch(options, scaled)

    def describe(self) -> str:
        """Which column was taken for what."""
        taken = "; ".join(f"{role} from {source}" for role, source in self.sources.items())
        return f"{self.path.name}: {taken}"

    def place(self, row: int) -> str:
        """A row, for a message."""
        when = "" if self.times is None else f"time {self.times[row]:.4g}, "
        return f"{when}line {self.lines[row]}"

    def curve(self, options: schema.Data, device: schema.Device = NO_DEVICE) -> Curve:
        """With this scale and offset. The stretch stays the rows that were first chosen."""
        columns, fitted = self._scaled(options), _fitted(device)
        if "length" not in columns and (device.kind == "force" or options.tilt):
            raise InputError(f"{self.path} has no lengths, which a set force and data.tilt need")
        time = columns["time"] - columns["time"][0] if "time" in columns else None
        if options.drift:
            if time is None:
                raise InputError(
                    f"{self.path} has no times, so data.drift cannot apply: use data.tilt"
                )
            columns[fitted] = columns[fitted] - options.drift * time
        if options.tilt:
            columns["force"] = columns["force"] - options.tilt * (
                columns["length"] - columns["length"][0]
            )
        force = columns["force"]
        extension = control = columns.get("length", np.full(force.size, np.nan))
        if device.kind == "force":
            control = force
        elif device.kind == "trap" and device.stiffness and self.has_control:
            extension = control - force / device.stiffness
        elif device.kind == "trap" and device.stiffness:
            control = extension + force / device.stiffness
        unit = abs((options.scale or self.scale)[self.roles.index(fitted)])
        errors = None if self._errors is None else unit * self._errors
        return Curve(self.path.name, time, extension, force, self._chosen, control, unit, errors)

    def _scaled(self, options: schema.Data) -> dict[str, Array]:
        try:
            values = rescaled(
                self._rows, options.model_copy(update={"scale": options.scale or self.scale})
            )
        except InputError as error:
            raise InputError(
                f"{self.path}: data.{error}, for its {', '.join(self.roles)}"
            ) from None
        return dict(zip(self.roles, values.T, strict=True))

    def _stretch(self, options: schema.Data, columns: dict[str, Array]) -> np.ndarray:
        chosen, spans = np.ones(len(self._rows), bool), []
        if "time" in columns and columns["time"][-1] <= columns["time"][0]:
            raise InputError("data.scale turns the times round: give a positive number")
        for role in ("force", "length", "time"):
            name = role.replace("length", "extension")
            limits = getattr(options, f"{name}_range")
            if role in columns:
                low, high = limits or (-np.inf, np.inf)
                chosen &= (low <= columns[role]) & (columns[role] <= high)
                spans.append(f"{name} {columns[role].min():.6g} to {columns[role].max():.6g}")
            elif limits:
                raise InputError(f"{self.path} has no {role}s: leave data.{name}_range out")
        if chosen.sum() < FEWEST_ROWS:
            raise InputError(
                f"{self.path}: {chosen.sum()} of its {chosen.size:,} rows are in the ranges of "
                f"[data], and a curve needs {FEWEST_ROWS}. It has {', '.join(spans)}"
            )
        return chosen
