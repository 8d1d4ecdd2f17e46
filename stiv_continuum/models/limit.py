"""The limit of the Gaussian equations for many springs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import (
    Cost,
    Model,
    note_many_kinks,
    require_equal_cells,
)
from stiv_continuum.models.initial import given_mean
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain


class Limit(Model):
    name = "limit"
    cells_key = "limit.cells"
    tolerance_key = "limit.tolerance"
    gaussian = True
    no_snapshot = "Σ vanishes in the limit"

    def springs(self, problem: Problem) -> int:
        case = problem.case
        if problem.counted or problem.links or case.units == "spring":
            return problem.springs
        return case.mesh.cells or case.limit.cells  # a mesh file stays unread

    def divide(self, problem: Problem) -> int:
        return 1

    def check(self, problem: Problem) -> None:
        if problem.case.units == "spring":
            require_equal_cells(problem, "")
        self.note_ignored_noise(problem)
        note_many_kinks(problem)

    def physics(self, problem: Problem) -> dict[str, Any]:
        cells = problem.cells if problem.case.units == "spring" else 1
        return problem.physics() | {"mesh.cells": cells, "limit.cells": problem.case.limit.cells}

    def check_refinable(self, case: CaseTables) -> None:
        """Its mesh is its own, so every case is."""

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        nodes = problem.case.limit.cells + 1
        return Cost(1000.0 * nodes, "lower limit.cells", 40.0 * nodes)

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from stiv_continuum.limit.simulation import LimitSimulation

        case = problem.case
        nodes = np.linspace(0, 1, case.limit.cells + 1)
        mean = given_mean(problem, nodes)
        start = system.loading(0.0) * nodes if mean is None else mean
        return LimitSimulation(system, case.time.end, start, case.limit.tolerance)

    def label(self, result: StoredResult) -> str:
        return "limit N → ∞"
