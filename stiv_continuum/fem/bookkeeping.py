"""What happens between the two halves of a step, and after it."""

import math

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.fronts.wall_kernels import Walls, advance_walls
from stiv_continuum.fem.arrays import Ledger, Stages
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.space import Operators
from stiv_continuum.fem.stages import held_variance, strain_at
from stiv_continuum.stepping.scheme import QUADRATURE, column, integral

LONG_STEP = 0.1  # in units of the time that κ alone would take to relax a point
LEAP = 20.0  # relaxation times of a point
SLOPE_GAIN = 0.5  # 1 would follow f′ at once, but is unstable when steps vary


@kernel
def average_stiffness(stiffness: Array, out: Array) -> None:
    """Average the three stages over the step."""
    for q in range(out.size):
        out[q] = 0.0
        for stage in range(3):
            out[q] += QUADRATURE[stage] * stiffness[stage, q]


@inlined
def trace_weight(material: Material, ledger: Ledger, trace: float) -> float:
    """One over the error in the trace of Σ that is tolerated."""
    scale = trace + 1e-2 * ledger.totals.largest_trace + material.tolerances.floor
    return 1 / (scale * material.tolerances.variance)


@inlined
def trace_bend(ledger: Ledger, trace: float, step: float) -> float:
    """Its departure from a straight line. That stands for Σ's long waves, which E hardly sees."""
    return trace - ledger.totals.last_trace - step * ledger.totals.trace_rate


@kernel
def defect(operators: Operators, material: Material, s: Stages, moments: Array) -> float:
    """How far Σ's own E is from the one that μ was stepped with, in units of the tolerance."""
    size = 0.0
    for q in range(moments.size - 1):
        gap = (moments[q] - held_variance(material, s, 2, q)) * s.variance_weight[q]
        size += operators.weights[q] * gap**4
    return math.sqrt(math.sqrt(size))


@kernel
def leaps(operators: Operators, material: Material, s: Stages, ledger: Ledger, step: float) -> bool:
    """Whether a long step takes a cell over its barrier, which no stage would then have felt."""
    degree = len(operators.taps)
    for cell in range(material.barriers.size):
        q, before = degree * cell, ledger.levels.level[cell]
        width = operators.nodes[q + degree] - operators.nodes[q]
        after = (s.mean[2, q + degree] - s.mean[2, q]) / width - material.barriers[cell]
        if (
            before * after < 0
            and (after - before) ** 2 > s.variance[2, q] + material.stride[q] ** 2
        ):
            stiffness = max(s.stiffness[0, q], s.stiffness[2, q])
            if step * operators.relaxation[q] * stiffness > LEAP * material.drag:
                return True
    return False


@kernel
def _integrate_work_and_heat(
    operators: Operators, material: Material, s: Stages, ledger: Ledger, moments: Array, step: float
) -> None:
    """dW = force dλ, and dQ = η∫μ′² dt − ½∫⟨u″⟩ dE: neither is taken from the other."""
    work = integral((s.force[0], s.force[1], s.force[2]), column(s.mean, -1 - material.held))
    heat = 0.0
    for stage in range(3):
        weight, squares = step * QUADRATURE[stage], 0.0
        for i in range(1, operators.mass.size - 1):
            squares += operators.mass[i] * s.velocity[stage, i] ** 2
        at_end = material.end_drag * s.velocity[stage, -1] ** 2
        work += weight * at_end
        heat += weight * (at_end + material.drag * squares)
    ledger.totals.viscous_loss += heat
    viscous = heat
    for q in range(operators.weights.size):
        start, inner, end = column(s.variance, q)
        if min(start, inner, end) > material.tolerances.floor:
            variance = start, inner, moments[q] + (end - held_variance(material, s, 2, q))
            heat -= 0.5 * operators.weights[q] * integral(column(s.stiffness, q), variance)
        ledger.previous_stiffness[q] = s.stiffness[0, q]
    ledger.totals.work += work
    ledger.totals.heat += heat
    ledger.last_step.duration, ledger.last_step.thermal_heat = step, heat - viscous


@kernel
def _recalibrate(
    operators: Operators, material: Material, s: Stages, moments: Array, step: float
) -> None:
    """Take E from Σ, and correct the supply f by what would have predicted it."""
    inverse, mobility = 1 / step, 1 / material.drag
    for q in range(operators.weights.size):
        held = held_variance(material, s, 2, q)
        defect = moments[q] - held
        decay = operators.relaxation[q] * max(s.stiffness[2, q] + s.support[q], 0.0) * mobility
        missing = defect * (inverse + decay)
        s.supply[q] += step * s.supply_slope[q] + missing
        s.supply_slope[q] += SLOPE_GAIN * missing * inverse
        s.variance_rate[0, q] = s.variance_rate[2, q] + defect * inverse
        s.variance[0, q] = moments[q] + (s.variance[2, q] - held)
        s.stiffness[0, q] = s.stiffness[2, q]
    for i in range(operators.mass.size):
        s.mean[0, i], s.velocity[0, i] = s.mean[2, i], s.velocity[2, i]
    s.force[0] = s.force[2]


