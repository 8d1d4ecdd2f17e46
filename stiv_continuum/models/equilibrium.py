"""The exact equilibrium curve, which every pull tends to as it slows."""

import math
from typing import TYPE_CHECKING

from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import Cost, Model
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain

FEWEST_DOMAINS = 10  # with fewer, it matters whether the force or the length is set


class Equilibrium(Model):
    name = "equilibrium"
    reversible = True
    precision = 1e-8
    no_snapshot = "every spring has the Boltzmann density"

    def check(self, problem: Problem) -> None:
        self.note_ignored_noise(problem)
        if problem.case.initial.kind != "equilibrium":
            problem.notes.append("The equilibrium model has no memory, and ignores [initial].")

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        nodes = problem.given_vertices.size
        return Cost(1000.0 * nodes, "lower mesh.cells", 40.0 * nodes)

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from discrete_ref.equilibrium import EquilibriumSimulation

        return EquilibriumSimulation(system, problem.given_vertices)

    def warnings(self, problem: Problem, system: "SpringChain", result: StoredResult) -> list[str]:
        wall = result.summary.get("wall_energy")
        if wall is None or system.device.holds_force:
            return []
        if system.beta * wall < math.log(system.springs / FEWEST_DOMAINS):
            return []
        return [
            f"A wall costs {system.beta * wall:.3g} kT, so this chain holds only a few domains. "
            "Its curve is that at a set force, and differs in the transition from that at a set "
            'length. For that, use model = "jumps" or "continuum" with a slow pull.'
        ]

    def label(self, result: StoredResult) -> str:
        return f"equilibrium, {result.springs:,} springs"
