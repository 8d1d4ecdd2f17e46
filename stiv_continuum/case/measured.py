"""A measured force–extension curve."""

import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, remark
from stiv_continuum.case import schema
from stiv_continuum.readers.columns.conversion import CaseUnits, conversion, ratio
from stiv_continuum.readers.columns.measured import FEWEST_ROWS, ErrorColumn, read_rows
from stiv_continuum.readers.columns.taking import rescaled
from stiv_continuum.readers.names import meaning

NO_DEVICE = schema.Device()
SAME_FACTOR = 1e-3  # a scale that was typed may have only a few digits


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


class _Errors(NamedTuple):
    values: Array
    factor: float
    relative: bool
    """Whether the factor leads to the fitted column's unit, and not to the case's."""

    def scale(self, of_the_fitted: float) -> float:
        return self.factor * abs(of_the_fitted) if self.relative else self.factor


def _fitted(device: schema.Device) -> str:
    return "length" if device.kind == "force" else "force"


class MeasuredFile:
    """A file that is read once, and can then be scaled and offset in several ways.

    `thermal` is kT in the case's units, for a force in kT/nm.

    Attributes:
        roles: some of "time", "length" and "force", in that order.
        sources: which column was taken for what.
        scale: the factors that convert the file's units, which serve if [data] has no scale.
        times: those in the file, scaled and offset as `options` say. Messages quote them.
    """

    def __init__(
        self,
        file: str | os.PathLike[str],
        options: schema.Data,
        unit_names: dict[str, str] | None = None,
        device: schema.Device = NO_DEVICE,
        thermal: float | None = None,
    ) -> None:
        self.path, self._units = Path(file), CaseUnits(unit_names or {}, thermal)
        columns, self.roles, sources, errors = read_rows(self.path, options, _fitted(device))
        self._rows, self.lines, self.notes = columns.values, columns.lines, list(columns.notes)
        self._channels = dict(zip(self.roles, columns.channels, strict=True))
        named = "length" in self.roles and meaning(self._channels["length"]).role == "control"
        self.has_control = options.length == "control" or (options.length is None and named)
        try:
            self.scale, self._known, notes = conversion(
                columns.channels, self.roles, self._units, options.scale, "data.scale"
            )
            self._errors = errors and self._usable(errors, options, _fitted(device))
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        self.notes += [note.about(self.path.name) for note in notes]
        scaled = self._scaled(options)
        self.times, self._chosen = scaled.get("time"), self._stretch(options, scaled)
        self._factors = dict(zip(self.roles, options.scale or self.scale, strict=True))
        if errors and self._errors:
            self._channels["error"], sources["error"] = errors.channel, errors.source
            self._factors["error"] = self._errors.scale(self._factors[_fitted(device)])
        length = "control" if self.has_control else "extension"
        self.sources = {role.replace("length", length): text for role, text in sources.items()}

    def describe(self) -> str:
        """Which column was taken for what, with its unit and the factor that was applied."""
        taken = []
        for (role, source), channel, factor in zip(
            self.sources.items(), self._channels.values(), self._factors.values(), strict=True
        ):
            unit = f"in {channel.unit}" if channel.unit else "with no unit"
            taken.append(f"{role} from {source}, {unit}, times {factor:.7g}")
        return f"{self.path.name}: {'; '.join(taken)}"

    def in_stated_units(self, options: schema.Data) -> set[str]:
        """The roles whose units the file states, and which these options convert as stated."""
        used = zip(self.roles, self._known, options.scale or self.scale, self.scale, strict=True)
        return {
            role
            for role, known, given, own in used
            if known and math.isclose(abs(given), own, rel_tol=SAME_FACTOR)
        }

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
        errors = None if self._errors is None else self._errors.scale(unit) * self._errors.values
        return Curve(self.path.name, time, extension, force, self._chosen, control, unit, errors)

    def _usable(self, errors: ErrorColumn, options: schema.Data, fitted: str) -> _Errors | None:
        """With their factor; or None and a note."""
        unit, own = errors.channel.unit, self._channels[fitted].unit
        found = _Errors(errors.values, 1.0, relative=True)
        if unit and own and (factor := ratio(unit, own, fitted)):
            found = found._replace(factor=factor)
        elif unit and self._units.names and (factor := self._units.factor(unit, fitted)):
            found = found._replace(factor=factor, relative=False)
        elif unit and (own or self._units.names):
            fault = f"the unit {unit!r} of {errors.channel.name!r} is no known unit of {fitted}"
            raise InputError(f"{fault}: correct it, or set data.error_column = false")
        if not (errors.values > 0).all():
            said = f"{self.path.name}: its errors are not all above zero, so they were not used."
            self.notes.append(remark(Code.ERRORS_UNUSED, said))
            return None
        return found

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
