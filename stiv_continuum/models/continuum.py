"""The Gaussian equations for μ(x, t) and Σ(x, y, t), by finite elements."""

import contextlib
import importlib
import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from discrete_ref.arrays import State
from discrete_ref.errors import InputError
from discrete_ref.notes import Code, doubt
from stiv_continuum.case.case import CaseTables
from stiv_continuum.case.meshes import is_uniform
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.alone import Alone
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
from stiv_continuum.models.earlier import earlier_result, own_state
from stiv_continuum.models.features import (
    COUPLING,
    COVARIANCE,
    DEVICE,
    MEAN,
    NOISE_LENGTH,
    STAGE,
    START_NOISE,
    TERMS,
    TYPES,
    WELL,
)
from stiv_continuum.models.initial import GAUSSIAN_LOSS, given_state
from stiv_continuum.models.resuming import resumed_state
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.coupled.wall import Wall
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain
    from stiv_continuum.fem.space.interval import IntervalSpace
    from stiv_continuum.fem.start import Start

FEWEST_SPRINGS = {1: 1, 2: 2, 3: 4}  # in a cell of each degree, so that no point is under a spring
STEPS_PER_SNAP = 130  # of the cold front, at the default tolerance

# In a shorter chain each burst is a good part of every curve, so it must come at the right time.
# The tolerance falls so that no such chain takes longer than one of this many springs.
SHORT_CHAIN, SHORT_CHAIN_POWER, LEAST_TOLERANCE = 32, 2.5, 3e-6
MOST_FIELD_CELLS = 1024  # that a run chooses by itself


