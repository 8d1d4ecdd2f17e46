"""A free-form density of strain for each spring, which hops over barriers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from discrete_ref.arrays import State
from discrete_ref.notes import Code, Note, doubt, has
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import (
    Cost,
    Effort,
    Model,
    forced_steps,
    note_many_kinks,
    require_a_mass,
    require_equal_cells,
)
from stiv_continuum.models.earlier import continues_loading, earlier_result, own_state
from stiv_continuum.models.features import DEVICE, SPRING_ENERGY, STAGE, TYPES, WELL
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain
    from stiv_continuum.density.simulation import DensitySimulation
    from stiv_continuum.density.start import Start


TYPICAL_POINTS = 400  # of the grid in z, which is not known until the potential is built
POINT_SECONDS = 3e-8  # for one of them in one step


class Density(Model):
    name = "density"
    supports = TYPES, DEVICE, SPRING_ENERGY, WELL, STAGE
    tolerance_key = "density.tolerance"
    step_keys = ("density.fixed_step",)
    fixed_keys = ("density.resolution",)

    def check(self, problem: Problem) -> None:
        if not problem.counted:
            require_equal_cells(problem, 'without the key springs, model = "density"')
        require_a_mass(problem)
        note_many_kinks(problem)

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        densities = 4.0 * TYPICAL_POINTS * problem.case.density.resolution * (problem.cells + 16)
        remedy = "lower mesh.cells or density.resolution, or give a sequence with fewer changes"
        return Cost(40 * densities, remedy, 40.0 * problem.cells, 1.5 * densities, 2 * densities)

    def effort(self, problem: Problem, system: "SpringChain") -> Effort:
        options = problem.case.density
        steps = forced_steps(problem, options.fixed_step) + (0 if options.fixed_step else 300)
        points = TYPICAL_POINTS * options.resolution / 2 * (problem.cells + 16)
        return Effort(steps, POINT_SECONDS * points, "lower mesh.cells or density.resolution")

    def counted_seconds(self, effort: Effort, simulation: "Simulation") -> float:
        return POINT_SECONDS * cast("DensitySimulation", simulation).effort

    def physics(self, problem: Problem) -> dict[str, Any]:
        # Checkpoints from before the key existed have no recoil, and no such entry.
        recoil = {"density.recoil": True} if problem.case.density.recoil else {}
        return super().physics(problem) | recoil

    def settle(self, problem: Problem, begun: Mapping[str, Any]) -> None:
        if not begun or "density.recoil" in begun or not problem.case.density.recoil:
            return
        problem.case = problem.case.replace({"density.recoil": False})
        problem.notes.append(
            doubt(
                Code.WITHOUT_RECOIL,
                "This run began without the neighbours' recoil, so it goes on with density.recoil "
                "= false, and hops too often. Use --overwrite to run it anew with recoil.",
            )
        )

    def finer(self, problem: Problem) -> dict[str, Any]:
        return super().finer(problem) | {"density.resolution": 2 * problem.case.density.resolution}

    def step_key(self, case: CaseTables) -> str | None:
        return "density.fixed_step" if case.density.fixed_step else self.tolerance_key

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from discrete_ref.energy.types import FOR_HOPS
        from stiv_continuum.density.simulation import DensitySimulation

        case, system = problem.case, system.for_tables('model = "density"', FOR_HOPS)
        vertices = system.cut_by_type(problem.vertices)
        lost = (
            "A device starts in equilibrium, and so does each phase unless its density is stored."
        )

        def fits(result: StoredResult, _: State) -> bool:
            """The grid of strains is made for the potential and the temperature."""
            earlier, own = result.summary["case"], case.resolved()
            same = all(
                (earlier.get(key) or None) == (own.get(key) or None)
                for key in ("potential", "spring_types", "sequence", "terms", "parameters")
            )
            same &= all(
                earlier["bath"].get(key) == own["bath"].get(key) for key in ("beta", "temperature")
            )
            return (
                same
                and not has(result.notes, Code.OLD_TEMPERATURE)
                and np.array_equal(result.nodes, vertices)
                and continues_loading(problem, result)
            )

        start = own_state(problem, lost, fits, at_snapshot="density") or _start(problem, system)
        return DensitySimulation(system, case.time.end, vertices, start, case.density)

    def notes(self, problem: Problem, system: "SpringChain", result: StoredResult) -> list[Note]:
        from stiv_continuum.density.validity import one_sided_notes

        if not problem.case.density.recoil:
            return []
        shares = result.fields["phase_fraction"] @ result.weights
        return one_sided_notes(
            system.frozen(), shares, result.lost_work, result["viscous_loss"][-1]
        )

    def label(self, result: StoredResult) -> str:
        return f"density, {result.springs:,} springs on {result.points.size} cells"


def _start(problem: Problem, system: "SpringChain") -> "Start":
    from discrete_ref.energy.ladder import MEAN_PHASE, has_mean_phase
    from stiv_continuum.density import start

    initial = problem.case.initial
    if initial.kind != "result":
        return start.boltzmann(system, getattr(initial, "well", 0))
    result, row = earlier_result(problem, at_snapshot="density")
    factor, tension = result.strain_unit / system.springs, float(result["force"][row])
    if "density" in result.matrices and result.snapshot_times.size:
        strains, density = result.snapshot("density_strain")[0], result.snapshot("density")
        return start.stored(system, result.points, strains * factor, density, tension)
    names = ["stress", "phase_fraction", *[MEAN_PHASE] * has_mean_phase(result.fields, row)]
    fields = {name: result.fields[name][row] for name in names}
    fields["strain"] = result.fields["strain"][row] * factor
    return start.by_shares(system, result.points, fields, tension)
