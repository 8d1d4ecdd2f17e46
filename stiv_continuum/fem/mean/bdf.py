"""One step of the mean by the backward differentiation formula (BDF) of order 3, 4 or 5.

It solves a single stage, of the same form as those of TR-BDF2, at the step's end. The inner stage
is then read off the polynomial, so work, heat and Σ are stepped in the same way after either.

H needs no source here. It is extrapolated, as is w, and `local_variance` gives only
its stiff response to the w that is found.
"""

import math

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.mean.equation import filter_error, find_strains
from stiv_continuum.fem.mean.history import HIGHEST_DEGREE, ONE_STEP, History
from stiv_continuum.fem.mean.stages import Stages
from stiv_continuum.fem.space.interval import Operators, site_value
from stiv_continuum.stepping.multistep import (
    HIGHEST_ORDER,
    combine,
    weigh,
    weigh_derivative,
    weigh_slope,
)
from stiv_continuum.stepping.scheme import INNER

# These four turn estimates for one step into the errors of a run, in which a nucleation magnifies
# what came before it. `python -m benchmarks smooth-survey` checks them on random pulls.
MEAN_GROWTH, DEFECT_GROWTH = 3.0, 2.0
SHORT_WAVES, LONG_WAVES = 0.08, 0.1
LOOSE_VARIANCE, LEAST_DEFECT_SHARE = 2e-3, 0.1  # see `defect_weight`
MOST_SWINGS = 6  # one change of the step sets off four
FAINTEST_SWING = 0.15  # of the tolerance
LOWERED_STEPS = 100  # after which a higher degree is tried again
ONE_STEP_ERROR = 0.0404  # TR-BDF2's local error, over Δt³y‴
ONE_STEP_COST = 1.3  # of a step with two stages, over one with a single stage


@inlined
def defect_weight(material: Material) -> float:
    """How much the gap between the extrapolated H and Σ's own counts.

    It falls as Δt⁴, and Σ's own error as Δt². So at a tight tolerance the gap is only the jitter
    of that error from step to step, and to heed it would make the steps jitter more.
    """
    share = math.sqrt(material.tolerances.variance / LOOSE_VARIANCE)
    return DEFECT_GROWTH * min(max(share, LEAST_DEFECT_SHARE), 1.0)


@kernel
def begin_stage(operators: Operators, material: Material, s: Stages, history: History) -> float:
    """Set up y = known + span·y′(y) with a first guess, and return the span."""
    past, order = history.past, int(history.plan.order)
    guess, resolved = history.at_nodes, history.at_points
    weigh(past, 1, order + 1, 0.0)
    combine(past, history.mean, 1.0, guess)
    weigh(past, 1, int(history.plan.degree) + 1, 0.0)
    combine(past, history.moments, 1.0, resolved)
    combine(past, history.variance, 1.0, s.variance[2])
    combine(past, history.stiffness, 1.0, s.stiffness[2])
    weigh_slope(past, order, 0.0)
    span = 1 / past.weights[0]
    past.weights[0] = 0.0
    for j in range(1, order + 1):
        past.weights[j] *= -span
    combine(past, history.mean, 1.0, s.known_mean)
    mismatch = s.mean[2, -1] - guess[-1]
    for i in range(1, guess.size - 1):
        s.known_mean[i] += span * s.drive[2, i]
        s.mean[2, i] = guess[i] + mismatch * operators.nodes[i]
    scale = span / material.drag
    for q in range(operators.weights.size):
        decay = scale * operators.relaxation[q] * (s.stiffness[2, q] + s.effective_stiffness[q])
        s.known_variance[q] = resolved[q] * (1 + decay)
        s.variance[2, q] = min(max(s.variance[2, q], 0.5 * s.variance[0, q]), 2 * s.variance[0, q])
    find_strains(operators, s, 2)
    return span


@kernel
def note_end(s: Stages, history: History) -> None:
    """Make the step's end point 0, all but its moments."""
    row = history.past.rows[0]
    for i in range(history.at_nodes.size):
        history.mean[row, i] = s.mean[2, i]
    for q in range(s.effective_stiffness.size):
        history.variance[row, q], history.stiffness[row, q] = s.variance[2, q], s.stiffness[2, q]
    history.force[row, 0] = s.force[2]


@kernel
def fill_inner_stage(s: Stages, history: History, step: float) -> None:
    """From the polynomials that end at point 0. The last node keeps what was prescribed."""
    past, order, time = history.past, int(history.plan.order), (INNER - 1) * step
    weigh(past, 0, order, time)
    combine(past, history.mean, 1.0, s.mean[1, :-1])
    combine(past, history.variance, 1.0, s.variance[1])
    combine(past, history.stiffness, 1.0, s.stiffness[1])
    combine(past, history.force, 1.0, s.force[1:2])
    weigh_slope(past, order, time)
    combine(past, history.mean, 0.0, s.velocity[1, :-1])


@kernel
def _strain_norm(operators: Operators, material: Material, nodal: Array) -> float:
    """In L⁴, and in units of the tolerance."""
    size, weight = 0.0, 1 / material.tolerances.strain
    for q in range(operators.weights.size):
        size += operators.weights[q] * (site_value(operators, nodal, q) * weight) ** 4
    return math.sqrt(math.sqrt(size))


