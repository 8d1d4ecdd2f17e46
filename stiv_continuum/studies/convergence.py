"""A case on a series of meshes, time tolerances or spring counts."""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from discrete_ref.errors import InputError, require_positive
from stiv_continuum.api.case import Case
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine import signals
from stiv_continuum.machine.files import remove
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS
from stiv_continuum.results.folder import FORMAT_VERSION, claim, write_json
from stiv_continuum.running.start import checked_problem
from stiv_continuum.studies.members import require_same_cases, run_member
from stiv_continuum.studies.quantities import Measured, analyse, measure

FILES = ("convergence.json", "convergence.png")
TIGHTENING = 8  # halves the steps of a second-order method, and so leaves a quarter of its error


def converge(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    cells: Sequence[int] = (),
    tolerances: Sequence[float] = (),
    springs: Sequence[int] = (),
    order: float | None = None,
    overwrite: bool = False,
    plot: bool = True,
    announce: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Run `case` at each of `cells`, `tolerances` or `springs`; return convergence.json's contents.

    The runs for `springs` are shared over the ranks. Otherwise all ranks take each run together.

    Args:
        order: a known order, to use in the extrapolation instead of the observed one.
        overwrite: run again what `out` already holds, instead of keeping it.
        announce: called with the name of each run as it starts, on the first rank that runs it.
    """
    team, folder = Team.world(), Path(out) if out is not None else None
    given = {"cells": cells, "tolerances": tolerances, "springs": springs}
    kind, *others = [name for name, values in given.items() if len(values)] or ["cells"]
    series = sorted(set[float](given[kind]), reverse=kind == "tolerances")
    if others or len(series) < 2:
        raise InputError(
            "give two or more different values for either --cells or --tolerances or --springs"
        )
    if order is not None:
        require_positive(order=order)
    cases = _tolerance_series(case, series) if len(tolerances) else _series(case, kind, series)

    @functools.cache
    def outdate() -> None:
        """The earlier report goes once a run has begun, and not before: a refusal must leave it."""
        if folder:
            remove(folder, FILES)

    def run_one(crew: Team, name: str) -> Measured:
        if announce and crew.rank == 0:
            announce(name)
        place = folder and folder / name
        return measure(run_member(crew, cases[name], place, overwrite, lambda _: outdate()))

    with team.guard(), contextlib.ExitStack() as stack:
        for member in cases.values():
            checked_problem(member, team)
        if folder:
            stack.enter_context(signals.deferred())
            team.on_root(lambda: _prepare(stack, folder, cases, overwrite))
        if kind == "springs":
            MODELS[case.model].load_libraries()
            costs = [*series, 2 * series[-1]]
            measured = team.share(lambda name: run_one(Team(), name), list(cases), costs)
        else:
            measured = [run_one(team, name) for name in cases]
        sizes = np.array(series, float) ** (1 if kind == "tolerances" else -1)
        report = {"format_version": FORMAT_VERSION, kind: np.array(series).tolist()}
        report |= {"fixed_order": order, "quantities": analyse(sizes, measured, order)}
        if case.unit_names:
            report["unit_names"] = case.named_units
        if folder:
            team.on_root(lambda: _write(folder, report, plot), slow=True)
    return report


def _tolerance_key(case: Case) -> str:
    if key := MODELS[case.model].step_key(case):
        return key
    reason = "has sampling noise" if MODELS[case.model].sampled else "is exact"
    raise InputError(f'model = "{case.model}" {reason}, and no order to find: use stiv sweep')


def _series(case: Case, kind: str, counts: Sequence[float]) -> dict[str, Case]:
    """A case per count of cells or springs, and then the last again with half its time steps."""
    model = MODELS[case.model]
    (model.check_refinable if kind == "cells" else model.check_divisible)(case)
    key = model.cells_key if kind == "cells" else "springs"
    cases = {f"{kind}-{count}": case.replace({key: count}) for count in counts}
    table, name = (control := _tolerance_key(case)).split(".")
    tighter = getattr(getattr(case, table), name) / (TIGHTENING if name == "tolerance" else 2)
    # Output times and max_step bound the steps too.
    longest = min(case.solver.max_step or np.inf, np.diff(Problem(case).times).max())
    changes = {key: counts[-1], control: tighter, "solver.max_step": longest / 2}
    return cases | {f"{kind}-{counts[-1]}-time-check": case.replace(changes)}


def _tolerance_series(case: Case, tolerances: Sequence[float]) -> dict[str, Case]:
    """With a single output time, so that the tolerance alone sets the steps."""
    fixed: dict[str, Any] = {"time.outputs": 1, "time.snapshots": 1}
    fixed |= dict.fromkeys(["solver.fixed_step", "density.fixed_step"])
    key = _tolerance_key(case.replace(fixed))
    return {f"tolerance-{value:g}": case.replace(fixed | {key: value}) for value in tolerances}


def _prepare(
    stack: contextlib.ExitStack, folder: Path, cases: dict[str, Case], overwrite: bool
) -> None:
    stack.enter_context(claim(folder, FILES, may_exist=True))
    if not overwrite:
        require_same_cases(cases, folder)
    shares_runs = any((folder / name).exists() for name in cases)
    if (folder / FILES[0]).exists() and not (overwrite or shares_runs):
        raise InputError(f"{folder} holds another study: use --overwrite or another --out")


def _write(folder: Path, report: dict[str, Any], plot: bool) -> None:
    remove(folder, FILES)
    write_json(folder / FILES[0], report)
    if plot:
        from stiv_continuum.plots.studies import draw_convergence

        draw_convergence(report, folder / FILES[1])
