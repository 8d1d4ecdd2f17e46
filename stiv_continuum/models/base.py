"""What the rest of the package may ask of a model.

A model's file loads no solver until `build`, so that a mistake in a case is reported at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from discrete_ref.errors import InputError
from discrete_ref.notes import Code, Note, has, remark
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.meshes import is_uniform
from stiv_continuum.case.parameters import is_per_spring
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.features import Feature
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.coupled.wall import Wall
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain

MANY_KINKS = 20_000
LEAST_STEP = 1e-15  # of the run
OUTPUT_SECONDS = 1e-3  # to observe and write one row


class Cost(NamedTuple):
    """What a run needs, in bytes."""

    memory: float
    """On one rank, above start-up."""
    remedy: str
    """How to need less memory."""
    row: float
    """The fields of one output time."""
    snapshot: float = 0.0
    checkpoint: float = 0.0


class Effort(NamedTuple):
    """What a run takes in time on one core, roughly. Steps that adapt can be many more."""

    steps: float
    step_seconds: float
    remedy: str
    """How to need less time."""
    output_seconds: float = 0.0

    def seconds(self, outputs: int) -> float:
        """For the whole run."""
        return self.steps * self.step_seconds + outputs * (OUTPUT_SECONDS + self.output_seconds)


class Model(ABC):
    """One way to solve a case. Give `name`, `supports`, `cost` and `build`."""

    name: str
    supports: tuple[Feature, ...] = ()
    """A case that asks for any other feature is refused."""
    cells_key = "mesh.cells"
    """The key that refines it in space."""
    tolerance_key: str | None = None
    """The key that refines it in time."""
    degree_key: str | None = None
    """The key that sets the degree of its elements."""
    max_step_key: str | None = None
    """The key that bounds its time steps."""
    step_keys: tuple[str, ...] = ()
    """Those that give a length of time step."""
    fixed_keys: tuple[str, ...] = ()
    """Its own keys that may not change on a resume."""
    distributed = False
    """Whether all ranks share one run. If not, rank 0 runs it."""
    gaussian = False
    """Whether its springs cannot hop, so that its results say if that matters."""
    checks_energy = False
    """Whether work, heat and energy are found apart, so that their balance is a check."""
    heat_is_dissipation = False
    """Whether its heat is taken from its dissipation, so that this balance checks both laws."""
    sampled = False
    """Whether its numbers carry sampling noise."""
    reversible = False
    """Whether its force depends on the extension alone, so that a fit needs no loading."""
    precision = 1e-4
    """How far its curve jumps, over its range, when a tiny change moves its time steps."""
    no_snapshot = "no snapshot was stored"
    """What the report says in place of one."""

    @abstractmethod
    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        """What this rank needs for the run."""

    @abstractmethod
    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        """The simulation at time 0, of `system` in the units that `divide` chose."""

    def effort(self, problem: Problem, system: "SpringChain") -> Effort:
        """Of `system`, which is in the units that `divide` chose."""
        return Effort(problem.times.size, 1e-4, "lower time.outputs")

    def counted_seconds(self, effort: Effort, simulation: "Simulation") -> float:
        """About the time that the steps so far took. It is a count, which no machine changes."""
        return simulation.steps * effort.step_seconds

    def springs(self, problem: Problem) -> int:
        """The physical number of springs."""
        return problem.springs

    def divide(self, problem: Problem) -> int:
        """The number of springs that its units count: 1 for continuum units."""
        return problem.springs

    def check(self, problem: Problem) -> None:
        """Refuse a mesh or a setting that it cannot work with. Its physics is in `supports`."""
        require_equal_cells(problem, f'model = "{self.name}"')
        require_a_mass(problem)
        note_many_kinks(problem)

    def physics(self, problem: Problem) -> dict[str, Any]:
        """By dotted key, all that must stay the same for a run to be resumed."""
        own = {key: problem.case.value(key) for key in self.fixed_keys}
        return problem.physics() | problem.mesh_physics() | own

    def settle(self, problem: Problem, begun: Mapping[str, Any]) -> None:  # noqa: B027
        """Choose the keys that the case leaves to it. `begun` is the `physics` of a resumed run."""

    def step_key(self, case: CaseTables) -> str | None:
        """The key that sets this case's time steps."""
        return self.tolerance_key

    def finer(self, problem: Problem) -> dict[str, Any]:
        """By key, the settings that halve its cells, and leave the chain as it is."""
        if not problem.counted or problem.given_vertices.size > problem.springs:
            return {}
        if 2 * (problem.given_vertices.size - 1) * problem.case.mesh.degree**2 > problem.springs:
            return {"mesh": {"cells": problem.springs}}
        nodes = problem.given_vertices
        return {"mesh.nodes": np.union1d(nodes, (nodes[1:] + nodes[:-1]) / 2).tolist()}

    def check_refinable(self, case: CaseTables) -> None:
        """Refuse a case in which more cells would not be a finer mesh."""
        if case.units == "spring" and not (case.springs or case.sequence or case.sequence_file):
            raise InputError(
                'with units = "spring", more cells make a longer chain, not a finer one: set '
                "springs, or give the case in continuum units"
            )
        if not (case.springs or case.sequence or case.sequence_file):
            _require_profiles_in_x(case, "more cells would be more springs: set springs, or")

    def check_divisible(self, case: CaseTables) -> None:
        """Refuse a case in which more springs would not be the same material, cut finer."""
        if case.units == "spring" or case.sequence or case.sequence_file:
            raise InputError(
                "--springs cuts one material ever finer, so it needs continuum units and no "
                "sequence: to lengthen a chain, use stiv sweep --vary springs=…"
            )
        _require_profiles_in_x(case, "--springs cuts one material ever finer:")

    def notes(self, problem: Problem, system: "SpringChain", result: StoredResult) -> list[Note]:
        """What a finished result shows of the model's limits. `system` is in per-spring units."""
        return []

    def falls_back_on_a_gaussian_start(self, problem: Problem) -> bool:
        """Whether its run began from one, though the case left the start to it."""
        return False

    def load_libraries(self, case: CaseTables | None = None) -> None:  # noqa: B027
        """Start what all ranks must start together, and what else the `case` computes with."""

    def wall(self, problem: Problem, system: "SpringChain") -> "Wall | None":
        """That between the phases of a coupled `system`, which is in per-spring units."""
        from discrete_ref.coupled.wall import narrowest_wall

        return narrowest_wall(system)

    def snaps(self, result: StoredResult) -> bool:
        """Whether the result's springs went over their barriers in bursts, one at a time."""
        if result.summary["case"].get("coupling", {}).get("stiffness"):
            return False  # more springs make its wall wider, and the snaps end
        return has(result.notes, Code.NEGATIVE_STIFFNESS, Code.ILL_POSED)

    def degree(self, result: StoredResult) -> int:
        """That of the polynomials between the result's nodes."""
        return 1

    def label(self, result: StoredResult) -> str:
        """A few words that tell one result from another."""
        return f"{self.name}, {result.points.size} cells"