class Continuum(Model):
    name = "continuum"
    supports = (
        *(COUPLING, TYPES, DEVICE, *TERMS, NOISE_LENGTH),
        *(START_NOISE, WELL, MEAN, COVARIANCE, STAGE),
    )
    tolerance_key = "solver.tolerance"
    degree_key = "mesh.degree"
    max_step_key = "solver.max_step"
    step_keys = "solver.fixed_step", "solver.max_step"
    fixed_keys = ("mesh.degree",)
    gaussian = True
    distributed = True
    checks_energy = True

    def divide(self, problem: Problem) -> int:
        return 1

    def check(self, problem: Problem) -> None:
        case, uniform = problem.case, is_uniform(problem.vertices)
        note_many_kinks(problem)
        require_a_mass(problem)
        if case.units == "spring":
            require_equal_cells(problem, "")
        for table in ("bath", "initial"):
            setting = getattr(getattr(case, table), "noise_length", None)
            if (
                _is_coarse(problem)
                and setting not in ("mesh", None)
                and not math.isclose(setting * problem.springs, 1)
            ):
                raise InputError(
                    f"{table}.noise_length is {setting:g}, but a chain of {problem.springs:,} "
                    "springs has the noise of its own springs: leave out one of the two keys"
                )
            if setting == "mesh" and not (problem.counted or (uniform and case.mesh.degree == 1)):
                cause = f"mesh.degree is {case.mesh.degree}" if uniform else "the mesh is graded"
                raise InputError(
                    f'{table}.noise_length = "mesh" needs a uniform mesh of degree 1, but {cause}, '
                    "so each point would have its own temperature. Set springs, or set it to 0 or "
                    "a length"
                )
        _note_noise_of_another_temperature(problem)
        _check_method(problem)
        least = FEWEST_SPRINGS[case.mesh.degree]
        if problem.counted and np.diff(problem.vertices).min() * problem.springs < least - 0.5:
            raise InputError(
                f"a cell of degree {case.mesh.degree} must hold {least} springs or more, all of "
                "one type: lower mesh.degree or mesh.cells"
            )
        if problem.cells + problem.links < 2:
            raise InputError("the mesh has one cell, in which nothing can move: give it more")

    def settle(self, problem: Problem, begun: Mapping[str, Any]) -> None:
        case = problem.case
        if problem.counted or case.bath.noise_length == "mesh":
            share = (problem.springs / SHORT_CHAIN) ** SHORT_CHAIN_POWER
            if share < 1:
                tolerance = max(case.solver.tolerance * share, LEAST_TOLERANCE)
                problem.settle("solver.tolerance", float(f"{tolerance:.1g}"))
        elif case.coupling.stiffness and case.units == "continuum" and case.mesh.cells:
            problem.settle("mesh.cells", begun.get("mesh.cells") or _cells_for_the_wall(problem))

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        case = problem.case
        nodes = problem.cells * case.mesh.degree + 1
        square, crossings = 8.0 * nodes**2, 8.0 * problem.springs
        arrays = {"tensor": 2, "petsc": 6, "assembled": 400 * case.mesh.degree**2}[
            case.solver.method
        ]
        if problem.terms.friction:  # its Σ goes through PETSc
            arrays = max(arrays, 6)
        if case.solver.diagnostics:
            arrays += 2
        whole = 0 if case.initial.kind in ("equilibrium", "well") else 5
        if nodes <= case.solver.share_from:
            ranks = 1
        remedy = "lower mesh.cells, set solver.diagnostics = false, or use more machines"
        if problem.cells > problem.given_vertices.size:
            remedy = "give fewer changes of type or value along the chain, as each starts a cell"
        memory = square * (arrays / ranks + whole) + 12 * crossings
        return Cost(memory, remedy, 48.0 * nodes, square, square + 3 * crossings)

    def effort(self, problem: Problem, system: "SpringChain") -> Effort:
        case, options = problem.case, problem.case.solver
        nodes = problem.cells * case.mesh.degree + 1
        steps = forced_steps(problem, options.fixed_step or options.max_step)
        if not options.fixed_step:
            adapting = 500 + (STEPS_PER_SNAP * problem.springs if _snaps(system) else 0)
            is_smooth = system.coupling and not system.terms.friction
            order = 5 if is_smooth and case.bath.noise_length == 0 else 2
            steps += adapting * (2e-4 / options.tolerance) ** (1 / (order + 1))
        if options.method == "assembled":
            step = 1e-2 + 1e-5 * nodes**2
        elif options.method == "petsc" or system.terms.friction:
            step = 2e-3 + 3e-8 * case.mesh.degree * nodes**2
        else:
            step = 5e-6 + 4e-7 * nodes + 3e-9 * (case.mesh.degree * nodes) ** 2
        output = 1e-10 * nodes**3 if options.diagnostics else 0.0
        remedy = "use fewer cells, springs or outputs, or a larger solver.tolerance"
        return Effort(steps, step, remedy, output)

    def counted_seconds(self, effort: Effort, simulation: "Simulation") -> float:
        """An adapted mesh has more cells than the one that is reported."""
        finer = simulation.tracker.centres.size / simulation.grid.points.size
        return simulation.steps * effort.step_seconds * max(finer, 1.0) ** 1.5

    def step_key(self, case: CaseTables) -> str | None:
        return "solver.fixed_step" if case.solver.fixed_step else self.tolerance_key

    def load_libraries(self, case: CaseTables | None = None) -> None:
        with contextlib.suppress(InputError):  # each run will say what is missing
            importlib.import_module("stiv_continuum.fem")
            if case and _needs_petsc(case):
                importlib.import_module("stiv_continuum.fem.forms")

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        import stiv_continuum.fem  # noqa: F401, I001 (first, as it says what to install)

        from stiv_continuum.fem.simulation import ContinuumSimulation
        from stiv_continuum.fem.space.interval import Ends, IntervalSpace, Medium

        case, options, spring = problem.case, problem.case.solver, 1 / problem.springs
        adaptive = _is_coarse(problem) and case.mesh.adaptive
        if adaptive:
            from stiv_continuum.fem.adaptive.cusps import with_blunt_cusps

            system = with_blunt_cusps(system, problem.springs, problem.cells, problem.notes)
        links = tuple(drag / system.drag for drag in system.device.link_drags(system.drag * spring))
        ends = Ends(0.0 if _is_smooth_field(problem) else spring, links, _is_coarse(problem))
        terms = system.terms
        dashpot = terms.friction / system.drag
        medium = Medium(terms.drag_at, dashpot, bool(terms.substrate), system.coupling_at)
        base = IntervalSpace(problem.vertices, case.mesh.degree, ends, system.coupling, medium)
        space, start = _start(problem, system, base)
        if options.variance_floor and case.units == "spring":
            floor = options.variance_floor * problem.springs**2
            options = options.model_copy(update={"variance_floor": floor})
        shared, end = (start, _communicator(team, case), options, problem.holdings), case.time.end
        noise_length = _length(problem, case.bath.noise_length)
        if _is_coarse(problem):
            from stiv_continuum.fem.adaptive.simulation import CoarseSimulation

            outputs = problem.times if case.mesh.refine else None
            return CoarseSimulation(system, end, base, space, *shared, adaptive, outputs)
        return ContinuumSimulation(system, end, space, noise_length, *shared)

    def wall(self, problem: Problem, system: "SpringChain") -> "Wall | None":
        from discrete_ref.coupled.wall import narrowest_wall

        is_field = not problem.counted and problem.case.bath.noise_length != "mesh"
        return narrowest_wall(system, smooth=is_field and problem.case.units != "spring")

    def degree(self, result: StoredResult) -> int:
        return result.summary["case"]["mesh"]["degree"]

    def label(self, result: StoredResult) -> str:
        if "remeshes" not in result.summary:
            return super().label(result)
        return (
            f"continuum, {result.springs:,} springs on up to {result.summary['most_cells']} cells"
        )


