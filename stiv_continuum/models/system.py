"""The physical system that a case describes."""

from discrete_ref.errors import InputError
from discrete_ref.potentials.analytic import Biquadratic, Polynomial
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem


def given_system(problem: Problem) -> SpringChain:
    """The chain in the case's units."""
    case, bath = problem.case, problem.case.bath
    springs = problem.cells if case.units == "spring" else 1
    return SpringChain(
        _potential(problem), problem.loading, springs=springs, drag=bath.drag, beta=bath.beta
    )


def _potential(problem: Problem) -> Potential:
    given = problem.case.potential
    try:
        if given.kind == "biquadratic":
            return Biquadratic(given.k1, given.l1, given.k2, given.l2)
        if given.kind == "polynomial":
            return Polynomial(given.coefficients, given.barrier)
        from discrete_ref.potentials.tabulated import Tabulated

        assert problem.potential_table is not None
        rows, quantity = problem.potential_table
        values = {quantity: rows[:, 1]}
        return Tabulated(rows[:, 0], **values, knots=given.knots, barrier=given.barrier)
    except InputError as error:
        raise InputError(f"{getattr(given, 'file', None) or 'potential'}: {error}") from None
