"""The cases of a convergence study, by the names of their folders."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, remark
from stiv_continuum.api.case import Case
from stiv_continuum.case import meshes
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS
from stiv_continuum.studies.error_table import Mesh

TIGHTENING = 8  # halves the steps of a second-order method, and so leaves a quarter of its error
NEXT_ROUND = 4  # the tolerance falls by this much from one round of a series to the next


class Member(NamedTuple):
    """A run that is yet to be made."""

    name: str
    case: Case


def step_key(case: Case) -> str:
    """The key that sets the time steps."""
    if key := MODELS[case.model].step_key(case):
        return key
    reason = "has sampling noise" if MODELS[case.model].sampled else "is exact"
    raise InputError(f'model = "{case.model}" {reason}, and no order to find: use stiv sweep')


def as_asked(case: Case, kind: str) -> Case:
    """So that no run chooses steps or cells of its own, and the study measures its own series."""
    model = MODELS[case.model]
    fixed = {model.tolerance_key: case.value(model.tolerance_key)} if model.tolerance_key else {}
    if kind != "tolerances" and model.degree_key and not case.gives("mesh.refine"):
        fixed["mesh.refine"] = False
    return case.replace(fixed)


def with_beta_held(case: Case, kind: str) -> tuple[Case, list[Note]]:
    """In continuum units, kelvin would give each number of springs another material."""
    if not case.bath.temperature or case.units == "spring" or kind == "tolerances":
        return case, []
    problem = Problem(case)
    if kind == "cells" and (problem.counted or MODELS[case.model].cells_key != "mesh.cells"):
        return case, []
    text = (
        f"Every run has bath.beta = {problem.beta:.6g}, which is {case.bath.kelvin:g} K for "
        f"the case's own {problem.springs:,} springs, so that all are of the same material."
    )
    return case.replace({"bath.beta": problem.beta}), [remark(Code.BETA_HELD, text)]


def mesh_series(case: Case, counts: Sequence[int], degrees: Sequence[int]) -> dict[Mesh, Member]:
    """At each of the `degrees`, or with none, at the case's own."""
    model = MODELS[case.model]
    model.check_refinable(case)
    if degrees and not model.degree_key:
        raise InputError(f'--degrees is for finite elements, and model = "{case.model}" has none')
    own = case.value(model.degree_key) if model.degree_key else 1
    members = {}
    for count in counts:
        refined = case.replace(_refined_mesh(case, count))
        for degree in degrees:
            name, changes = f"degree-{degree}-cells-{count}", {str(model.degree_key): degree}
            members[Mesh(degree, count)] = Member(name, refined.replace(changes))
        if not degrees:
            members[Mesh(own, count)] = Member(f"cells-{count}", refined)
    return dict(sorted(members.items()))


def _refined_mesh(case: Case, count: int) -> dict[str, Any]:
    """A graded or imported mesh keeps its grading: each of its cells is split equally."""
    key = MODELS[case.model].cells_key
    if case.value(key) is not None:
        return {key: count}
    vertices = meshes.vertices(case.mesh)
    cells = vertices.size - 1
    if count % cells or count < cells:
        raise InputError(
            f"--cells has {count}, but the case's own mesh is refined by splitting its {cells} "
            f"cells equally: give multiples of that, as in --cells {cells},{2 * cells},{4 * cells}"
        )
    nodes = np.interp(np.linspace(0, cells, count + 1), np.arange(cells + 1), vertices)
    return {
        "mesh": {"nodes": nodes.tolist()} | case.mesh.model_dump(include={"degree", "adaptive"})
    }


def spring_series(case: Case, counts: Sequence[int]) -> list[Member]:
    """The same material, cut ever finer."""
    MODELS[case.model].check_divisible(case)
    return [Member(f"springs-{count}", case.replace({"springs": count})) for count in counts]


def tolerance_series(case: Case, tolerances: Sequence[float]) -> list[Member]:
    """With a single output time, so that the tolerance alone sets the steps."""
    fixed: dict[str, Any] = {"time.outputs": 1, "time.snapshots": 1}
    fixed |= dict.fromkeys(["solver.fixed_step", "density.fixed_step"])
    key = step_key(case.replace(fixed))
    return [Member(f"tolerance-{v:g}", case.replace(fixed | {key: v})) for v in tolerances]


def time_check(member: Member) -> Member:
    """The same run with half its time steps."""
    case, key = member.case, step_key(member.case)
    tighter = case.value(key) / (TIGHTENING if key.endswith("tolerance") else 2)
    # Output times and max_step bound the steps too.
    longest = min(case.solver.max_step or np.inf, np.diff(Problem(case).times).max())
    changes = {key: tighter, "solver.max_step": longest / 2}
    return Member(f"{member.name}-time-check", case.replace(changes))


def shorter_steps(case: Case, steps: int) -> dict[str, float]:
    """The changes for the round after one whose best run, of `case`, took so many `steps`.

    The longest step falls below that run's mean. All meshes then take much the same steps, so that
    their time errors cancel in their distances.
    """
    key = step_key(case)
    if not key.endswith("tolerance"):
        return {key: case.value(key) / 2}
    changes = {key: case.value(key) / NEXT_ROUND}
    if bound := MODELS[case.model].max_step_key:
        longest = case.time.end / 2 ** math.ceil(math.log2(steps))
        changes[bound] = min(longest, (case.value(bound) or math.inf) / 2)
    return changes


def with_changes(member: Member, changes: Mapping[str, float]) -> Member:
    """With a folder of its own."""
    words = [f"{key.partition('.')[2]}-{value:.3g}" for key, value in changes.items()]
    return Member("-".join([member.name, *words]), member.case.replace(changes))
