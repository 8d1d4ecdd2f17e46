"""A TR-BDF2 step of the whole chain, by Newton's method on the cells' driving tensions g.

The elements are the cells, and then the device's links. For given g each responds on its own. That
makes it a spring of stiffness ∂m/∂ε = 1/χ − 1/Dτ, with χ = ∂ε/∂g over a stage of duration τ, and
the nodes between them move by one tridiagonal solve. A link is in equilibrium at its tension.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.isotension import kernels as isotension
from discrete_ref.lanes import LANES
from stiv_continuum.density import cells as fokker_planck
from stiv_continuum.density.cells import (
    CHANGE,
    COMPLIANCE,
    DISTANCE,
    DRIVE,
    FRACTION,
    KNOWN_MEAN,
    MEAN,
    MOBILITY,
    NEGATIVE,
    SWITCHING,
    Cells,
)
from stiv_continuum.stepping.scheme import ERROR, GAMMA, INNER, OUTER, QUADRATURE, column, integral

WORK, VISCOUS_LOSS, TAKEN_UP, CONTRAST, MOST_NEGATIVE = range(5)
KNOWN, GROWTH, YIELD, STIFFNESS, CARRY, MOVE = range(6)
NEWTON_ITERATIONS, NEWTON_TOLERANCE = 10, 0.02


class Line(NamedTuple):
    """The elements in series. Where there are three rows, they are the stages."""

    cells: int
    counts: Array
    """The springs in each element."""
    drags: Array
    """Of each node. The last is the share of the last cell's masses that moves with a held end."""
    links: isotension.Laws
    held: bool
    """Whether the last element's tension is prescribed, and not the last node's position."""
    width: float
    """The distance between the phases."""
    tolerance: float
    strain: Array
    rate: Array
    drive: Array
    tension: Array
    velocity: Array
    """Of each node."""
    control: Array
    scratch: Array
    """KNOWN … MOVE"""
    moments: Array
    level: Array
    """Φ − ½ in each cell, and its rate."""
    totals: Array
    """WORK … MOST_NEGATIVE. TAKEN_UP is Σ∫m dε: the energy stored, and the heat of the springs."""

    @classmethod
    def allocate(
        cls, cells: int, counts: Array, drags: Array, links: isotension.Laws, *constants: float
    ) -> "Line":
        """At rest. The `constants` are `held`, `width` and `tolerance`."""
        n, (held, width, tolerance) = counts.size, constants
        shapes = [*[(3, n)] * 4, (3, n + 1), 3, (6, n + 1), 5, (2, cells), 5]
        arrays = (np.zeros(cast(Any, shape)) for shape in shapes)
        return cls(cells, counts, drags, links, bool(held), width, tolerance, *arrays)


