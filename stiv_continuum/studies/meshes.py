"""A series of meshes, repeated with shorter time steps until those no longer spoil its orders."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stiv_continuum.api.result import Result
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models import MODELS
from stiv_continuum.results.notes import stored_notes
from stiv_continuum.studies import error_table, extrapolation, refinement
from stiv_continuum.studies.error_table import Errors, Mesh, Run, errors_of, tabulate
from stiv_continuum.studies.fields import EndState, distance
from stiv_continuum.studies.members import doubts_of
from stiv_continuum.studies.quantities import HALVED, Repeat, analyse, measure
from stiv_continuum.studies.refinement import Member

MOST_ROUNDS = 4  # after the first. Each takes about twice the steps of the one before


class _Findings(NamedTuple):
    errors: Errors
    report: dict[str, Any]
    spoilt: bool
    """Whether shorter steps would give an order that is missing."""


def finest_of(members: Mapping[Mesh, Member]) -> dict[Mesh, Member]:
    """Those with the most cells."""
    most = max(mesh.cells for mesh in members)
    return {mesh: member for mesh, member in members.items() if mesh.cells == most}


def study_meshes(
    team: Team,
    members: Mapping[Mesh, Member],
    solve: Callable[[Member, Team], Result],
    order: float | None,
) -> dict[str, Any]:
    """The entries of convergence.json. `solve` makes a run on the ranks that it is given."""

    def solved(wanted: Mapping[Mesh, Member]) -> dict[Mesh, Run]:
        small = [mesh for mesh, member in wanted.items() if not _needs_all_ranks(mesh, member)]
        costs = [(mesh.cells * mesh.degree) ** 2 for mesh in small]
        shared = team.share(lambda mesh: solve(wanted[mesh], Team()), small, costs)
        results = dict(zip(small, shared, strict=True))
        results |= {mesh: solve(wanted[mesh], team) for mesh in wanted if mesh not in small}
        return {mesh: Run(EndState(results[mesh]), measure(results[mesh])) for mesh in wanted}

    runs, changes, best = solved(members), dict[str, float](), max(members)
    checks = solved({mesh: refinement.time_check(m) for mesh, m in finest_of(members).items()})
    found = team.on_root(lambda: _first_round(runs, checks, order), slow=True)
    for _ in range(MOST_ROUNDS):
        if not found.spoilt:
            break
        steps = runs[best].state.result.summary["steps"]
        changes = refinement.shorter_steps(members[best].case.replace(changes), steps)
        earlier = runs
        runs = solved({mesh: refinement.with_changes(m, changes) for mesh, m in members.items()})
        found = team.on_root(partial(_later_round, runs, earlier, found.errors, order), slow=True)
    key = refinement.step_key(members[best].case)
    return found.report | {"time_steps": {key: members[best].case.value(key)} | changes}


def _needs_all_ranks(mesh: Mesh, member: Member) -> bool:
    case = member.case
    return MODELS[case.model].distributed and mesh.cells * mesh.degree >= case.solver.share_from


def _first_round(
    runs: Mapping[Mesh, Run], checks: Mapping[Mesh, Run], order: float | None
) -> _Findings:
    """Every run is taken to have the time error of the finest of its degree."""
    errors, repeats = errors_of(runs), {}
    time_errors: Errors = {}
    for finest, check in checks.items():
        repeats[finest.degree] = Repeat.with_half_the_steps(check.measured)
        for field in check.state.names:
            miss = HALVED * distance(field, runs[finest].state, check.state)
            time_errors |= {(field, mesh): miss for mesh in runs if mesh.degree == finest.degree}
    return _findings(runs, errors, time_errors, repeats, order)


def _later_round(
    runs: Mapping[Mesh, Run], earlier: Mapping[Mesh, Run], before: Errors, order: float | None
) -> _Findings:
    """What is left of the time error is less than the change since the round before."""
    errors, repeats = errors_of(runs), {}
    for degree in {mesh.degree for mesh in runs}:
        *_, second, finest = (
            earlier[mesh].measured for mesh in sorted(runs) if mesh.degree == degree
        )
        repeats[degree] = Repeat(finest, second, share=1.0)
    return _findings(runs, errors, {k: abs(errors[k] - before[k]) for k in errors}, repeats, order)


def _findings(
    runs: Mapping[Mesh, Run],
    errors: Errors,
    time_errors: Errors,
    repeats: Mapping[int, Repeat],
    order: float | None,
) -> _Findings:
    rows, by_degree = tabulate(runs, errors, time_errors), {}
    for degree in sorted(repeats):
        own = {mesh: run.measured for mesh, run in sorted(runs.items()) if mesh.degree == degree}
        sizes = 1 / np.array([mesh.cells for mesh in own])
        # An integral over the chain converges at twice the degree, and nothing converges faster.
        found = analyse(sizes, [*own.values()], order, repeats[degree], highest=2 * degree)
        by_degree[str(degree)] = found
    notes = error_table.remarks(runs, rows) + doubts_of(runs[max(runs)].state.result)
    report = {"quantities": found, "errors": rows, **stored_notes(notes)}
    if len(by_degree) > 1:
        report["quantities_by_degree"] = by_degree
    spoilt = any(row["reason"] == error_table.TIME_ERROR for row in rows)
    verdicts = [each["verdict"] for series in by_degree.values() for each in series.values()]
    spoilt |= extrapolation.TIME_ERROR in verdicts
    best = runs[max(runs)].measured
    # Bursts and remeshing make the steps many, and leave a scatter that shorter ones do not cure.
    return _Findings(errors, report, spoilt and not (best.snaps or best.adapted))