def _require_profiles_in_x(case: CaseTables, cause: str) -> None:
    for name in (name for name, given in case.parameters.items() if is_per_spring(given)):
        raise InputError(
            f"parameters.{name} has a value for each spring, and {cause} give it a correlation, or "
            "rows of x and value"
        )


def forced_steps(problem: Problem, longest: float | None = None) -> float:
    """The fewest that the outputs, the loading and a `longest` step allow."""
    end, loading = problem.case.time.end, problem.loading
    stops = problem.times.size + np.count_nonzero(loading.kinks() < end)
    return stops + end / min(longest or end, loading.longest_step(end))


def require_equal_cells(problem: Problem, user: str) -> None:
    """Refuse a graded mesh where each cell is one spring."""
    if not problem.counted and not is_uniform(problem.vertices):
        user = 'units = "spring"' if problem.case.units == "spring" else user
        raise InputError(
            f"{user} means equal springs, but the mesh is graded: give mesh.cells or springs"
        )


def require_feasible_steps(problem: Problem, keys: Iterable[str]) -> None:
    """Refuse a step that would not change the time."""
    case = problem.case
    for key in keys:
        if (step := case.value(key)) and step < LEAST_STEP * case.time.end:
            raise InputError(
                f"{key} is {step:g}, which is lost in the round-off of a time of "
                f"{case.time.end:g}: raise it, or leave it out"
            )


def require_a_mass(problem: Problem) -> None:
    """Refuse a chain in which nothing can move."""
    if problem.springs + problem.links < 2:
        raise InputError("one spring held at both ends cannot move: give more, or add a [device]")


def note_many_kinks(problem: Problem) -> None:
    """For a model that steps to every kink of the loading."""
    if (kinks := problem.loading.kinks().size) > MANY_KINKS:
        problem.notes.append(
            remark(
                Code.MANY_KINKS,
                f"The loading has {kinks:,} kinks, and the solver steps to each one, noise and "
                "all. Set loading.resample to fit fewer pieces to it.",
            )
        )