@inlined
def _number(c: Cells, row: int, cell: int) -> float:
    return c.numbers[row, cell // LANES, cell % LANES]


@inlined
def _set_number(line: Line, c: Cells, row: int, values: Array) -> None:
    for cell in range(c.numbers.shape[1] * LANES):
        c.numbers[row, cell // LANES, cell % LANES] = values[min(cell, line.cells - 1)]


@inlined
def _linearise(line: Line, c: Cells, stage: int, duration: float) -> None:
    """Each element's GROWTH from its KNOWN strain, its tension, its YIELD χ and its STIFFNESS."""
    s, drive, tension = line.scratch, line.drive[stage], line.tension[stage]
    _set_number(line, c, DRIVE, drive)
    fokker_planck.respond(c, stage, duration)
    for e in range(line.counts.size):
        if e < line.cells:
            friction = 1 / (_number(c, MOBILITY, e) * duration)
            s[GROWTH, e], s[YIELD, e] = _number(c, MEAN, e) - s[KNOWN, e], _number(c, COMPLIANCE, e)
            tension[e], s[STIFFNESS, e] = (
                drive[e] - friction * s[GROWTH, e],
                1 / s[YIELD, e] - friction,
            )
        elif line.held and e == line.counts.size - 1:
            tension[e], s[STIFFNESS, e], s[GROWTH, e], s[YIELD, e] = (
                line.control[stage],
                0,
                0,
                math.inf,
            )
        else:
            law = line.links.counts.size - (line.counts.size - line.held - e)
            isotension.moments(line.links, law, drive[e], line.moments)
            s[GROWTH, e] = line.moments[isotension.STRAIN] - s[KNOWN, e]
            s[YIELD, e] = c.beta * line.moments[isotension.VARIANCE]
            tension[e], s[STIFFNESS, e] = drive[e], 1 / s[YIELD, e]


@inlined
def _move_nodes(line: Line, stage: int, duration: float) -> None:
    """Solve γ·MOVE/τ = the net force, with the linearised elements."""
    s, tension, n = line.scratch, line.tension[stage], line.counts.size
    s[MOVE, 0], s[CARRY, 0], s[MOVE, n] = 0.0, 0.0, 0.0 if line.held else line.control[stage]
    for e in range(0 if line.held else n):
        s[MOVE, n] -= line.counts[e] * s[KNOWN, e]
    for i in range(1, n):
        behind, ahead = s[STIFFNESS, i - 1] / line.counts[i - 1], s[STIFFNESS, i] / line.counts[i]
        force = tension[i] - s[STIFFNESS, i] * s[GROWTH, i]
        force -= tension[i - 1] - s[STIFFNESS, i - 1] * s[GROWTH, i - 1]
        inverse = 1 / (line.drags[i] / duration + ahead + behind * (1 - s[CARRY, i - 1]))
        s[CARRY, i], s[MOVE, i] = ahead * inverse, (force + behind * s[MOVE, i - 1]) * inverse
    for i in range(n - 1, 0, -1):
        s[MOVE, i] += s[CARRY, i] * s[MOVE, i + 1]


@kernel
def solve_stage(
    line: Line, c: Cells, stage: int, duration: float, first: float, second: float
) -> bool:
    """Solve y = y₀ + first·y₀′ + second·(y′ in the stage before) + duration·y′, from `drive`."""
    s, n, drive = line.scratch, line.counts.size, line.drive[stage]
    fokker_planck.collect_known(c, stage, first, second)
    for e in range(n):
        known = line.strain[0, e] + first * line.rate[0, e] + second * line.rate[stage - 1, e]
        s[KNOWN, e] = _number(c, KNOWN_MEAN, e) if e < line.cells else known
    for _ in range(NEWTON_ITERATIONS):
        _linearise(line, c, stage, duration)
        _move_nodes(line, stage, duration)
        size = 0.0
        for e in range(n):
            growth = (s[MOVE, e + 1] - s[MOVE, e]) / line.counts[e]
            correction = growth - s[GROWTH, e]
            line.strain[stage, e], line.rate[stage, e] = s[KNOWN, e] + growth, growth / duration
            line.tension[stage, e] += s[STIFFNESS, e] * correction
            s[CARRY, e] = change = correction / s[YIELD, e]
            drive[e] += change
            # What the linear update leaves out: the response changes over a tension of kT/width.
            curved = min(1.0, c.beta * line.width * abs(change))
            size = max(size, abs(correction) * curved if s[YIELD, e] > 0 else math.inf)
            if not math.isfinite(change):
                return False
        if size < NEWTON_TOLERANCE * line.tolerance * line.width:
            _set_number(line, c, CHANGE, s[CARRY])
            fokker_planck.finish_stage(c, stage, duration)
            for i in range(n + 1):
                line.velocity[stage, i] = s[MOVE, i] / duration
            return True
    return False


@inlined
def _force(line: Line, stage: int) -> float:
    return line.tension[stage, -1] + line.drags[-1] * line.velocity[stage, -1]


@inlined
def _tip(line: Line, stage: int) -> float:
    """The position that the device's force works on."""
    return -line.strain[stage, -1] if line.held else line.control[stage]


@kernel
def attempt(line: Line, c: Cells, step: float, inner: float, end: float) -> float:
    """Solve both stages for these values of the loading. Return the error, or ∞ on failure."""
    line.control[1], line.control[2] = inner, end
    for e in range(line.counts.size):
        line.drive[1, e] = line.drive[0, e]
    if not solve_stage(line, c, 1, GAMMA * step, GAMMA * step, 0.0):
        return math.inf
    for e in range(line.counts.size):
        line.drive[2, e] = line.drive[0, e] + (line.drive[1, e] - line.drive[0, e]) / INNER
    if not solve_stage(line, c, 2, GAMMA * step, OUTER * step, OUTER * step):
        return math.inf
    fokker_planck.estimate_errors(c, step)
    size, springs, negative = 0.0, 0.0, 0.0
    for e in range(line.cells):
        size += line.counts[e] * (_number(c, DISTANCE, e) / line.width) ** 4
        springs, negative = springs + line.counts[e], max(negative, _number(c, NEGATIVE, e))
    # In a slow pull the densities follow the loading exactly, and only the work limits the step.
    bend, travel = 0.0, _tip(line, 2) - _tip(line, 0)
    for stage in range(3):
        bend += ERROR[stage] * (_force(line, stage) * travel)
    energy = springs / c.beta + line.totals[VISCOUS_LOSS]
    return max((size / springs) ** 0.25, negative, abs(bend) / energy) / line.tolerance


@kernel
def accept(line: Line, c: Cells, step: float) -> None:
    """Add the step to the totals, and make its end the state."""
    totals, forces = line.totals, (_force(line, 0), _force(line, 1), _force(line, 2))
    totals[WORK] += integral(forces, (_tip(line, 0), _tip(line, 1), _tip(line, 2)))
    for e in range(line.counts.size - line.held):
        totals[TAKEN_UP] += line.counts[e] * integral(
            column(line.tension, e), column(line.strain, e)
        )
    for stage in range(3):
        for i in range(line.drags.size):
            loss = line.drags[i] * line.velocity[stage, i] ** 2
            totals[VISCOUS_LOSS] += step * QUADRATURE[stage] * loss
    for e in range(line.cells):
        totals[MOST_NEGATIVE] = max(totals[MOST_NEGATIVE], _number(c, NEGATIVE, e))
    for e in range(line.counts.size):
        line.strain[0, e] = line.strain[2, e]
    line.control[0] = line.control[2]
    adopt_rates(line, 2)
    survey(line, c, 2)


@kernel
def adopt_rates(line: Line, stage: int) -> None:
    """Start the next step with the rates and the tensions of `stage`."""
    for e in range(line.counts.size):
        line.rate[0, e], line.drive[0, e] = line.rate[stage, e], line.drive[stage, e]
        line.tension[0, e], line.velocity[0, e + 1] = (
            line.tension[stage, e],
            line.velocity[stage, e + 1],
        )


@kernel
def survey(line: Line, c: Cells, stage: int) -> None:
    """Make the densities of `stage` the state, and find the level for the front tracker."""
    fokker_planck.adopt(c, stage)
    low, high = math.inf, -math.inf
    for e in range(line.cells):
        line.level[0, e], line.level[1, e] = _number(c, FRACTION, e) - 0.5, _number(c, SWITCHING, e)
        low, high = min(low, line.level[0, e]), max(high, line.level[0, e])
    line.totals[CONTRAST] = max(line.totals[CONTRAST], high - low)


@kernel
def at_edge(c: Cells, point: int) -> float:
    """The most probability that the step's end has at this point."""
    most = 0.0
    for block in range(c.rise.shape[0]):
        for lane in range(LANES):
            most = max(most, abs(c.probability[2, block, point, lane]))
    return most
