"""From a fit's arguments to its first trial, with all input checked."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from discrete_ref.errors import InputError, RunError
from discrete_ref.notes import Code, Note, remark
from stiv_continuum.api.case import Case, require_a_case
from stiv_continuum.case.keys import curve_key, key_parts, with_numbered_elements
from stiv_continuum.case.measured import MeasuredFile
from stiv_continuum.machine.files import printable
from stiv_continuum.models import MODELS
from stiv_continuum.studies.fitting.causes import SAWTOOTH, overhang, wrong_scale
from stiv_continuum.studies.fitting.experiments import OVERHANG, Experiment
from stiv_continuum.studies.fitting.trials import Trials
from stiv_continuum.studies.varying.model import require_no_sampling
from stiv_continuum.studies.varying.parameters import Bounds, free_parameters
from stiv_continuum.studies.varying.runs import Runs

type File = str | os.PathLike[str]


def read_experiments(case: Case, files: Sequence[File]) -> list[Experiment]:
    """One for each file."""
    require_a_case(case)
    if not files:
        raise InputError("there is nothing to fit: give a measured file")
    paths, experiments = [Path(file) for file in files], []
    for path in paths:
        entry = _entry(path, paths, case)
        own = case.for_curve(entry)
        require_no_sampling(own, SAWTOOTH)
        measured = MeasuredFile(path, own.data, own.named_units, own.device, 1 / own.beta)
        experiments.append(Experiment(measured, entry, case))
    if strays := sorted(case.curves.keys() - {each.entry for each in experiments}):
        raise InputError(
            f'[curves."{strays[0]}"] names none of the files '
            f"({', '.join(path.name for path in paths)}): correct its name, or leave it out"
        )
    return experiments


def loading_notes(case: Case, experiments: list[Experiment]) -> list[Note]:
    """If several files have to do with one loading."""
    notes: list[Note] = []
    borrowers: dict[str, list[str]] = {}
    for each in experiments:
        own = case.for_curve(each.entry)
        if not each.drive and not MODELS[own.model].reversible:
            borrowers.setdefault(repr(own.loading), []).append(each.file.path.name)
    for names in (names for names in borrowers.values() if len(names) > 1):
        notes.append(
            remark(
                Code.LOADING_SHARED,
                f"{' and '.join(names)} give no loading, so they share the case's. If they were "
                f'pulled at different speeds, give each its own, as in [curves."{names[0]}"].',
            )
        )
    return notes


def _entry(path: Path, paths: list[Path], case: Case) -> str:
    """The name under which [curves] has the file, or would have it."""
    whole = printable(Path(os.path.abspath(path)).as_posix()).lower()
    if named := [
        name for name in case.curves if f"/{whole}".endswith(f"/{name.removeprefix('./')}")
    ]:
        return max(named, key=len)
    unique = sum(other.name.lower() == path.name.lower() for other in paths) == 1
    return printable(path.name if unique else path.as_posix()).lower()


def first_trials(
    case: Case,
    experiments: list[Experiment],
    free: Sequence[str],
    each: Sequence[str],
    bounds: Bounds,
    runs: Runs,
) -> Trials:
    """Run the first guess. Each key of `each` becomes one key of [curves] for every file."""
    entries = {experiment.entry: experiment for experiment in experiments}
    if each and len(entries) < len(experiments):
        raise InputError("--each needs files that [curves] can tell apart: give each file once")
    shared = [key for key in free if key.lower() not in map(str.lower, each)]
    keys = shared + [curve_key(entry, key) for key in each for entry in entries]
    limits = {with_numbered_elements(key): pair for key, pair in bounds.items()}
    for key in [key for key in limits if key.lower() in map(str.lower, each)]:
        limits = (
            dict.fromkeys((curve_key(entry, key) for entry in entries), limits.pop(key)) | limits
        )
    for key in keys:
        case = _with_first_guess(case, key, entries)
    trials = Trials(case, free_parameters(case, keys, limits), experiments, runs)
    if (rows := sum(curve.x.size for curve in trials.first)) <= len(keys):
        raise InputError(f"{rows} rows cannot give {len(keys)} values: free fewer keys")
    for experiment, curve in zip(experiments, trials.first, strict=True):
        if not np.isfinite(curve.model).all():
            raise RunError(f"the first guess gives no finite curve for {curve.name}: change it")
        if curve.overhang > OVERHANG and experiment.case(case).device.kind == "extension":
            raise InputError(
                " ".join([f"{overhang(curve)}.", *map(str, wrong_scale(experiment, case, curve))])
            )
    return trials


def _with_first_guess(case: Case, key: str, experiments: dict[str, Experiment]) -> Case:
    """Write out the value that a free key has, where the case only implies it."""
    parts, prefix, own = key_parts(key), "", case
    file = next(iter(experiments.values())).file
    if parts[0] == "curves":
        if len(parts) < 3 or parts[1] not in experiments:
            raise InputError(
                f'{key} names none of the files: write curves."NAME".KEY, or use --each'
            )
        file = experiments[parts[1]].file
        prefix = curve_key(parts[1], "")
        own = case.for_curve(parts[1])
        parts = parts[2:]
    name = ".".join(part for part in parts if not part.isdigit())  # a list is written out whole
    implied = {"data.scale": file.scale, "data.offset": [0.0] * len(file.roles)}
    value = own.value(name) if name not in implied else own.value(name) or implied[name]
    return case.replace({prefix + name: value}) if prefix or name in implied else case
