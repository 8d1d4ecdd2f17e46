"""Euler–Maruyama steps with a user's terms: R dx = −∇e dt + noise.

Each mass and each dashpot has a noise of its own, so that the noise has the covariance 2θR dt, and
the work on a path includes the noise of the dashpot that is pulled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined, kernel
from discrete_ref.langevin.forces import end_dashpot, friction_factor
from discrete_ref.langevin.kernels import Springs, whole_tension
from discrete_ref.langevin.normals import Words, fill_normals
from discrete_ref.langevin.programs import Compiler, Program, add_values, is_empty
from discrete_ref.system import SpringChain

MOST_CONSTANTS = 4_000_000  # in one batch


class Batch(NamedTuple):
    """The constants of some steps."""

    duration: float
    """Of one step."""
    controls: Array
    kicks: Array
    """√(2θΔt) in each step."""
    held: bool
    springs: int
    root_drags: Array
    root_friction: float
    end_dashpot: float
    factor: Array
    """That of R = LLᵀ: a row of 1/L[i, i], and one of L[i + 1, i]."""
    spring_force: Program
    substrate_force: Program
    spring_power: Program
    substrate_power: Program


class Scratch(NamedTuple):
    """Rows of paths."""

    pushes: Array
    """The impulse on each free mass, and then its move."""
    tensions: Array
    """The impulses of the two springs of a mass."""
    normals: Array
    registers: Array


@inlined
def _set_length(nodes: Array, spring: int, out: Array) -> None:
    left, right = nodes[spring], nodes[spring + 1]
    for lane in range(out.size):
        out[lane] = right[lane] - left[lane]


@inlined
def _copy(source: Array, out: Array) -> None:
    for lane in range(out.size):
        out[lane] = source[lane]


@inlined
def _find_tension(
    springs: Springs, batch: Batch, k: int, spring: int, nodes: Array, s: Scratch, out: Array
) -> None:
    """The elastic one, at the start of step k."""
    if batch.held and spring == nodes.shape[0] - 2:
        for lane in range(out.size):
            out[lane] = batch.controls[k]
        return
    whole_tension(springs, spring, nodes, out)
    if spring < batch.springs and not is_empty(batch.spring_force):
        _set_length(nodes, spring, s.registers[0])
        add_values(batch.spring_force, k, spring, 1.0, s.registers, out)


@inlined
def _find_pushes(
    springs: Springs, batch: Batch, k: int, nodes: Array, streams: Words, s: Scratch
) -> None:
    """The last element's tension stays in `s.tensions`, with the noise of its dashpot."""
    duration, kick, masses = batch.duration, batch.kicks[k], nodes.shape[0] - 2
    for i in range(masses + 1):
        behind, ahead = s.tensions[(i - 1) & 1], s.tensions[i & 1]
        _find_tension(springs, batch, k, i, nodes, s, ahead)
        normal = s.normals[i & 1]
        if batch.root_friction:
            fill_normals(streams, s.normals[0], s.normals[1])
            size = batch.root_friction * kick / duration if i < batch.springs else 0.0
            spare = s.normals[(i - 1) & 1]
            for lane in range(ahead.size):
                ahead[lane] += size * spare[lane]
        elif i & 1:
            fill_normals(streams, s.normals[0], s.normals[1])
        if i == 0:
            continue
        push, size = s.pushes[i - 1], batch.root_drags[i - 1] * kick
        for lane in range(push.size):
            push[lane] = duration * (ahead[lane] - behind[lane]) + size * normal[lane]
        if i < batch.springs and not is_empty(batch.substrate_force):
            _copy(nodes[i], s.registers[0])
            add_values(batch.substrate_force, k, i - 1, -duration, s.registers, push)


@inlined
def _move(batch: Batch, pull: float, pushes: Array, nodes: Array) -> None:
    """By R⁻¹ times the pushes, with the last node drawn on by `pull`. The last push is its move."""
    masses, inverse, below = pushes.shape[0], batch.factor[0], batch.factor[1]
    if not batch.root_friction:
        for i in range(masses):
            push, x, mobility = pushes[i], nodes[i + 1], inverse[i] ** 2
            for lane in range(x.size):
                push[lane] *= mobility
                x[lane] += push[lane]
        return
    for i in range(masses):
        push, earlier = pushes[i], pushes[max(i - 1, 0)]
        link = below[i - 1] if i else 0.0
        drawn = batch.end_dashpot * pull if i == masses - 1 else 0.0
        for lane in range(push.size):
            push[lane] = (push[lane] + drawn - link * earlier[lane]) * inverse[i]
    for i in range(masses - 1, -1, -1):
        push, later, x = pushes[i], pushes[min(i + 1, masses - 1)], nodes[i + 1]
        link = below[i] if i < masses - 1 else 0.0
        for lane in range(x.size):
            push[lane] = (push[lane] - link * later[lane]) * inverse[i]
            x[lane] += push[lane]


