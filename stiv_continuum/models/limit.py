"""The limit of the Gaussian equations for many springs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from discrete_ref.arrays import State
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, doubt
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import (
    Cost,
    Effort,
    Model,
    forced_steps,
    note_many_kinks,
    require_equal_cells,
)
from stiv_continuum.models.earlier import continues_loading, own_state
from stiv_continuum.models.features import (
    DEVICE,
    MEAN,
    STAGE,
    WELL,
)
from stiv_continuum.models.initial import given_mean
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain

FEW_SPRINGS = 50  # a chain of N springs loses about 1.5/N less work in a cycle than the limit


class Limit(Model):
    name = "limit"
    supports = DEVICE, WELL, MEAN, STAGE
    cells_key = "limit.cells"
    tolerance_key = "limit.tolerance"
    gaussian = True
    checks_energy = True
    heat_is_dissipation = True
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
        note_many_kinks(problem)

    def physics(self, problem: Problem) -> dict[str, Any]:
        cells = problem.cells if problem.case.units == "spring" else 1
        return problem.physics() | {"mesh.cells": cells, "limit.cells": problem.case.limit.cells}

    def finer(self, problem: Problem) -> dict[str, Any]:
        return {"limit.cells": 2 * problem.case.limit.cells}

    def check_refinable(self, case: CaseTables) -> None:
        """Its mesh is its own, so every case is."""

    def check_divisible(self, case: CaseTables) -> None:
        raise InputError('model = "limit" is N → ∞ already: use --cells, or another model')

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        nodes = problem.case.limit.cells + 1
        return Cost(1000.0 * nodes, "lower limit.cells", 40.0 * nodes)

    def effort(self, problem: Problem, system: "SpringChain") -> Effort:
        cells = problem.case.limit.cells
        steps = 4 * forced_steps(problem) + 3 * cells
        return Effort(steps, 1e-4 + 1e-7 * cells, "lower limit.cells")

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from stiv_continuum.limit.simulation import LimitSimulation

        case = problem.case
        nodes = np.linspace(0, 1, case.limit.cells + 1)
        lost = "Only the mean carries over: the phases follow from the strain."

        def fits(result: StoredResult, state: State) -> bool:
            return result.nodes.size == nodes.size and continues_loading(problem, result)

        state = own_state(problem, lost, fits, counts_springs=case.units == "spring")
        if problem.resumed_from:  # the law is tabulated for the strains that the run began with
            mean = StoredResult.load(problem.resumed_from).fields["mean"][0]
        else:
            mean = given_mean(problem, nodes)
        start = _resting_length(problem, system) * nodes if mean is None else mean
        return LimitSimulation(system, case.time.end, start, case.limit.tolerance, state)

    def notes(self, problem: Problem, system: "SpringChain", result: StoredResult) -> list[Note]:
        case = problem.case
        is_chain = problem.counted or case.units == "spring" or case.mesh.cells
        if not (is_chain and system.bistable and system.springs < FEW_SPRINGS):
            return []
        return [
            doubt(
                Code.FEW_SPRINGS,
                f"{system.springs:,} springs are too few for the limit N → ∞. Each switch unloads "
                f"so short a chain, and its work is typically {min(1.5 / system.springs, 0.5):.0%} "
                "lower than this, and sometimes by several times that.",
            )
        ]

    def label(self, result: StoredResult) -> str:
        return "limit N → ∞"


def _resting_length(problem: Problem, system: "SpringChain") -> float:
    """Each element has the variance of a single spring, which a set length does not lower."""
    from discrete_ref.physics.guesses import require_well
    from discrete_ref.physics.rest import RestSearch
    from discrete_ref.physics.spread import Elements

    control, well = system.loading(0.0), getattr(problem.case.initial, "well", 0)
    if system.plain:
        require_well(system, np.zeros(1, int), np.array([control]), well)
        return control
    heat = np.r_[1 / system.beta, [1 / (system.device.beta or system.beta)] * problem.links]

    def variance(stiffness: np.ndarray) -> np.ndarray:
        return np.divide(heat, stiffness, out=0 * heat, where=stiffness != 0)

    elements = Elements(system.kinds, np.ones(heat.size))
    return RestSearch(system, elements, system.sites(), control, 0.0, variance).find(well).strain[0]
