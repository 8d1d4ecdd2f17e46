"""The exact equilibrium curve, which every pull tends to as it slows."""

from typing import TYPE_CHECKING

from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import Cost, Model
from stiv_continuum.models.features import (
    COUPLING,
    COVARIANCE,
    DEVICE,
    MEAN,
    NOISE_LENGTH,
    STAGE,
    START_NOISE,
    TYPES,
    WELL,
)
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain


class Equilibrium(Model):
    name = "equilibrium"
    supports = COUPLING, TYPES, DEVICE
    ignores = NOISE_LENGTH, START_NOISE, WELL, MEAN, COVARIANCE, STAGE
    reversible = True
    precision = 1e-8
    no_snapshot = "every spring has the Boltzmann density"

    def check(self, problem: Problem) -> None:
        """Any mesh will do, as it only says where to report the fields."""

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        nodes = problem.given_vertices.size
        return Cost(1000.0 * nodes, "lower mesh.cells", 40.0 * nodes)

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from discrete_ref.equilibrium.simulation import EquilibriumSimulation

        return EquilibriumSimulation(system, problem.given_vertices)

    def label(self, result: StoredResult) -> str:
        return f"equilibrium, {result.springs:,} springs"