def _cells_for_the_wall(problem: Problem) -> int:
    """Of a coupled field, which has no springs to adapt its mesh down to."""
    from stiv_continuum.fem.resolution import widest_cell
    from stiv_continuum.models.system import given_system

    case, system = problem.case, given_system(problem).with_wells(problem.case.time.end)
    widest = widest_cell(system, case.mesh.degree, _length(problem, case.bath.noise_length))
    return min(max(problem.cells, math.ceil(1 / widest)), MOST_FIELD_CELLS)


def _check_method(problem: Problem) -> None:
    case = problem.case
    if problem.terms.friction and case.solver.method == "assembled":
        raise InputError(
            'solver.method = "assembled" takes no terms.internal_friction, as it needs a lumped '
            'friction on the square: leave the method out, or set it to "petsc"'
        )
    if problem.terms.friction and _is_coarse(problem) and not case.coupling.stiffness:
        raise InputError(
            "with terms.internal_friction, the springs within a cell relax no faster than the "
            f"cell does, so a cell cannot stand for several: set mesh.cells = {problem.springs} "
            "and mesh.degree = 1"
        )


def _note_noise_of_another_temperature(problem: Problem) -> None:
    bath = problem.case.bath
    ratio = _length(problem, bath.noise_length) * problem.springs
    if bath.temperature and not math.isclose(ratio, 1):
        problem.notes.append(
            doubt(
                Code.NOISE_RESCALED,
                f"bath.noise_length is {ratio:.3g} springs, so the noise is that of a temperature "
                f"of {ratio * bath.kelvin:.4g} K. Leave it out for {bath.kelvin:g} K.",
            )
        )


def _snaps(system: "SpringChain") -> bool:
    """Whether the stress of a spring falls over some range, so that each switches in a burst."""
    from discrete_ref.potentials.branches import balanced_stress

    wells = [potential for potential in system.types if potential.bistable]
    stresses = (balanced_stress(each, system.beta, np.linspace(*each.span)) for each in wells)
    return not system.coupling and any((np.diff(stress) < 0).any() for stress in stresses)


def _needs_petsc(case: CaseTables) -> bool:
    has_dashpots = case.terms and case.terms.internal_friction
    return bool(case.solver.method != "tensor" or case.solver.petsc or has_dashpots)


def _communicator(team: Team, case: CaseTables) -> Any:
    if team.size > 1:
        return team.comm
    if not _needs_petsc(case):
        return Alone()
    from stiv_continuum.machine.fenics import load_dolfinx

    load_dolfinx()
    from mpi4py import MPI

    return MPI.COMM_SELF


