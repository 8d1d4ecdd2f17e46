"""A resumed run goes on as it began, and needs nothing of its start but its own folder."""

import math
from pathlib import Path
from typing import Any

from discrete_ref.arrays import State
from discrete_ref.errors import InputError
from discrete_ref.notes import Code
from stiv_continuum.case.problem import Problem
from stiv_continuum.case.schema import UNUSED_BY_DEVICE
from stiv_continuum.models.features import COVARIANCE, NOISE_LENGTH, WELL, Feature
from stiv_continuum.readers.units import ratios
from stiv_continuum.results import checkpoint
from stiv_continuum.results.migrations import old_temperature
from stiv_continuum.results.notes import read_notes
from stiv_continuum.results.summary import read_summary

OF_THE_START = Code.START_REBUILT, Code.PATHS_REPEATED, Code.UNITS_ASSUMED, Code.COLD_PARENT


def fit_to_its_beginning(problem: Problem, folder: Path, physics: dict[str, Any]) -> None:
    """Of the run in `folder`, whose checkpoint has this `physics`."""
    case, summary = problem.case, read_summary(folder)
    require_same_units(problem.case.named_units, summary["case"].get("unit_names", {}), folder)
    sources = [getattr(case.initial, key, None) for key in ("folder", "mean", "covariance")]
    if any(isinstance(source, str) for source in sources):
        problem.resumed_from = folder
        problem.notes += [n for n in read_notes(summary) if n.code in OF_THE_START]
    kelvin = case.bath.kelvin
    if (
        kelvin
        and problem.beta != case.beta
        and math.isclose(physics.get("bath.beta", 0), case.beta)
    ):
        problem.beta = case.beta
        problem.notes.append(old_temperature(kelvin, problem.springs))


def require_same_units(own: dict[str, str], earlier: dict[str, str], source: object) -> None:
    """Refuse to go on from a `source`, such as a run's folder, whose unit_names were other ones."""
    if own and earlier and not all(math.isclose(r, 1) for r in ratios(earlier, own).values()):
        raise InputError(
            f"{source} is in the units {', '.join(earlier.values())}, and this case in "
            f"{', '.join(own.values())}: write both with the same unit_names"
        )


def resumed_state(problem: Problem) -> State | None:
    """What to build a simulation from, if it is about to be restored to that same state."""
    return checkpoint.read_state(problem.resumed_from) if problem.resumed_from else None


def without_dropped_keys(
    begun: dict[str, Any], now: dict[str, Any], supports: tuple[Feature, ...]
) -> dict[str, Any]:
    """The physics of a checkpoint, less the keys that its run left out and a case may not give."""
    dropped = [f"device.{key}" for key in UNUSED_BY_DEVICE.get(begun.get("device.kind", ""), ())]
    if NOISE_LENGTH not in supports:
        dropped += ["bath.noise_length", "initial.noise_length"]
    if COVARIANCE not in supports and begun.keys() & {"initial.covariance", "initial.modes"}:
        dropped += ["initial.kind", "initial.covariance", "initial.modes"]
    if WELL not in supports:
        dropped += [key for key in begun | now if key.startswith("initial.")]
    kept = {key: value for key, value in begun.items() if key not in dropped}
    return kept | {key: now[key] for key in dropped if key in now}
