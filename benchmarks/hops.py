"""What the jump model and the density's recoil cost."""

import statistics
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Finding, aim, seconds, simulation
from discrete_ref import (
    JumpEnsemble,
    LangevinEnsemble,
    PiecewiseLinear,
    Ramp,
    SpringChain,
    TwoState,
)

WELLS = TwoState(0, 30, 2, 30, transition_force=3, barrier_height=7)
PATHS, END, COARSE_STEP = 1000, 4e5, 0.04 / 30  # the coarse step biases the work by a few per cent


def against_langevin() -> Iterator[Finding]:
    """Eight springs at a set length, on one thread.

    Langevin's steps all cost the same, so a thousandth of them is timed.
    """
    cycle = PiecewiseLinear([0, END / 2, END], [-0.8, 20, -0.8])
    system = SpringChain(WELLS, cycle, springs=8, drag=1, beta=1)
    JumpEnsemble(system, END, paths=2).advance_to(1.0)
    ours = seconds(lambda: JumpEnsemble(system, END, paths=PATHS, threads=1).advance_to(END))
    ensemble = LangevinEnsemble(system, END, paths=PATHS, threads=1)
    ensemble.advance_to(1.0)
    theirs = 1e3 * seconds(lambda: ensemble.advance_to(1.0 + END / 1e3))
    measured = f"{theirs / ours:.0f}× ({ours:.3g} s against {theirs:.3g} s); "
    measured += f"{theirs / ours * ensemble.step / COARSE_STEP:.0f}× against a coarse step"
    yield aim(
        "jumps against Langevin, both at their defaults", measured, "≥ 1,000×", theirs >= 1e3 * ours
    )


def cost_of_a_hop() -> Iterator[Finding]:
    """A slow ramp through the transition, with about two million hops for each length."""
    for name, coupling in (("uncoupled", 0.0), ("coupled", 1.0)):
        costs = []
        for springs in (100, 1000, 10_000, 100_000):
            end = 1e9 / springs
            ramp = Ramp(0.8 * springs, 0.6 * springs / end)
            system = SpringChain(WELLS, ramp, springs=springs, drag=1, beta=1, coupling=coupling)
            ensemble = JumpEnsemble(system, end, paths=2, threads=1, vertices=[0, 0.5, 1])
            ensemble.advance_to(end / 100)
            before = ensemble.steps
            costs.append(seconds(lambda: ensemble.advance_to(end)) / (ensemble.steps - before))  # noqa: B023
        spread = max(costs) / min(costs)
        measured = f"{spread:.2f}× ({', '.join(f'{1e6 * cost:.2g}' for cost in costs)} µs)"
        yield aim(f"a hop, 100 to 100,000 springs, {name}", measured, "≤ 3×", spread <= 3)


def recoil() -> Iterator[Finding]:
    """Set-up and steps, of the quartic cycle and of a pull in a trap."""
    for name, end in (("slow-cycle", 131_072.0), ("tweezers", 4.0)):

        def timed(changes: dict[str, Any]) -> float:
            return seconds(lambda: simulation(name, changes).advance_to(end))  # noqa: B023

        pairs = [[timed({"density.recoil": flag}) for flag in (True, False)] for _ in range(10)]
        ratio = statistics.median(mended / plain for mended, plain in pairs[1:])
        yield aim(
            f"density with recoil over without, {name}", f"{ratio:.2f}×", "≤ 1.5×", ratio <= 1.5
        )
