"""An ensemble of Langevin paths."""

from typing import TYPE_CHECKING, Any

from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import Cost, Model, require_equal_cells
from stiv_continuum.models.initial import free_masses
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain


class Langevin(Model):
    name = "langevin"
    fixed_keys = tuple(f"langevin.{key}" for key in ("paths", "seed", "start", "keep_paths"))
    sampled = True

    def check(self, problem: Problem) -> None:
        require_equal_cells(problem, 'model = "langevin"')
        self.note_ignored_noise(problem)

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        options, nodes = problem.case.langevin, problem.cells + 1
        square, paths = 8.0 * nodes**2, 8.0 * options.paths * (nodes + 6)
        memory = 8.0 * options.paths * (4 * nodes + 16) + 8 * square
        snapshot = 2 * square + paths * options.keep_paths
        return Cost(memory, "lower langevin.paths", 80.0 * nodes, snapshot, paths)

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from discrete_ref.langevin.ensemble import LangevinEnsemble

        options: dict[str, Any] = problem.case.langevin.model_dump() | free_masses(problem)
        return LangevinEnsemble(system, problem.case.time.end, **options)

    def label(self, result: StoredResult) -> str:
        paths = result.summary["case"]["langevin"]["paths"]
        return f"Langevin, {result.crossing_times.size - 1} masses, {paths:,} paths"
