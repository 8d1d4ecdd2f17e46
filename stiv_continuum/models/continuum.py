"""The Gaussian equations for μ(x, t) and Σ(x, y, t), by finite elements."""

import contextlib
import importlib
from typing import TYPE_CHECKING

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.case.readers.meshes import is_uniform
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import (
    Cost,
    Model,
    note_many_kinks,
    require_equal_cells,
)
from stiv_continuum.models.initial import given_state

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain


class Continuum(Model):
    name = "continuum"
    tolerance_key = "solver.tolerance"
    fixed_keys = ("mesh.degree",)
    gaussian = True
    distributed = True

    def divide(self, problem: Problem) -> int:
        return 1

    def check(self, problem: Problem) -> None:
        case, uniform = problem.case, is_uniform(problem.vertices)
        note_many_kinks(problem)
        if case.units == "spring":
            require_equal_cells(problem, "")
        for table in ("bath", "initial"):
            by_mesh = getattr(getattr(case, table), "noise_length", None) == "mesh"
            if by_mesh and not (uniform and case.mesh.degree == 1):
                cause = f"mesh.degree is {case.mesh.degree}" if uniform else "the mesh is graded"
                raise InputError(
                    f'{table}.noise_length = "mesh" needs a uniform mesh of degree 1, but {cause}, '
                    "so each point would have its own temperature. Set it to 0 or a length"
                )

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        case = problem.case
        nodes = problem.cells * case.mesh.degree + 1
        square = 8.0 * nodes**2
        arrays = 2 if case.solver.method == "tensor" else 400 * case.mesh.degree**2
        whole = 4 * (case.solver.diagnostics and rank == 0)
        whole += 5 * (case.initial.kind != "equilibrium")
        remedy = "lower mesh.cells, set solver.diagnostics = false, or use more machines"
        return Cost(square * (arrays / ranks + whole), remedy, 40.0 * nodes, square, square)

    def step_key(self, case: CaseTables) -> str | None:
        return "solver.fixed_step" if case.solver.fixed_step else self.tolerance_key

    def load_libraries(self) -> None:
        with contextlib.suppress(InputError):  # each run will say what is missing
            importlib.import_module("stiv_continuum.fem")

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        import stiv_continuum.fem  # noqa: F401, I001 (first, as it says what to install)
        from mpi4py import MPI

        from stiv_continuum.fem.equilibrium import equilibrium
        from stiv_continuum.fem.simulation import ContinuumSimulation
        from stiv_continuum.fem.space import IntervalSpace

        def length(setting: float | str) -> float:
            return 1 / problem.cells if setting == "mesh" else float(setting)

        case = problem.case
        space = IntervalSpace(problem.vertices, case.mesh.degree)
        mean, covariance = given_state(problem, system, space.grid.nodes)
        mean = None if mean is None else np.r_[0.0, mean, system.loading(0.0)]
        if covariance is None:
            setting = getattr(case.initial, "noise_length", None)
            thermal = length(case.bath.noise_length if setting is None else setting) / system.beta
            start = equilibrium(space, system.potential, system.loading(0.0), thermal)
        else:
            line = system.loading(0.0) * space.grid.nodes
            start = line, lambda rows: covariance[rows.start : rows.stop]
        options = case.solver
        if options.variance_floor and case.units == "spring":
            floor = options.variance_floor * problem.cells**2
            options = options.model_copy(update={"variance_floor": floor})
        return ContinuumSimulation(
            system,
            case.time.end,
            space,
            length(case.bath.noise_length),
            (start[0] if mean is None else mean, start[1]),
            MPI.COMM_SELF if team.size == 1 else team.comm,
            options,
        )
