"""The physical system that a case describes."""

from discrete_ref.errors import InputError
from discrete_ref.potentials.analytic import Biquadratic, Polynomial, TwoState
from discrete_ref.potentials.base import Potential
from discrete_ref.pulling.device import Device, WormLike
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem, SpringType


def given_system(problem: Problem) -> SpringChain:
    """The chain in the case's units."""
    case, bath = problem.case, problem.case.bath
    springs = problem.springs if case.units == "spring" else 1
    system = SpringChain(
        [_potential(each) for each in problem.types],
        problem.loading,
        springs=springs,
        drag=bath.drag,
        beta=problem.beta,
        sequence=problem.sequence if len(problem.types) > 1 else None,
        device=_device(problem, problem.springs / springs) if problem.links else None,
        coupling=case.coupling.stiffness,
        terms=problem.terms,
        real_springs=problem.springs if problem.counted or bath.noise_length == "mesh" else None,
    )
    if (well := getattr(case.initial, "well", 0)) > 2 and well not in system.wells:
        raise InputError(f"initial.well is {well}, but no spring has more than {system.wells[-1]}")
    return system


def _device(problem: Problem, springs_per_unit: float) -> Device:
    given, bath = problem.case.device, problem.case.bath
    beta, drag = problem.beta * springs_per_unit, given.drag or bath.drag / springs_per_unit
    linker = WormLike(**given.linker.model_dump(), beta=beta) if given.linker else None
    return Device(given.kind, given.stiffness, drag, linker, beta)


def _potential(spring: SpringType) -> Potential:
    given = spring.potential
    try:
        if given.kind == "biquadratic":
            return Biquadratic(given.k1, given.l1, given.k2, given.l2)
        if given.kind == "polynomial":
            return Polynomial(given.coefficients, given.barrier)
        if given.kind == "two-state":
            return TwoState(**given.model_dump(exclude={"kind"}))
        from discrete_ref.potentials.tabulated import Tabulated

        assert spring.table is not None
        rows, quantity = spring.table
        options = given.model_dump(include={"knots", "barrier", "strain_range"})
        options[quantity] = rows[:, 1]
        return Tabulated(rows[:, 0], **options)
    except InputError as error:
        raise InputError(f"{getattr(given, 'file', None) or spring.key}: {error}") from None