@kernel
def _find_support(
    operators: Operators, material: Material, s: Stages, moments: Array, step: float
) -> None:
    """Set κ from all other points in series, and move f and f′ so that H′ and H″ stay as they are.

    Where many points are equally soft, one softens as another stiffens, and the series holds it
    more firmly. κ is raised to match that, as a stand-in may be more stable than Σ, but not less.
    """
    compliance, mobility = 0.0, 1 / material.drag
    for q in range(operators.weights.size):
        compliance += operators.weights[q] / (s.stiffness[0, q] + material.bond_support[q])
    for q in range(operators.weights.size):
        weight, rate = operators.weights[q], operators.relaxation[q] * mobility
        stiffness = s.stiffness[0, q] + material.bond_support[q]
        support = weight / (compliance - weight / stiffness)
        share = weight / (stiffness * compliance)
        if 0 < share < 0.5:
            support *= min((1 - share) / (1 - 2 * share), 2.0)
        if not LONG_STEP < step * rate * support < math.inf:
            support = 0.0
        support += material.bond_support[q]
        s.supply[q] += rate * (support - s.support[q]) * moments[q]
        s.supply_slope[q] += rate * (support - s.support[q]) * s.variance_rate[0, q]
        s.support[q] = support


@kernel
def take_stock(
    operators: Operators, material: Material, s: Stages, ledger: Ledger, trace: float, time: float
) -> None:
    """Derive the error weights, the tracker's level and the health figures from the state."""
    totals, degree = ledger.totals, len(operators.taps)
    totals.last_trace, totals.largest_trace = trace, max(totals.largest_trace, trace)
    typical, least, softest = 0.0, math.inf, math.inf
    for q in range(degree * material.barriers.size):
        typical += operators.weights[q] * abs(s.variance[0, q])
        least, softest = min(least, s.variance[0, q]), min(softest, s.stiffness[0, q])
    negligible = 1e-2 * typical + material.tolerances.floor / material.tolerances.variance
    for q in range(material.thermal_points):
        scale = abs(s.variance[0, q]) + negligible
        s.variance_weight[q] = 1 / (material.tolerances.variance * scale)
    totals.least_variance = min(totals.least_variance, least)
    if softest < 0 and math.isnan(totals.first_negative):
        totals.first_negative = time
    if least < material.tolerances.floor and math.isnan(totals.first_floor):
        totals.first_floor = time
    level, rate, stress = ledger.levels
    for cell in range(level.size):
        left, right = degree * cell, degree * (cell + 1)
        inverse = 1 / (operators.nodes[right] - operators.nodes[left])
        level[cell] = (s.mean[0, right] - s.mean[0, left]) * inverse - material.barriers[cell]
        rate[cell] = (s.velocity[0, right] - s.velocity[0, left]) * inverse
        stress[cell] = 0.0
        for q in range(left, right):
            stress[cell] += operators.weights[q] * inverse * s.tension[q]


@kernel
def log_walls(
    operators: Operators,
    material: Material,
    s: Stages,
    ledger: Ledger,
    walls: Walls | None,
    time: float,
) -> None:
    """Show the state to the log of the wide walls, if there is one."""
    if walls is None or not walls.points.size:
        return
    now = ledger.point_levels
    for q in range(walls.points.size):
        barrier = material.barriers[q // len(operators.taps)]
        now.level[q] = strain_at(operators, s.mean[0], q) - barrier
        now.rate[q], now.stress[q] = strain_at(operators, s.velocity[0], q), s.tension[q]
    advance_walls(walls, now, time)


@kernel
def book(
    operators: Operators,
    material: Material,
    s: Stages,
    ledger: Ledger,
    moments: Array,
    step: float,
    time: float,
) -> None:
    """Accept the step that ends at `time`."""
    _integrate_work_and_heat(operators, material, s, ledger, moments, step)
    _recalibrate(operators, material, s, moments, step)
    _find_support(operators, material, s, moments, step)
    ledger.totals.trace_rate = (moments[-1] - ledger.totals.last_trace) / step
    take_stock(operators, material, s, ledger, moments[-1], time)