@inlined
def _add_power(batch: Batch, k: int, nodes: Array, s: Scratch, work: Array) -> None:
    """The work of terms that change, which do so while the masses stand still."""
    if not is_empty(batch.spring_power):
        for spring in range(batch.springs):
            _set_length(nodes, spring, s.registers[0])
            add_values(batch.spring_power, k, spring, batch.duration, s.registers, work)
    if not is_empty(batch.substrate_power):
        for mass in range(1, batch.springs):
            _copy(nodes[mass], s.registers[0])
            add_values(batch.substrate_power, k, mass - 1, batch.duration, s.registers, work)


@inlined
def _pull(springs: Springs, batch: Batch, k: int, nodes: Array, s: Scratch, work: Array) -> None:
    """Take the loading to its next value, and add the work by the trapezoid rule."""
    last, moved = nodes.shape[0] - 2, s.pushes[s.pushes.shape[0] - 1]
    before, after = batch.controls[k], batch.controls[k + 1]
    if batch.held:
        for lane in range(work.size):
            work[lane] += 0.5 * (before + after) * moved[lane]
        return
    earlier, later = s.tensions[last & 1], s.tensions[(last - 1) & 1]
    end, pull = nodes[last + 1], after - before
    for lane in range(end.size):
        end[lane] = after
    _find_tension(springs, batch, k, last, nodes, s, later)
    friction, noise = batch.end_dashpot / batch.duration, s.normals[(last - 1) & 1]
    size = batch.root_friction * batch.kicks[k] / batch.duration if friction else 0.0
    for lane in range(end.size):
        tension = 0.5 * (earlier[lane] + later[lane] + (size * noise[lane] if friction else 0.0))
        work[lane] += pull * (tension + friction * (pull - moved[lane]))


@kernel
def advance_blocks(
    springs: Springs, batch: Batch, nodes: Array, streams: Words, work: Array, s: Scratch
) -> None:
    """Take every block through the batch."""
    for block in range(nodes.shape[0]):
        for k in range(batch.controls.size - 1):
            _find_pushes(springs, batch, k, nodes[block], streams[block], s)
            _move(batch, batch.controls[k + 1] - batch.controls[k], s.pushes, nodes[block])
            _pull(springs, batch, k, nodes[block], s, work[block])
            _add_power(batch, k, nodes[block], s, work[block])


class TermSteps:
    """The steps of `system`.

    Attributes:
        cost: of a step, over that of one without terms.
        most_steps: in one batch.
    """

    def __init__(self, system: SpringChain) -> None:
        self._system, terms, count = system, system.terms, system.springs
        centres, inner = (np.arange(count) + 0.5) / count, np.arange(1, count) / count
        self._forces = [
            Compiler(terms.spring and terms.spring.slope, centres),
            Compiler(terms.substrate and terms.substrate.slope, inner),
        ]
        self._powers = [
            Compiler(terms.spring and terms.spring.rate, centres),
            Compiler(terms.substrate and terms.substrate.rate, inner),
        ]
        compilers, factor = self._forces + self._powers, friction_factor(system)
        self._factor = np.array([1 / factor[0], factor[1]])
        self._registers = 2 + max(len(each.code) for each in compilers)
        self.cost = (2.0 if terms.friction else 1.0) + sum(each.cost for each in compilers)
        self.most_steps = MOST_CONSTANTS / max(sum(c.values_per_step for c in compilers), 1)

    def through(self, times: Array, springs: Springs) -> Callable[[Array, Words, Array], None]:
        """What takes blocks of nodes, with their streams and their work, along equal steps."""
        system, middles = self._system, (times[1:] + times[:-1]) / 2
        duration = (times[-1] - times[0]) / middles.size
        batch = Batch(
            duration,
            system.loading.sample(times),
            np.sqrt(2 * duration / system.beta * system.terms.warmth(middles)),
            system.device.holds_force,
            system.springs,
            np.sqrt(system.drags),
            system.terms.friction**0.5,
            end_dashpot(system),
            self._factor,
            *(each.at(times[:-1]) for each in self._forces),
            *(each.at(middles) for each in self._powers),
        )

        def take_steps(nodes: Array, streams: Words, work: Array) -> None:
            rows = system.masses, 2, 2, self._registers
            scratch = Scratch(*(np.zeros((count, work.shape[1])) for count in rows))
            advance_blocks(springs, batch, nodes, streams, work, scratch)

        return take_steps
