"""The cold front: the tensor method against the compiled chain under SciPy's DOP853."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import DOP853

from benchmarks.harness import Finding, aim, seconds, simulation, speed_error
from discrete_ref import fit_front_speed
from discrete_ref.arrays import Array
from discrete_ref.chain.kernels import Drive, Flow, chain_rates
from discrete_ref.compiled import bind

ACCURACY = 3e-4


def _bare_chain(cells: int, tolerance: float, reference: float) -> tuple[float, float]:
    """Seconds and speed error, with nothing in the loop but the solver and the crossing times."""
    chain = simulation("front", {"model": "chain", "mesh.cells": cells})
    system, n, flow = chain.system, cells - 1, Flow.allocate(chain.equations.chain)
    later = Drive(0.0, 0.0, 0.0, 0.0), (chain.mean, chain.covariance), flow, chain.covariance
    rates = bind(chain_rates, chain.equations.chain, then=later)

    def rate(time: float, y: Array) -> Array:
        out, drive = np.empty_like(y), Drive(float(time), system.loading(time), 0.0, 0.0)
        rates(drive, (y[:n], y[n:].reshape(n, n)), flow, out[n:].reshape(n, n))
        out[:n] = flow.velocity[1:-1]
        return out

    scales, crossings = system.scales(9.5), np.full(cells, np.nan)
    sizes = np.r_[[scales.strain] * n, [scales.variance] * n**2]
    solver = DOP853(
        rate, 0.0, chain.vector[: n + n**2], 9.5, rtol=tolerance, atol=tolerance * sizes
    )

    def solve() -> None:
        cell, before = cells - 1, flow.value.copy()
        while solver.status == "running":
            solver.step()  # its last evaluation leaves the new lengths in `flow`
            while cell >= 0 and (length := flow.value[cell]) > 0:
                share = length / (length - before[cell])
                crossings[cell], cell = solver.t - share * solver.step_size, cell - 1
            before[:] = flow.value

    with np.errstate(all="ignore"):
        elapsed = seconds(solve)
    error = speed_error(chain.grid.points, crossings, reference)
    return elapsed, error if solver.status == "finished" else math.inf


def _tensor(cells: int, tolerance: float | None) -> tuple[float, Array, Array]:
    model = simulation("front", {"mesh.cells": cells, "solver.tolerance": tolerance})
    elapsed = seconds(lambda: model.advance_to(9.5))
    return elapsed, model.tracker.centres, model.tracker.crossing_times


def against_chain(cells: int, target: float, repeats: int) -> Iterator[Finding]:
    """The default tolerance, against the chain's loosest decade of tolerance that is accurate."""
    converged = fit_front_speed(*_tensor(cells, 2e-6)[1:])
    assert converged is not None
    reference, runs = converged.speed, [_tensor(cells, None) for _ in range(3)]
    ours, error = min(run[0] for run in runs), speed_error(*runs[0][1:], reference)
    for tolerance in 10.0 ** -np.arange(1, 9):
        theirs, their_error = _bare_chain(cells, tolerance, reference)
        if their_error <= ACCURACY:
            break
    theirs = min([theirs, *(_bare_chain(cells, tolerance, reference)[0] for _ in range(repeats))])
    what = f"the cold front's speed on {cells} cells, against a tight tolerance"
    yield Finding(what, f"{error:.0e}", f"≤ {ACCURACY:g}", error <= ACCURACY)
    yield aim(
        f"cold front on {cells} cells, against DOP853",
        f"{theirs / ours:.3g}× ({ours:.3g} s, error {error:.0e}; chain {theirs:.3g} s at "
        f"tolerance {tolerance:.0e}, error {their_error:.0e})",
        f"≥ {target:g}×",
        theirs / ours >= target,
    )
