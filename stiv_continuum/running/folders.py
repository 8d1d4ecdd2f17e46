"""Where a run works. One that is to replace a result works beside it, until it is whole."""

import contextlib
import shutil
from pathlib import Path

from discrete_ref.errors import InputError
from stiv_continuum.api.case import Case
from stiv_continuum.api.result import Result
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.files import NEXT, supersede
from stiv_continuum.results import checkpoint
from stiv_continuum.results.folder import CHECKPOINT, RUN_FILES, SUMMARY, TRIALS, drawing
from stiv_continuum.results.pictures import Plot, picture_format
from stiv_continuum.results.stored import moved
from stiv_continuum.results.summary import Summary, read_summary


def work_folder(case: Case, folder: Path, resume: bool) -> Path:
    """For a run of `case` whose result is to be in `folder`."""
    successor = folder / NEXT
    if not resume:
        return successor if (folder / SUMMARY).exists() else folder
    if not (successor / CHECKPOINT).exists():
        return folder
    if not (folder / CHECKPOINT).exists():
        return successor
    problem = Problem(case)
    physics = problem.physics() | problem.mesh_physics()

    def changes(place: Path) -> int:
        saved = checkpoint.read_header(place)
        assert saved is not None
        return len(physics.keys() & checkpoint.changed_keys(saved.physics, physics))

    if not (own := changes(successor)):
        return successor
    with contextlib.suppress(InputError):  # its damage may be why it is being replaced
        if changes(folder) < own:
            return folder
    return successor


def resumed_summary(case: Case, folder: Path | None) -> Summary:
    """That of the run which `case` would resume. Empty if there is none."""
    place = folder and work_folder(case, folder, resume=True)
    return read_summary(place) if place and (place / SUMMARY).exists() else Summary()


def adopt(result: Result, folder: Path) -> Result:
    """Make a whole `result` that of the locked `folder`, inside which it was made."""
    assert result.folder is not None
    if result.folder == folder:
        return result
    supersede(folder, result.folder, RUN_FILES)
    for name in (TRIALS, NEXT):
        shutil.rmtree(folder / name, ignore_errors=True)
    return moved(result, folder)


def draw_report(result: Result, plot: Plot) -> None:
    """Into its folder, unless it has one row alone."""
    if plot and result.folder and result["time"].size > 1:
        with drawing(result.folder):
            result.plot(result.folder / f"report.{picture_format(plot)}")
