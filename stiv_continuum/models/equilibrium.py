"""The exact equilibrium curve, which every pull tends to as it slows."""

from typing import TYPE_CHECKING

from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import Cost, Effort, Model
from stiv_continuum.models.features import COUPLING, DEVICE, SPRING_ENERGY, TYPES
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain


TENSIONS = 30  # at which a coupled chain is summed for one output
TYPE_SECONDS = 1e-4  # that each further type adds to an output


class Equilibrium(Model):
    name = "equilibrium"
    supports = COUPLING, TYPES, DEVICE, SPRING_ENERGY
    reversible = True
    precision = 1e-8
    no_snapshot = "every spring has the Boltzmann density"

    def check(self, problem: Problem) -> None:
        """Any mesh will do, as it only says where to report the fields."""

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        nodes = problem.given_vertices.size
        return Cost(1000.0 * nodes, "lower mesh.cells", 40.0 * nodes)

    def effort(self, problem: Problem, system: "SpringChain") -> Effort:
        system = system.in_types()
        steps, seconds = float(problem.times.size), 1e-3 + TYPE_SECONDS * (len(system.types) - 1)
        if system.coupling:
            from discrete_ref.coupled.transfer import CoupledChain
            from discrete_ref.equilibrium.set_length import seconds_for_direct_sums

            seconds += TENSIONS * (5e-4 + 3e-11 * CoupledChain(system).effort(system.loading(0.0)))
            steps += seconds_for_direct_sums(system, system.loading.sample(problem.times)) / seconds
        return Effort(steps, seconds, "lower time.outputs")

    def counted_seconds(self, effort: Effort, simulation: "Simulation") -> float:
        summing = simulation.conditions().get("summing_seconds", 0.0)
        return super().counted_seconds(effort, simulation) + summing

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from discrete_ref.equilibrium.simulation import EquilibriumSimulation

        return EquilibriumSimulation(system, problem.given_vertices)

    def label(self, result: StoredResult) -> str:
        return f"equilibrium, {result.springs:,} springs"