def _is_coarse(problem: Problem) -> bool:
    return problem.cells < problem.springs


def _is_smooth_field(problem: Problem) -> bool:
    """Whether the masses reach the very end of the chain, as the elements' order needs them to."""
    case = problem.case
    is_chain = math.isclose(_length(problem, case.bath.noise_length) * problem.springs, 1)
    is_coupled_field = case.coupling.stiffness > 0 and not is_chain
    return not _is_coarse(problem) and (case.mesh.degree > 1 or is_coupled_field)


def _length(problem: Problem, setting: float | str) -> float:
    return 1 / problem.springs if setting == "mesh" else float(setting)


def _edges_differ(problem: Problem, state: State) -> bool:
    base = np.rint(problem.vertices * problem.springs)
    return bool(state["edges"].size) and not np.array_equal(state["edges"], base)


def _own_state(problem: Problem, space: "IntervalSpace") -> State | None:
    """On an adapted mesh the stored fields average over both phases, so nothing else will do."""
    if problem.case.initial.kind != "result":
        return None
    result, row = earlier_result(problem, at_snapshot=None)
    cuts = result.fields.get("mesh_cells")
    adapted = cuts is not None and (cuts[row].max() > 1 or result.summary["remeshes"] > 0)

    def fits(result: StoredResult, state: State) -> bool:
        if adapted:
            inside = np.isin(np.rint(problem.vertices * problem.springs), state["edges"]).all()
            return _is_coarse(problem) and bool(inside)
        nodes = space.grid.nodes
        return result.nodes.shape == nodes.shape and np.allclose(result.nodes, nodes)

    state = own_state(problem, GAUSSIAN_LOSS, fits, at_snapshot=None if adapted else "covariance")
    if adapted and state is None:
        raise InputError(
            f"initial.folder: {result.folder} adapted its mesh, so it must be finished and keep "
            f"its checkpoint, and springs, the base mesh and the device's parts must stay as they "
            f"were"
        )
    return state


def _start(
    problem: Problem, system: "SpringChain", space: "IntervalSpace"
) -> tuple["IntervalSpace", "Start"]:
    """The mesh to start on, and μ and Σ there."""
    from stiv_continuum.fem.start import Start

    initial = problem.case.initial
    if state := resumed_state(problem) or _own_state(problem, space):
        mean, covariance = state["mean"][0].copy(), state["covariance"]
        if mean.size != space.operators.mass.size or _edges_differ(problem, state):
            space = space.with_vertices(state["edges"] / problem.springs)
        start = Start(mean, lambda rows: covariance[rows.start : rows.stop])
        if problem.resumed_from:
            return space, start._replace(keeps_mesh=True)
        mean[-1] = system.boundary(system.loading(0.0))[0]
        return space, start
    start = _start_on(problem, system, space)
    given = [getattr(initial, key, None) for key in ("mean", "covariance")]
    if initial.kind == "result" or any(isinstance(each, str | list) for each in given):
        return space, start  # values on the base mesh
    return space, start._replace(on=partial(_start_on, problem, system), profile=given[0])


def _start_on(problem: Problem, system: "SpringChain", space: "IntervalSpace") -> "Start":
    """What is not given is taken from the equilibrium."""
    from stiv_continuum.fem.start import AtRest, Start

    case, control = problem.case, system.loading(0.0)
    setting = getattr(case.initial, "noise_length", None)
    noise_length = _length(problem, case.bath.noise_length if setting is None else setting)
    free, covariance = given_state(problem, system, space.grid.nodes)
    if free is not None:
        mean = np.r_[0.0, free, system.boundary(control)[0]]
    elif covariance is not None and system.plain and not system.terms.substrate:
        mean = control * space.grid.nodes
    else:
        mean, rows, *_ = AtRest(space, system, noise_length).start(getattr(case.initial, "well", 0))
    if covariance is not None:
        return Start(mean, lambda block: covariance[block.start : block.stop])
    if free is None:
        return Start(mean, rows)
    return Start(mean, AtRest(space, system, noise_length).covariance_around(mean))