@kernel
def local_error(operators: Operators, material: Material, s: Stages, history: History) -> float:
    """The error that the step adds to μ, filtered by the factored Jacobian."""
    past, order, error = history.past, int(history.plan.order), s.scratch
    weigh(past, 1, order + 1, 0.0)
    past.weights[0] = -1.0
    combine(past, history.mean, 0.0, error)
    share = past.times[1] / past.times[order + 1]
    for i in range(1, error.size - 1):
        error[i] = share * (error[i] - error[-1] * operators.nodes[i])
    filter_error(operators, s)
    return MEAN_GROWTH * _strain_norm(operators, material, s.correction)


@kernel
def _moments_derivative(
    operators: Operators, s: Stages, history: History, trace_weight: float, order: int
) -> float:
    """The size of that derivative of H and the trace, over a step, in units of the tolerance."""
    change = history.at_points
    weigh_derivative(history.past, order)
    combine(history.past, history.moments, 0.0, change)
    size = (change[-1] * trace_weight) ** 4
    for q in range(operators.weights.size):
        size += operators.weights[q] * (change[q] * s.variance_weight[q]) ** 4
    return math.sqrt(math.sqrt(size))


@kernel
def covariance_error(
    operators: Operators, s: Stages, history: History, trace_weight: float
) -> float:
    """That of Σ's own step, once its moments are point 0.

    Waves that relax within a step are off by a share of H's second derivative, as the Hessians at
    a moving wall do not commute. The longer ones go by the third.
    """
    short = SHORT_WAVES * _moments_derivative(operators, s, history, 0.0, 2)
    return short + LONG_WAVES * _moments_derivative(operators, s, history, trace_weight, 3)


@inlined
def _reach(error: float, power: float) -> float:
    """The factor of the step that brings an error of this power of it to the tolerance."""
    return max(error, 1e-30) ** (-1 / power)


@kernel
def _mean_reach(
    operators: Operators, material: Material, history: History, order: int, constant: float
) -> float:
    """The longest step that μ allows at that order, over the last one."""
    weigh_derivative(history.past, order + 1)
    combine(history.past, history.mean, 0.0, history.at_nodes)
    error = constant * _strain_norm(operators, material, history.at_nodes)
    return _reach(error, order + 1.0)


@kernel
def best_order(
    operators: Operators, material: Material, s: Stages, history: History
) -> tuple[int, float]:
    """The order that would go farthest for its cost, and its longest step over the last one."""
    best, reach = ONE_STEP, 0.0
    for order in range(ONE_STEP + 1, min(history.past.known.count - 1, HIGHEST_ORDER) + 1):
        own = _mean_reach(operators, material, history, order, MEAN_GROWTH / (order + 1))
        if own > reach:
            best, reach = order, own
    if best == ONE_STEP:
        return ONE_STEP, math.inf
    bend = _moments_derivative(operators, s, history, 0.0, 2)
    defect = defect_weight(material) * _moments_derivative(
        operators, s, history, 0.0, int(history.plan.degree) + 1
    )
    own = covariance_error(operators, s, history, 0.0)
    reach = min(reach, _reach(defect, history.plan.degree + 1), _reach(own, 2.5))
    one_step = _mean_reach(operators, material, history, ONE_STEP, ONE_STEP_ERROR)
    if min(one_step, _reach(bend, 2.0)) > ONE_STEP_COST * reach:
        return ONE_STEP, math.inf
    return best, reach


@kernel
def watch_swings(operators: Operators, material: Material, s: Stages, history: History) -> None:
    """After a step, lower the degree of H's extrapolation if its error swings from step to step.

    An error in H changes w, and so the next H. In a hot chain that feedback is strong, and a cubic
    magnifies it 15 times. It would then grow at any length of the step.
    """
    plan, weight = history.plan, defect_weight(material)
    overlap = size = size_before = 0.0
    for q in range(operators.weights.size):
        defect = weight * (s.variance[0, q] - s.variance[2, q]) * s.variance_weight[q]
        overlap += operators.weights[q] * defect * history.defect[q]
        size += operators.weights[q] * defect**2
        size_before += operators.weights[q] * history.defect[q] ** 2
        history.defect[q] = defect
    if size > FAINTEST_SWING**2 and overlap < 0.5 * math.sqrt(size * size_before):
        plan.swings += 1
    else:
        plan.swings = max(plan.swings - 1, 0)
    plan.degree_age += 1
    if plan.swings >= MOST_SWINGS:
        plan.degree, plan.degree_age, plan.swings = max(plan.degree - 1, 1), 0, 0
    elif plan.degree_age >= LOWERED_STEPS:
        plan.degree, plan.degree_age = min(plan.degree + 1, HIGHEST_DEGREE), 0


@kernel
def hand_over(
    operators: Operators, material: Material, s: Stages, history: History, step: float
) -> None:
    """Set H′ and the source after a step, so that TR-BDF2 could take the next."""
    past, rate = history.past, s.variance_rate[0]
    weigh_slope(past, int(history.plan.order), 0.0)
    combine(past, history.moments, 0.0, rate)
    resolved, before = history.moments[past.rows[0]], history.stiffness[past.rows[1]]
    mobility, inverse = 1 / material.drag, 1 / step
    for q in range(rate.size):
        relaxation, stiffness = operators.relaxation[q] * mobility, s.stiffness[0, q]
        decay = relaxation * (stiffness + s.effective_stiffness[q])
        s.source[q] = rate[q] + decay * resolved[q]
        s.source_slope[q] = (
            decay * rate[q] + relaxation * resolved[q] * (stiffness - before[q]) * inverse
        )
